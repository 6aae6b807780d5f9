-- `files` says of each of some files of the device whether it is lost.
for name, is_lost in pairs(args.files) do require('losses').note(args.device, name, is_lost) end

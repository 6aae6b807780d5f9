local leases = require('leases')
if leases.holds(args.holder, args.task) then leases.hand_back(args.task, args.reason) end

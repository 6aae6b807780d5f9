if not require('archivists').stands(args) then return false end
return redis.call('HSET', require('schema').litter(args), args.name, 1)

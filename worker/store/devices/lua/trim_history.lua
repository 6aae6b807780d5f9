-- After a device has changed. Returns whether there may be more to forget.
local schema = require('schema')
redis.call('ZADD', schema.archiving, 'XX', 'LT', require('base').now, args.device)
return require('history').trim(args)

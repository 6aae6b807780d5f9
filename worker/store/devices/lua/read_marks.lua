-- flags: no-writes
-- The `fields` of a device, and the marks that have not been laid out.
local schema = require('schema')
local fields = redis.call('HMGET', schema.device({ id = args.device }), unpack(args.fields))
return { fields, redis.call('ZRANGE', schema.marks(args), 0, args.most - 1) }

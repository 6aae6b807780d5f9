local base, owned, room, schema = require('base'), require('owned'), require('room'), require('schema')
local key = owned.find(args)
if not key then return 'missing' end
if base.number_in(key, 'users') > 0 then return 'in_use' end
owned.add_users(base.load(key, { 'owner', unpack(schema.usable) }), -1)
owned.rename(args, redis.call('HGET', key, 'dev_eui'), nil)
room.charge(args.owner, -base.number_in(key, 'bytes'))
redis.call('ZREM', schema.shelf(args), args.id)
redis.call('UNLINK', key)
return 'done'

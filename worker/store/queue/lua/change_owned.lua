-- Set `fields`, unless one of those in `expected` has changed since it was read.
local base, owned, room, schema = require('base'), require('owned'), require('room'), require('schema')
local key, fields = owned.find(args), args.fields
if not key then return 'missing' end
for name, value in pairs(args.expected or {}) do
  if (redis.call('HGET', key, name) or '') ~= value then return 'changed' end
end
local old, new = base.load(key, { 'owner', 'bytes', 'dev_eui', unpack(schema.usable) }), { owner = args.owner }
for _, kind in ipairs(schema.usable) do new[kind] = fields[kind] or old[kind] end
local growth = fields.bytes and fields.bytes - old.bytes or 0
local lack = owned.lack(new) or growth > 1024 and room.lack_of_quota(args.owner, growth, args.quota)
if lack then return lack end
if fields.dev_eui and not owned.rename(args, old.dev_eui, fields.dev_eui) then return 'eui_taken' end
owned.add_users(old, -1)
owned.add_users(new, 1)
room.charge(args.owner, growth)
base.store(key, fields)
return 'done'

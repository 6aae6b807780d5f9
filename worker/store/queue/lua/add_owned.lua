-- flags: none
-- Store a thing. One that comes in pieces calls twice: to ask for room, then to adopt what has gathered in `staging`.
local base, owned, room, schema = require('base'), require('owned'), require('room'), require('schema')
local SPARE_BYTES = 2 ^ 20 -- the allocator rounds a piece up, and devices' frames must still fit after it
local key, lack = schema[args.kind](args), owned.lack(args.fields)

local exists = redis.call('EXISTS', key) == 1
if args.staging then
  -- Since room was granted, another upload may have used the quota, or early pieces may have expired.
  lack = lack or room.lack_of_quota(args.owner, args.fields.bytes, args.quota)
    or redis.call('HLEN', args.staging) ~= args.fields.pieces and 'storage_full'
  if exists or lack then redis.call('UNLINK', args.staging) end
else
  lack = lack or room.lack(args.owner, args.fields.bytes, 0, args.quota, args.in_pieces and SPARE_BYTES)
    or args.in_pieces and 'room'
end
if exists or lack then return exists and 'done' or lack end
if not owned.rename(args, nil, args.fields.dev_eui) then return 'eui_taken' end

if args.staging then
  redis.call('RENAME', args.staging, key)
  redis.call('PERSIST', key)
end
args.fields.created = base.now
base.store(key, args.fields)
redis.call('ZADD', schema.shelf(args), base.count('sequence', 1), args.id)
owned.add_users(args.fields, 1)
room.charge(args.owner, args.fields.bytes)
return 'done'

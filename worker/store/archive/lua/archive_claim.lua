-- The next device whose archive needs work. Without a token, only whether there is one.
local archivists, base, schema = require('archivists'), require('base'), require('schema')
if redis.call('EXISTS', schema.archive_hold) == 1 then return false end
for _, id in ipairs(base.due(schema.archiving, 100)) do
  if archivists.is_free(id) then
    if not args.token then return true end
    args.device = id
    archivists.appoint(args)
    redis.call('ZADD', schema.archiving, base.now + args.lease_ms, id)
    return { id, base.now, archivists.is_decoding(id) and 1 or 0 }
  end
end
return false

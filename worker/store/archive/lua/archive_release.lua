-- End an archivist's lease, and say when the next is due. `days` is the device's `archive_days` as it found them.
local archivists, base, outbox, schema = require('archivists'), require('base'), require('outbox'), require('schema')
local SOON_MS, RETRY_MS, TROUBLE_KEPT_SECONDS = 250, 3000, 600
if not archivists.stands(args) then return end
redis.call('HDEL', schema.archivists, args.device)
local due = args.due or math.huge
if redis.call('EXISTS', schema.device({ id = args.device })) == 0 then redis.call('UNLINK', schema.thaws(args)) end
if outbox.days(args.device) ~= args.days or redis.call('EXISTS', schema.thaws(args), schema.litter(args)) > 0 then
  due = base.now + SOON_MS
end
local oldest = redis.call('ZRANGE', schema.outbox(args), 0, 0, 'WITHSCORES')[2]
if oldest then due = math.min(due, base.now + (oldest + 0 < args.began and SOON_MS or RETRY_MS)) end
if args.trouble then
  due = base.now + RETRY_MS
  redis.call('SET', schema.archive_trouble, args.trouble, 'EX', TROUBLE_KEPT_SECONDS)
elseif args.was_reached then
  redis.call('UNLINK', schema.archive_trouble)
end
if due == math.huge then return redis.call('ZREM', schema.archiving, args.device) end
redis.call('ZADD', schema.archiving, due, args.device)

-- List the `added` files in place of the `removed` ones, and forget the `jobs` that they hold.
-- `kept` has the new range of each boot that this touches, and `counts` the device's new totals.
local archivists, base, records = require('archivists'), require('base'), require('records')
local schema, timeline = require('schema'), require('timeline')
if not archivists.stands(args) or redis.call('EXISTS', schema.archive_hold) == 1 then return false end
if next(args.jobs) and archivists.is_decoding(args.device) then return false end
local files, litter, device = schema.files(args), schema.litter(args), schema.device({ id = args.device })
for name, contents in pairs(args.added) do
  redis.call('HSET', files, name, contents)
  redis.call('HDEL', litter, name)
end
for _, name in ipairs(args.removed) do
  require('losses').note(args.device, name, false)
  redis.call('HDEL', files, name)
  redis.call('HSET', litter, name, 1)
end
for boot, range in pairs(args.kept) do timeline.keep({ device = args.device, slot = 'any' }, boot, range) end
for id, mark in pairs(args.jobs) do
  local job = records.load(id)
  if job and job.left_at and archivists.mark_of(job) == mark then records.forget(job) end
end
if redis.call('EXISTS', device) == 1 then
  base.store(device, args.counts)
  redis.call('HSET', device, 'files_version', base.now .. ':' .. base.count('sequence', 1))
end
return true

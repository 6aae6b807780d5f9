-- Put jobs that an earlier release stored on their device's timeline. `args.places` has a place for each id.
local base, feed, records = require('base'), require('feed'), require('records')
local schema, timeline = require('schema'), require('timeline')
local device = schema.device({ id = args.device })
if redis.call('EXISTS', device) == 0 then return end
for _, place in ipairs(args.places) do
  local job = records.load(place.id)
  if job and not job.slot then
    local is_active, summary = records.is_active(job), redis.call('HGET', job.key, 'summary:0') or ''
    local verdict =
      records.unreliable_in(summary) > 0 and 'unreliable' or job.status == 'succeeded' and 'ok' or 'failed'
    timeline.find_place(job, place)
    timeline.add(job, place, (is_active and 'pending' or verdict) .. '::')
    timeline.count(job, 'stored', base.number_in(job.key, 'bytes'))
    if is_active then timeline.count(job, 'pending', 1) else feed.add(job) end
  end
end
redis.call('HSET', device, 'adopted', math.max(args.through, base.number_in(device, 'adopted')))

-- Take in the jobs that an earlier release stored after the number `after`, and up to `through`.
-- `places` has one for each job's id. Returns false if another process has been quicker.
local base, feed, records = require('base'), require('feed'), require('records')
local schema, stretches, timeline = require('schema'), require('stretches'), require('timeline')
local device = schema.device({ id = args.device })
if redis.call('EXISTS', device) == 0 or timeline.placed(device) ~= args.after then return false end
for _, place in ipairs(args.places) do
  local job = records.load(place.id)
  if job and job.slot then
    stretches.mark(job, place, place.facts)
  elseif job then
    local is_active, summary = records.is_active(job), redis.call('HGET', job.key, 'summary:0') or ''
    local verdict =
      records.unreliable_in(summary) > 0 and 'unreliable' or job.status == 'succeeded' and 'ok' or 'failed'
    timeline.add(job, place, (is_active and 'pending' or verdict) .. '::')
    timeline.count(job, 'stored', base.number_in(job.key, 'bytes'))
    if is_active then timeline.count(job, 'pending', 1) else feed.add(job) end
  end
end
base.store(device, { placed = args.through, format = schema.format })
return true

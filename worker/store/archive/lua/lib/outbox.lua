-- A job that is due to go, of a device with `archive_days`, is hidden but kept until the archive has it.
local base, schema = require('base'), require('schema')
local outbox = {}

outbox.worth_a_file = 512
local LONGEST_DELAY_MS = 300000

function outbox.days(device_id)
  return tonumber(redis.call('HGET', schema.device({ id = device_id }), 'archive_days') or '') or 0
end

function outbox.call(device_id, at)
  redis.call('ZADD', schema.archiving, 'LT', at, device_id)
end

-- Frames gather for no longer than they lived, so Redis holds at most twice as many as without an archive.
function outbox.add(job, is_urgent)
  base.count('outbox', redis.call('ZADD', schema.outbox(job), 'NX', base.now, job.id))
  local is_due = is_urgent or redis.call('ZCARD', schema.outbox(job)) >= outbox.worth_a_file
  local lived = base.now - base.number_in(job.key, 'created')
  outbox.call(job.device, base.now + (is_due and 0 or math.min(math.max(lived, 1000), LONGEST_DELAY_MS)))
end

function outbox.remove(job)
  base.count('outbox', -redis.call('ZREM', schema.outbox(job), job.id))
end

return outbox

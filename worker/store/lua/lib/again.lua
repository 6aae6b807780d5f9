-- Decoding a device's frames again: an unlisted batch, each of whose frames names a job and stands in for it.
local base, records, schema, timeline = require('base'), require('records'), require('schema'), require('timeline')
local again = {}

local PASS_OVER = cjson.encode({ refusal = { code = 'not_found', detail = 'It has gone, or has another m.' } })

local function sign_bytes(settings)
  return math.ceil(settings:match('"m":(%d+)') / 8)
end

-- `stored` is the batch's format and settings, then each frame and its bits, which become those of the job.
function again.substitute(stored)
  for i = 3, #stored, 2 do
    local job = base.load(schema.work({ id = stored[i + 1] }), { 'settings', 'frame:0', 'bits:0' })
    local fits = job.settings and sign_bytes(job.settings) == sign_bytes(stored[2])
    stored[i], stored[i + 1] = fits and job['frame:0'] or PASS_OVER, fits and job['bits:0'] or ''
  end
end

-- A thawed batch brings its frames from the archive. Each becomes a hidden job, on its way back there.
local function bring_back(batch, index)
  local row = cjson.decode(redis.call('HGET', batch.key, 'frame:' .. index))['archived']
  local present = timeline.job_at(batch, row.place)
  if present or not timeline.is_archived(batch, row.place.boot, row.place.sequence) then return present end
  -- An Idempotency-Key may since have given the same id to other work.
  if redis.call('EXISTS', schema.work(row)) == 1 then row.id = redis.sha1hex(row.id .. batch.id):sub(1, #row.id) end
  local job = {
    kind = 'job', owner = batch.owner, device = batch.device, status = 'succeeded', sequence = 0, ttl = 0,
    reserve = 0, total = 1, succeeded = 1, failed = 0, expires = 1, created = row.created, left_at = row.left_at,
    ['frame:0'] = row.frame, ['bits:0'] = redis.call('HGET', batch.key, 'bits:' .. index),
  }
  base.store(schema.work(row), job)
  job.id, job.key = row.id, schema.work(row)
  timeline.enter(job, row.place, 'pending::')
  records.add_bytes(job, #job['bits:0'])
  require('outbox').add(job, true)
  return row.id
end

-- The job that the batch's frame stands in for, unless a later request has already decoded it.
function again.job_of(batch, index)
  local id = batch.thawed and (bring_back(batch, index) or '') or redis.call('HGET', batch.key, 'bits:' .. index)
  local job = records.load(id)
  return job and base.number_in(job.key, 'decoded_by') < tonumber(batch.sequence) and job or nil
end

function again.replace(job, batch, summary, arrays, outline)
  local settings = redis.call('HGET', batch.key, 'settings')
  local fields = { settings = settings, ['summary:0'] = summary, ['arrays:0'] = arrays }
  for name, value in pairs(fields) do records.add_bytes(job, #value - redis.call('HSTRLEN', job.key, name)) end
  fields.format, fields.decoded_by, fields.succeeded, fields.failed = batch.format, batch.sequence, 1, 0
  base.store(job.key, fields)
  records.set_status(job, 'succeeded')
  timeline.mark(job, outline, tonumber(settings:match('"n":(%d+)')))
end

return again

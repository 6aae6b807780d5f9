-- Decoding a device's frames again: an unlisted batch, each of whose frames names a job and stands in for it.
local base, records, schema, timeline = require('base'), require('records'), require('schema'), require('timeline')
local again = {}

local PASS_OVER = cjson.encode({ refusal = { code = 'not_found', detail = 'It has gone, or has another Φ.' } })

-- A frame's own seed or folds outrank those of any settings.
local function is_measured_alike(old, settings)
  for _, name in ipairs(schema.measurement) do
    if old.settings[name] ~= settings[name] and old.frame[name] == nil then return false end
  end
  return true
end

-- A reliable result gives way only to a reliable one under the same Φ. Another Φ must earn its place: it is
-- taken for a correction only if it makes a frame reliable that was not.
local function may_replace(old, settings, is_reliable)
  if is_measured_alike(old, settings) then return is_reliable or old.verdict ~= 'ok' and old.verdict ~= 'pending' end
  return is_reliable and old.verdict ~= 'ok'
end

local function described(settings, frame, verdict)
  return { settings = cjson.decode(settings), frame = cjson.decode(frame), verdict = verdict }
end

local function as_it_is(job)
  local stored = redis.call('HMGET', job.key, 'settings', 'frame:0')
  return described(stored[1], stored[2], (timeline.entry_of(job) or {}).verdict)
end

-- `stored` is the batch's format and settings, then each frame and its bits, which become those of the job.
function again.substitute(stored)
  local settings = cjson.decode(stored[2])
  for i = 3, #stored, 2 do
    local job = records.load(stored[i + 1])
    local old = job and as_it_is(job)
    local fits = old and math.ceil(old.settings.m / 8) == math.ceil(settings.m / 8) and may_replace(old, settings, true)
    stored[i], stored[i + 1] = unpack(fits and redis.call('HMGET', job.key, 'frame:0', 'bits:0') or { PASS_OVER, '' })
  end
end

-- A thawed batch brings its frames from the archive. Each becomes a hidden job, on its way back there.
local function bring_back(batch, index, row)
  -- An Idempotency-Key may since have given the same id to other work.
  if redis.call('EXISTS', schema.work(row)) == 1 then row.id = redis.sha1hex(row.id .. batch.id):sub(1, #row.id) end
  local job = {
    kind = 'job', owner = batch.owner, device = batch.device, status = 'succeeded', sequence = 0, ttl = 0,
    reserve = 0, total = 1, succeeded = 1, failed = 0, expires = 1, created = row.created, left_at = row.left_at,
    ['frame:0'] = row.frame, ['bits:0'] = redis.call('HGET', batch.key, 'bits:' .. index), settings = row.settings,
  }
  base.store(schema.work(row), job)
  job.id, job.key = row.id, schema.work(row)
  timeline.enter(job, row.place, 'pending::')
  records.add_bytes(job, #job['bits:0'] + #(row.settings or ''))
  require('outbox').add(job, true)
  return records.load(row.id)
end

-- The job that the batch's frame stands in for, if this result should take the place of its own.
function again.job_to_replace(batch, index, synopsis)
  local settings, is_reliable = cjson.decode(redis.call('HGET', batch.key, 'settings')), synopsis:find('^ok') ~= nil
  local id = not batch.thawed and redis.call('HGET', batch.key, 'bits:' .. index)
  if batch.thawed then
    local row = cjson.decode(redis.call('HGET', batch.key, 'frame:' .. index)).archived
    id = timeline.job_at(batch, row.place)
    if not id then
      -- An earlier release thawed a row without its settings and verdict.
      local old = row.settings and described(row.settings, row.frame, row.verdict)
      local is_better = old and may_replace(old, settings, is_reliable) or not old and is_reliable
      return is_better and timeline.may_be_archived(batch, row.place) and bring_back(batch, index, row)
    end
  end
  local job = records.load(id)
  local is_latest = job and base.number_in(job.key, 'decoded_by') < tonumber(batch.sequence)
  return is_latest and may_replace(as_it_is(job), settings, is_reliable) and job
end

function again.replace(job, batch, summary, arrays, synopsis)
  local settings = redis.call('HGET', batch.key, 'settings')
  local n = cjson.decode(settings).n
  if n ~= cjson.decode(redis.call('HGET', job.key, 'settings') or settings).n then timeline.correct_length(job, n) end
  local fields = { settings = settings, ['summary:0'] = summary, ['arrays:0'] = arrays }
  for name, value in pairs(fields) do records.add_bytes(job, #value - redis.call('HSTRLEN', job.key, name)) end
  fields.format, fields.decoded_by, fields.succeeded, fields.failed = batch.format, batch.sequence, 1, 0
  base.store(job.key, fields)
  records.set_status(job, 'succeeded')
  timeline.set_synopsis(job, synopsis)
end

return again

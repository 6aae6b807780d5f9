-- New work, from its first write to its place in the queue.
local base, owned, queue = require('base'), require('owned'), require('queue')
local records, schema = require('records'), require('schema')
local intake = {}

-- `parts` holds each frame and then its bits.
function intake.store(work, id, parts)
  local key = schema.work({ id = id })
  work.sequence, work.created = base.count('sequence', 1), base.now
  work.total, work.succeeded, work.failed = #parts / 2, 0, 0
  base.store(key, work)
  for i = 0, work.total - 1 do
    redis.call('HSET', key, 'frame:' .. i, parts[2 * i + 1], 'bits:' .. i, parts[2 * i + 2])
  end
  work.id, work.key = id, key
end

function intake.begin(work, bytes)
  records.list(work, 'all', true)
  records.begin(work, work.total, bytes)
end

function intake.enqueue(work, chunk)
  for first = 0, work.total - 1, chunk do queue.add(work, first, math.min(chunk, work.total - first)) end
  queue.ring()
end

-- As `again.lua` describes. `batch` has what its settings call for.
function intake.queue_again(batch, parts, bytes, chunk)
  if owned.lack(batch) then return end
  for name, value in pairs({ kind = 'batch', metadata = 'null', again = 1, slot = 'none', reserve = 0, ttl = 0 }) do
    batch[name] = value
  end
  intake.store(batch, redis.sha1hex(batch.device .. base.now .. base.count('sequence', 1)):sub(1, 24), parts)
  intake.begin(batch, bytes)
  intake.enqueue(batch, chunk)
end

-- Under the job's own settings.
function intake.decode_again(job)
  local shared = { 'format', 'owner', 'device', 'settings', 'slow', 'samples', unpack(schema.usable) }
  intake.queue_again(base.load(job.key, shared), { '{}', job.id }, 0, 1)
end

return intake

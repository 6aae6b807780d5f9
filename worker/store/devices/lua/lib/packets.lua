-- A frame that comes in packets is a job with a mask. It is queued once it is whole, or has waited enough.
local base, health = require('base'), require('health')
local intake, records = require('intake'), require('records')
local schema, timeline = require('schema'), require('timeline')
local packets = {}

local ARRIVED = string.char(255)

local function split(bits, size)
  return bits:sub(1, size), #bits > size and bits:sub(size + 1) or ARRIVED:rep(size)
end

local function count_arrived(mask)
  return select(2, mask:gsub(ARRIVED, ''))
end

local function release(job)
  local size = math.ceil(cjson.decode(redis.call('HGET', job.key, 'settings')).m / 8)
  local _, mask = split(redis.call('HGET', job.key, 'bits:0'), size)
  timeline.count(job, 'bytes_due', size)
  timeline.count(job, 'bytes_heard', count_arrived(mask))
  redis.call('ZREM', schema.gathering, job.id)
  job.queued = base.now
  base.store(job.key, { queued = base.now })
  intake.enqueue(job, 1)
end

function packets.gather(job, packet, is_whole)
  if is_whole then return release(job) end
  redis.call('ZADD', schema.gathering, base.now + packet.wait_ms, job.id)
end

function packets.release_due(most)
  for _, id in ipairs(base.due(schema.gathering, most)) do
    local job = records.load(id)
    if job and records.is_active(job) then release(job) else redis.call('ZREM', schema.gathering, id) end
  end
end

function packets.merge(job, packet, bits, heard)
  local stored = redis.call('HGET', job.key, 'bits:0')
  local signs, mask = split(stored, packet.size)
  local first, last = packet.start + 1, packet.start + packet.length
  local gained = packet.length - count_arrived(mask:sub(first, last))
  if gained == 0 then return end
  signs = signs:sub(1, first - 1) .. bits:sub(first, last) .. signs:sub(last + 1)
  mask = mask:sub(1, first - 1) .. ARRIVED:rep(packet.length) .. mask:sub(last + 1)
  local is_whole = count_arrived(mask) == packet.size
  redis.call('HSET', job.key, 'bits:0', is_whole and signs or signs .. mask, 'heard', heard)
  records.add_bytes(job, is_whole and -packet.size or 0)
  health.hear(schema.device({ id = job.device }))
  if redis.call('ZSCORE', schema.gathering, job.id) then return packets.gather(job, packet, is_whole) end
  timeline.count(job, 'bytes_heard', gained)
  if job.status ~= 'queued' and job.status ~= 'cancelled' then intake.decode_again(job) end
end

return packets

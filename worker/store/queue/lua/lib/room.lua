-- Quotas, each owner's and device's share of the queue, and Redis's own memory.
local base, schema = require('base'), require('schema')
local room = {}

local FULL = 0.9 -- of maxmemory
local HELD_BY_ONE = 0.75 -- of the memory that is free, so that some is always left for another owner
local HOUR = 3600 * 1000
local ONCE_SECONDS = 24 * 3600
room.once_bytes = 256

-- Used and most. An ACL may forbid INFO, and then Redis's own refusal is all that there is.
function room.memory()
  local info = redis.pcall('INFO', 'memory')
  if type(info) ~= 'string' then return 0, 0 end
  return tonumber(info:match('used_memory:(%d+)')), tonumber(info:match('maxmemory:(%d+)'))
end

local function add(key, field, amount)
  -- Redis 7.0 would send a negated zero as "-0", which is no integer.
  if amount ~= 0 and redis.call('HINCRBY', key, field, amount) == 0 then redis.call('HDEL', key, field) end
end

function room.charge(owner, bytes)
  add(schema.usage, owner, bytes)
end

function room.add_to_shares(work, frames)
  for _, holder in ipairs({ work.owner, work.device ~= '' and work.device or nil }) do
    add(schema.shares, holder .. ':' .. work.kind, frames)
    add(schema.shares, holder .. ':held', frames * work.reserve)
  end
end

-- An idempotency key outlives its work, so it is charged by itself, until the hour after it lapses.
function room.remember(owner, key, value)
  redis.call('SET', key, value, 'EX', ONCE_SECONDS)
  room.charge(owner, room.once_bytes)
  add(schema.refunds, math.ceil((base.now + 1000 * ONCE_SECONDS) / HOUR) .. ':' .. owner, room.once_bytes)
end

function room.tidy()
  for _, field in ipairs(redis.call('HKEYS', schema.refunds)) do
    local hour, owner = field:match('^(%d+):(.+)$')
    if hour * HOUR <= base.now then
      room.charge(owner, -base.number_in(schema.refunds, field))
      redis.call('HDEL', schema.refunds, field)
    end
  end
  -- A release that keeps no shares may have ended work that was counted in them.
  local is_idle = base.number_in(schema.counters, 'reserved') == 0
  if is_idle then redis.call('UNLINK', schema.shares) end
  if is_idle or redis.call('HLEN', schema.used) > 50000 then redis.call('UNLINK', schema.used) end
end

function room.lack_of_quota(owner, bytes, quota)
  if bytes > quota then return 'never_fits' end
  if base.number_in(schema.usage, owner) + bytes > quota then return 'over_quota' end
end

-- Why `bytes` more cannot be stored, and `held` more held back for results, with `spare` left in Redis; or nil.
function room.lack(owner, bytes, held, quota, spare)
  local used, most = room.memory()
  local need = bytes + held / HELD_BY_ONE + (spare or 0)
  if most > 0 and need > FULL * most and bytes + held <= quota then return 'never_fits_redis' end
  local own = base.number_in(schema.shares, owner .. ':held')
  local claimed = used + base.number_in(schema.counters, 'reserved') - own + own / HELD_BY_ONE
  return room.lack_of_quota(owner, bytes + held, quota) or most > 0 and claimed + need > FULL * most and 'storage_full'
end

-- Why the work's owner or device may not queue this many frames more, or nil.
function room.lack_of_share(work, frames, limits)
  local function share(holder, name) return base.number_in(schema.shares, holder .. ':' .. name) end
  if share(work.owner, work.kind) + frames > limits.most_queued then return 'queue_full' end
  if work.device == '' or share(work.device, 'held') == 0 then return nil end
  if share(work.device, work.kind) + frames > limits.most_queued_by_device then return 'device_queue_full' end
  if share(work.device, 'held') + frames * work.reserve > limits.most_held_by_device then return 'device_over_quota' end
end

return room

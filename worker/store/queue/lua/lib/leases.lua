-- Tasks in the hands of a process.
local base, queue, records, schema = require('base'), require('queue'), require('records'), require('schema')
local again, settling = require('again'), require('settling')
local leases = {}

-- How many times a frame may be in the hands of a process that dies. A crash is the death of that
-- process alone, which points at the frame. A loss is any other lapsed lease, which is nearly always
-- an outage; its limit only stops a frame that takes whole machines down from doing so for ever.
local GIVE_UP = {
  crash = {
    attempts = 3, code = 'worker_crashed',
    detail = 'The process solving this frame died on each of 3 attempts. It may need more memory than a worker has.',
  },
  loss = {
    attempts = 20, code = 'worker_lost', detail = 'The whole worker was lost on each of 20 attempts at this frame.',
  },
}

function leases.holds(holder, task)
  return redis.call('HGET', schema.holders, task) == holder
end

function leases.drop(task)
  redis.call('ZREM', schema.leases, task)
  redis.call('HDEL', schema.holders, task)
end

local CLAIM_SECONDS = 0.001 -- charged at once, so that two processes do not both pick the same owner

-- Whether this may be solved beside that, by a stand-in. Only an owner's plain jobs overtake each other.
local function may_join(work, held)
  if work.slow then return false end
  if not held or work.owner ~= held.owner then return true end
  local lane = queue.lane_of(work)
  return (lane == 'jobs' or lane ~= queue.lane_of(held)) and not (work.kind == 'batch' and held.kind == 'job')
end

local function choose(claimant)
  if claimant.takes == 'nothing' then return nil end
  queue.adopt(100)
  if claimant.takes == 'anything' then return queue.take(1, function() return true end) end
  if claimant.takes == 'jobs' then return queue.take(32, function(work) return work.kind == 'job' end) end
  local host, guest = claimant.beside and queue.parse(claimant.beside), claimant.instead_of
  guest = guest and queue.parse(guest)
  return queue.take(32, function(work)
    local is_rival = not guest or work.owner ~= guest.owner or queue.lane_of(work) ~= queue.lane_of(guest)
    return is_rival and may_join(work, host) and may_join(work, guest)
  end)
end

local function lease(claimant, task, work)
  local _, first, frames = queue.parse(task, work)
  queue.charge(work, CLAIM_SECONDS)
  redis.call('ZADD', schema.leases, base.now + claimant.lease_ms, task)
  redis.call('HSET', schema.holders, task, claimant.holder)
  if work.status == 'queued' then
    records.set_status(work, 'running')
    base.store(work.key, { started = base.now, progress = 0 })
    redis.call('HINCRBY', work.key, 'attempts', 1)
  end
  local fields = { 'format', 'settings' }
  for i = first, first + frames - 1 do
    fields[#fields + 1], fields[#fields + 2] = 'frame:' .. i, 'bits:' .. i
  end
  local stored = redis.call('HMGET', work.key, unpack(fields))
  if work.again and not work.thawed then again.substitute(stored) end
  return { task, work.kind, work.owner, base.now - work.queued, stored, settling.offer(work, stored[2]) }
end

-- A job on its first attempt, so that one which kills its process is soon alone, and with no matrix to fetch.
local function is_small(work)
  return work.kind == 'job' and not work.slow and (work.matrix or '') == '' and tonumber(work.attempts or 0) == 0
end

-- What leaves as much for every other process.
local function share_of_the_queue()
  local processes = 0
  for _, count in ipairs(redis.call('HVALS', schema.processes)) do processes = processes + count end
  return 1 + math.floor(redis.call('ZCARD', schema.waiting) / math.max(processes, 1))
end

-- The next task. If it is small, also the small ones that are next in turn, up to `most` in all.
function leases.claim(claimant)
  local claimed, task, work = {}, choose(claimant)
  local most = task and (claimant.most or 1) > 1 and is_small(work) and math.min(claimant.most, share_of_the_queue())
  while task do
    claimed[#claimed + 1] = lease(claimant, task, work)
    if #claimed == (most or 1) then break end
    task, work = queue.take(1, is_small)
  end
  if claimed[1] then queue.ring() end
  return claimed
end

-- For a job that was claimed with others and never begun, which is no attempt.
function leases.put_back(work)
  records.set_status(work, 'queued')
  redis.call('HDEL', work.key, 'started', 'attempts')
end

function leases.hand_back(task, reason)
  leases.drop(task)
  local work, first, frames = queue.parse(task)
  if not work then return end
  base.count('retries:' .. reason, 1)
  local limit = GIVE_UP[reason]
  if not limit then
    queue.add(work, first, frames)
  else
    -- Suspect frames go on one at a time, so that the culprit fails alone.
    for i = first, first + frames - 1 do
      if redis.call('HINCRBY', work.key, reason .. ':' .. i, 1) < limit.attempts then
        queue.add(work, i, 1)
      else
        local failure = { code = limit.code, detail = limit.detail, field = cjson.null }
        records.store_outcomes(work, i, { cjson.encode({ error = failure }), '' })
      end
    end
  end
  if work.kind == 'job' and records.is_active(work) then records.set_status(work, 'queued') end
  queue.ring()
end

function leases.withdraw(work)
  queue.drop(work)
  redis.call('ZREM', schema.gathering, work.id)
  for _, task in ipairs(redis.call('ZRANGE', schema.leases, 0, -1)) do
    if task:sub(1, #work.id) == work.id then leases.drop(task) end
  end
end

function leases.cancel(work)
  if not records.is_active(work) then return end
  leases.withdraw(work)
  records.finish(work, 'cancelled')
end

return leases

-- The tasks that wait, each a run of one work's frames, and the doorbell that announces them.
--
-- Owners take turns by the solver time that they have used, and so do the lanes of one owner: a lane for
-- each device, one for its other jobs, and behind those a lane for each batch. A lane is first in, first out.
local base, records, schema = require('base'), require('records'), require('schema')
local queue = {}

local KINDS = { 'job', 'profile', 'batch' }
local MOST_OWED_BY_LIGHT_WORK = 0.3

local function used_by(key, member)
  return base.number_in(schema.used, key .. ' ' .. member)
end

-- Start-time fair queuing (Goyal, Vin and Cheng, 1996). A member's score is its virtual time: the solver seconds
-- charged to it. It enters at max(its own last, the front's), so idle time earns no credit, and sending one long
-- frame at a time is not free. For light work, the lead over the front is capped.
local function enter(key, member, work)
  if redis.call('ZSCORE', key, member) then return end
  local front = (redis.call('ZRANGE', key, 0, 0, 'WITHSCORES')[2] or used_by(key, 'last served')) + 1e-6
  local owed = math.min(math.max(used_by(key, member) - front, 0), work.slow and math.huge or MOST_OWED_BY_LIGHT_WORK)
  redis.call('ZADD', key, front + owed, member)
end

local function exists(...)
  return redis.call('EXISTS', ...) > 0
end

function queue.lane_of(work)
  return work.kind == 'batch' and work.id or work.device ~= '' and work.device or 'jobs'
end

local function lane_key(work)
  return schema.lane({ owner = work.owner, lane = queue.lane_of(work) })
end

-- The task's record, unless that is at hand as `work`; its first frame; and how many it has.
function queue.parse(task, work)
  local id, first, frames = task:match('^(%x+):(%d+):(%d+)$')
  return work or records.load(id), tonumber(first), tonumber(frames)
end

local function add(work, task)
  redis.call('ZADD', schema.waiting, work.queued, task)
  redis.call('ZADD', lane_key(work), work.sequence, task)
  enter(schema.lanes(work), queue.lane_of(work), work)
  enter(schema.turns, work.owner, work)
end

function queue.add(work, first, frames)
  add(work, string.format('%s:%07d:%d', work.id, first, frames))
end

-- `place` has the task's owner, kind and lane.
local function remove(place, task)
  redis.call('ZREM', schema.waiting, task)
  redis.call('ZREM', schema.lane(place), task)
  if exists(schema.lane(place)) then return end
  redis.call('ZREM', schema.lanes(place), place.lane)
  local lanes = {}
  for i, kind in ipairs(KINDS) do lanes[i] = schema.lanes({ owner = place.owner, kind = kind }) end
  if not exists(unpack(lanes)) then redis.call('ZREM', schema.turns, place.owner) end
end

function queue.drop(work)
  local place = { owner = work.owner, kind = work.kind, lane = queue.lane_of(work) }
  for _, task in ipairs(redis.call('ZRANGEBYSCORE', lane_key(work), work.sequence, work.sequence)) do
    remove(place, task)
  end
  local rank = work.sequence + (work.kind == 'batch' and 1e13 or 0)
  redis.call('ZREMRANGEBYSCORE', schema.queue, rank, rank)
end

local function accounts_of(work)
  return { [schema.turns] = work.owner, [schema.lanes(work)] = queue.lane_of(work) }
end

function queue.charge(work, seconds)
  for key, member in pairs(accounts_of(work)) do
    local used = redis.call('ZADD', key, 'XX', 'INCR', seconds, member) or used_by(key, member) + seconds
    redis.call('HSET', schema.used, key .. ' ' .. member, used)
  end
end

local function note_turn(work)
  for key, member in pairs(accounts_of(work)) do
    local used = redis.call('ZSCORE', key, member)
    redis.call('HSET', schema.used, key .. ' ' .. member, used, key .. ' last served', used)
  end
end

-- Bring into the lanes what a release without them has queued, or one that could not read it has set aside.
function queue.adopt(most)
  local keys = { schema.queue }
  for format = 2, schema.format do keys[format] = schema.later({ format = format }) end
  if not exists(unpack(keys)) then return end
  for _, key in ipairs(keys) do
    local tasks = redis.call('ZPOPMIN', key, most)
    for i = 1, #tasks, 2 do
      local work = queue.parse(tasks[i])
      if work and records.is_active(work) then add(work, tasks[i]) end
    end
  end
end

local function take_from(place, depth, suits)
  for _, task in ipairs(redis.call('ZRANGE', schema.lane(place), 0, math.min(depth, 4) - 1)) do
    local work = queue.parse(task)
    local is_live = work and records.is_active(work)
    local is_later = is_live and tonumber(work.format) > schema.format
    if not is_live or is_later or suits(work) then
      if is_live then note_turn(work) end
      remove(place, task)
      if is_later then redis.call('ZADD', schema.later(work), work.sequence, task) end
      return task, is_live and not is_later and work
    end
  end
end

local function take_once(depth, suits)
  for _, owner in ipairs(redis.call('ZRANGE', schema.turns, 0, depth - 1)) do
    for _, kind in ipairs(KINDS) do
      for _, lane in ipairs(redis.call('ZRANGE', schema.lanes({ owner = owner, kind = kind }), 0, depth - 1)) do
        local task, work = take_from({ owner = owner, kind = kind, lane = lane }, depth, suits)
        if task then return task, work end
      end
    end
  end
end

-- Remove the first task in the order of turns that suits, and return it with its record.
-- It looks at `depth` owners and lanes at most.
function queue.take(depth, suits)
  for _ = 1, 1000 do
    local task, work = take_once(depth, suits)
    if work or not task then return task, work end
  end
end

-- The message, in Celery's protocol 2, names no task: the process that answers it claims the first
-- in the queue, and rings again if more wait. So a message can be lost or repeated without harm.
function queue.ring()
  if not exists(schema.waiting, schema.queue) or exists(schema.doorbell) then return end
  local id = 'ring-' .. base.count('rings', 1)
  redis.call('LPUSH', schema.doorbell, cjson.encode({
    body = '[[],{},{}]',
    ['content-type'] = 'application/json',
    ['content-encoding'] = 'utf-8',
    headers = { lang = 'py', task = schema.doorbell_task, id = id },
    properties = { delivery_tag = id, delivery_info = { exchange = '', routing_key = schema.doorbell } },
  }))
end

return queue

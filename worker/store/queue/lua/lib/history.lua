-- Ended work goes when its own time is up, its device's history is full, or its own key needs the room.
local base, outbox, records = require('base'), require('outbox'), require('records')
local schema, timeline = require('schema'), require('timeline')
local history = {}

local TRIMMED_AT_ONCE, MOST_FOR_ONE_FRAME = 500, 10000 -- jobs, so that Redis is not held up

local function let_go(work, is_urgent)
  if not work.slot or work.again or outbox.days(work.device) == 0 then return records.forget(work) end
  local bytes = base.number_in(work.key, 'bytes')
  records.hide(work)
  timeline.count(work, 'stored', -bytes)
  timeline.count(work, 'leaving', bytes)
  base.store(work.key, { expires = 1, left_at = base.now })
  outbox.add(work, is_urgent)
end

function history.forget_expired(most)
  for _, id in ipairs(base.due(schema.expiry, most)) do
    local work = records.load(id)
    if work then let_go(work) else redis.call('ZREM', schema.expiry, id) end
  end
end

-- The device's oldest ended jobs, but never its newest, until they hold `bytes`. Also whether they do.
local function oldest_holding(work, bytes, most)
  local ended, ids = schema.feed({ holder = work.device }), {}
  while bytes > 0 and #ids < most do
    local following = redis.call('ZRANGE', ended, #ids, #ids + 1)
    if #following < 2 then break end
    ids[#ids + 1], bytes = following[1], bytes - base.number_in(schema.work({ id = following[1] }), 'bytes')
  end
  return ids, bytes <= 0
end

local function let_all_go(work, ids, is_urgent)
  for _, id in ipairs(ids) do
    local job = records.load(id)
    if job then let_go(job, is_urgent) else redis.call('ZREM', schema.feed({ holder = work.device }), id) end
  end
end

local function limit_of(work)
  return tonumber(redis.call('HGET', schema.device({ id = work.device }), 'history_bytes') or '')
end

local function kept_by(work)
  local stored = base.number_in(schema.device({ id = work.device }), 'stored')
  return stored - base.number_in(schema.shares, work.device .. ':held')
end

-- Down to its `history_bytes`. Returns whether there may be more to let go.
function history.trim(work)
  local most = limit_of(work)
  if not most then return false end
  local ids = oldest_holding(work, kept_by(work) - most, TRIMMED_AT_ONCE)
  let_all_go(work, ids)
  return #ids == TRIMMED_AT_ONCE
end

-- As `records.lack`, for a device's frame. Its old frames give way to its key's quota, if that lets it in.
function history.make_room(work, frames, bytes, limits)
  local needed = bytes + frames * work.reserve
  local excess = base.number_in(schema.usage, work.owner) + needed - limits.quota
  if needed > limits.quota then return records.lack(work, frames, bytes, limits) end
  if outbox.days(work.device) > 0 then
    -- The archive loses nothing, but takes a moment to make room, so it is asked a little ahead.
    local leaving = base.number_in(schema.device({ id = work.device }), 'leaving')
    let_all_go(work, oldest_holding(work, excess + limits.quota / 20 + 2 * needed - leaving, TRIMMED_AT_ONCE), true)
  elseif excess > 0 and limit_of(work) and excess <= kept_by(work) then
    local with_room = setmetatable({ quota = limits.quota + excess }, { __index = limits })
    local lack = records.lack(work, frames, bytes, with_room)
    if lack then return lack end
    local ids, is_enough = oldest_holding(work, excess, MOST_FOR_ONE_FRAME)
    if is_enough then return let_all_go(work, ids) end
  end
  return records.lack(work, frames, bytes, limits)
end

return history

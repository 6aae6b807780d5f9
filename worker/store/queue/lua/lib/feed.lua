-- Ended jobs, for their owner and for their device, each under a number that is its reader's cursor.
local base, schema, timeline = require('base'), require('schema'), require('timeline')
local feed = {}

local function place_of_latest(owner, device_id)
  if device_id then return schema.device({ id = device_id }), 'latest_ending' end
  return schema.endings, owner .. ':latest'
end

-- The count alone was the number before there were times in it.
function feed.latest(owner, device_id, count)
  return math.max(base.number_in(place_of_latest(owner, device_id)), count)
end

-- The low bits count the endings, so that a reader can tell if any went unread. The high bits follow the clock,
-- so that after a restore, when the count has gone back, new numbers still lie past every cursor.
local function join(work, device_id, count)
  local number, holder = count, device_id or work.owner
  if redis.call('HEXISTS', schema.counters, 'api_format') == 1 then -- an earlier API cannot read such a feed
    local key, field = place_of_latest(work.owner, device_id)
    local least = math.max(base.number_in(key, field) + 1, math.floor(base.now / 1000) * schema.feed_modulus)
    number = least + (count - least) % schema.feed_modulus
    redis.call('HSET', key, field, number)
  end
  redis.call('ZADD', schema.feed({ holder = holder }), number, work.id)
  redis.call('PUBLISH', schema.ended, holder)
end

function feed.add(work)
  if work.kind ~= 'job' then return end
  if not redis.call('ZSCORE', schema.feed({ holder = work.owner }), work.id) then
    join(work, nil, redis.call('HINCRBY', schema.endings, work.owner, 1))
  end
  local count = timeline.count(work, 'endings', 1)
  if count then join(work, work.device, count) end
end

function feed.remove(work)
  redis.call('ZREM', schema.feed({ holder = work.owner }), work.id)
  if work.slot then redis.call('ZREM', schema.feed({ holder = work.device }), work.id) end
end

return feed

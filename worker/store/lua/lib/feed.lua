-- Ended jobs, for their owner and for their device. The numbers have no holes but where a job has gone.
local schema, timeline = require('schema'), require('timeline')
local feed = {}

local function join(holder, number, work)
  redis.call('ZADD', schema.feed({ holder = holder }), number, work.id)
  redis.call('PUBLISH', schema.ended, holder)
end

function feed.add(work)
  if work.kind ~= 'job' then return end
  if not redis.call('ZSCORE', schema.feed({ holder = work.owner }), work.id) then
    join(work.owner, redis.call('HINCRBY', schema.endings, work.owner, 1), work)
  end
  local number = timeline.count(work, 'endings', 1)
  if number then join(work.device, number, work) end
end

function feed.remove(work)
  redis.call('ZREM', schema.feed({ holder = work.owner }), work.id)
  if work.slot then redis.call('ZREM', schema.feed({ holder = work.device }), work.id) end
end

return feed

-- The tasks that wait, each a run of one work's frames, and the doorbell that announces them.
local base, records, schema = require('base'), require('records'), require('schema')
local queue = { batch_rank = 1e13 }

local function rank(work)
  return work.sequence + (work.kind == 'batch' and queue.batch_rank or 0)
end

function queue.add(work, first, frames)
  redis.call('ZADD', schema.queue, rank(work), string.format('%s:%07d:%d', work.id, first, frames))
end

function queue.drop(work)
  redis.call('ZREMRANGEBYSCORE', schema.queue, rank(work), rank(work))
end

function queue.first(least_rank, most_rank)
  return redis.call('ZRANGEBYSCORE', schema.queue, least_rank, most_rank, 'LIMIT', 0, 1)[1]
end

function queue.parse(task)
  local id, first, frames = task:match('^(%x+):(%d+):(%d+)$')
  return records.load(id), tonumber(first), tonumber(frames)
end

-- The message, in Celery's protocol 2, names no task: the process that answers it claims the first
-- in the queue, and rings again if more wait. So a message can be lost or repeated without harm.
function queue.ring()
  if redis.call('EXISTS', schema.queue) == 0 or redis.call('EXISTS', schema.doorbell) == 1 then return end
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

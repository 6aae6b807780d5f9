-- Keeps what `worker/placement/times.py` has laid out, and the marks that it has yet to see.
-- A stretch is BOOT:LAST:FIRST:START:[…], scored by its start. Its head, up to the bracket, indexes it by position.
local schema = require('schema')
local stretches = {}

local function head_of(stretch)
  return stretch:match('^[^[]+')
end

local function parse(head)
  local first, start = head:match('^%w+:%d+:(%d+):([^:]+):')
  return tonumber(first), start
end

local function prefix_of(boot, sequence)
  return string.format('%s:%013.0f', boot, sequence)
end
stretches.prefix_of = prefix_of

-- `facts` is the JSON that follows a mark's place. A list would do, but the documented ACL allows none.
function stretches.mark(work, place, facts)
  local marks = schema.marks(work)
  local number = (redis.call('ZRANGE', marks, -1, -1, 'WITHSCORES')[2] or 0) + 1
  redis.call('ZADD', marks, number, string.format('%.0f:%s:%s', number, prefix_of(place.boot, place.sequence), facts))
  redis.call('HSET', schema.device({ id = work.device }), 'unplaced', redis.call('ZCARD', marks))
end

function stretches.add(work, stretch)
  redis.call('ZADD', schema.stretches(work), select(2, parse(stretch)), stretch)
  redis.call('ZADD', schema.stretch_heads(work), 0, head_of(stretch))
end

function stretches.remove(work, stretch)
  redis.call('ZREM', schema.stretches(work), stretch)
  redis.call('ZREM', schema.stretch_heads(work), head_of(stretch))
end

local function drop(work, head)
  local _, start = parse(head)
  for _, stretch in ipairs(redis.call('ZRANGEBYSCORE', schema.stretches(work), start, start)) do
    if head_of(stretch) == head then stretches.remove(work, stretch) end
  end
end

-- Drop the boot's stretches that lie outside the `first` and `last` of its range, or all if that is empty.
function stretches.prune(work, boot, range)
  local heads, begins, ends = schema.stretch_heads(work), '(' .. boot .. ':', '(' .. boot .. ';'
  local until_first = range.first and '(' .. prefix_of(boot, range.first) or ends
  for _, head in ipairs(redis.call('ZRANGEBYLEX', heads, begins, until_first)) do drop(work, head) end
  if not range.last then return end
  for _, head in ipairs(redis.call('ZRANGEBYLEX', heads, '(' .. prefix_of(boot, range.last + 1), ends)) do
    if parse(head) > range.last then drop(work, head) end
  end
end

-- When the boot's last stretch that ends before this sequence starts, and when its next does.
function stretches.starts_around(work, boot, sequence)
  local heads, at = schema.stretch_heads(work), '(' .. prefix_of(boot, sequence)
  local function start_of(found) return found[1] and tonumber((select(2, parse(found[1])))) end
  return start_of(redis.call('ZREVRANGEBYLEX', heads, at, '(' .. boot .. ':', 'LIMIT', 0, 1)),
    start_of(redis.call('ZRANGEBYLEX', heads, at, '(' .. boot .. ';', 'LIMIT', 0, 1))
end

return stretches

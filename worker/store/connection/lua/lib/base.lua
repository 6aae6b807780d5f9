-- The clock, and counting.
local schema = require('schema')
local base = {}

local clock = redis.call('TIME')
base.now = clock[1] * 1000 + math.floor(clock[2] / 1000)

function base.count(name, amount)
  return redis.call('HINCRBY', schema.counters, name, amount + 0) -- which makes a zero of -0
end

function base.number_in(key, field)
  return tonumber(redis.call('HGET', key, field) or 0)
end

-- The members of a sorted set whose time has come.
function base.due(key, most)
  return redis.call('ZRANGEBYSCORE', key, '-inf', base.now, 'LIMIT', 0, most or -1)
end

function base.load(key, names)
  local record = {}
  for i, value in ipairs(redis.call('HMGET', key, unpack(names))) do record[names[i]] = value or nil end
  return record
end

function base.store(key, fields)
  local flat = {}
  for name, value in pairs(fields) do
    flat[#flat + 1], flat[#flat + 2] = name, value
  end
  redis.call('HSET', key, unpack(flat))
end

return base

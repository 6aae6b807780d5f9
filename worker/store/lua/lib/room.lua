-- Each owner's quota, and Redis's own memory.
local base, schema = require('base'), require('schema')
local room = {}

function room.memory()
  local info = redis.call('INFO', 'memory')
  return tonumber(info:match('used_memory:(%d+)')), tonumber(info:match('maxmemory:(%d+)'))
end

function room.charge(owner, bytes)
  -- Redis 7.0 would send a negated zero as "-0", which is no integer.
  if bytes ~= 0 then redis.call('HINCRBY', schema.usage, owner, bytes) end
end

function room.lack_of_quota(owner, bytes, quota)
  if bytes > quota then return 'never_fits' end
  if base.number_in(schema.usage, owner) + bytes > quota then return 'over_quota' end
end

-- Why `bytes` more cannot be stored, or nil. Room is kept for the results of all accepted work.
function room.lack(owner, bytes, quota)
  local used, most = room.memory()
  local full = most > 0 and used + base.number_in(schema.counters, 'reserved') + bytes > 0.9 * most
  return room.lack_of_quota(owner, bytes, quota) or full and 'storage_full' or nil
end

return room

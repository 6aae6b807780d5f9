-- Things with an owner, such as matrices and devices, and the records that use them.
local schema = require('schema')
local owned = {}

-- The key of the thing with this kind, owner and id, if there is one. Some keys hold the owner themselves.
function owned.find(thing)
  local key = schema[thing.kind](thing)
  local stored = redis.call('HMGET', key, 'format', 'owner')
  return stored[1] and (stored[2] or thing.owner) == thing.owner and key or nil
end

local function used_by(record)
  local keys = {}
  for _, kind in ipairs(schema.usable) do
    if (record[kind] or '') ~= '' then keys[kind] = schema[kind]({ owner = record.owner, id = record[kind] }) end
  end
  return keys
end

-- The refusal, if something that this record would use has been deleted.
function owned.lack(record)
  for kind, key in pairs(used_by(record)) do
    if redis.call('EXISTS', key) == 0 then return 'no_' .. kind end
  end
end

-- A dev_eui names one of an owner's devices. False if another has the new one.
function owned.rename(thing, old, new)
  local key = schema.euis(thing)
  if (new or '') ~= '' and (redis.call('HGET', key, new) or thing.id) ~= thing.id then return false end
  if old then redis.call('HDEL', key, old) end
  if (new or '') ~= '' then redis.call('HSET', key, new, thing.id) end
  return true
end

-- A thing with users cannot be deleted.
function owned.add_users(record, users)
  for _, key in pairs(used_by(record)) do redis.call('HINCRBY', key, 'users', users) end
end

return owned

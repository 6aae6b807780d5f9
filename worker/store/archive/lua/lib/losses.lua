-- The archive's files that were missing or damaged when they were last read. Their frames count as missing.
local schema = require('schema')
local losses = {}

function losses.note(device_id, name, is_lost)
  local device = schema.device({ id = device_id })
  local owner = redis.call('HGET', device, 'owner')
  local file = redis.call('HGET', schema.files({ device = device_id }), name)
  if not (owner and file) then return end
  local key = schema.lost({ owner = owner })
  local change = is_lost and redis.call('ZADD', key, 0, name) or -redis.call('ZREM', key, name)
  if change ~= 0 then redis.call('HINCRBY', device, 'archived_lost', change * cjson.decode(file).frames) end
end

function losses.forget(owner, device_id)
  local folder = 'device=' .. device_id
  redis.call('ZREMRANGEBYLEX', schema.lost({ owner = owner }), '[' .. folder .. '/', '(' .. folder .. '0')
end

return losses

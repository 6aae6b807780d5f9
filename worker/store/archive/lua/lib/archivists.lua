-- One archivist at a time works on a device's files. Its token stands until another takes over.
local base, schema = require('base'), require('schema')
local archivists = {}

function archivists.is_free(device_id)
  local expires = (redis.call('HGET', schema.archivists, device_id) or ''):match(':(%d+)$')
  return tonumber(expires or 0) <= base.now
end

function archivists.appoint(claim)
  redis.call('HSET', schema.archivists, claim.device, string.format('%s:%.0f', claim.token, base.now + claim.lease_ms))
end

function archivists.stands(claim)
  if (redis.call('HGET', schema.archivists, claim.device) or ''):match('^%x+') ~= claim.token then return false end
  archivists.appoint(claim)
  return true
end

-- A job that is being decoded again must not leave before its new result has come.
function archivists.is_decoding(device_id)
  local owner = redis.call('HGET', schema.device({ id = device_id }), 'owner')
  local batches = owner and schema.list({ owner = owner, scope = 'again:' .. device_id, status = 'all' })
  return batches and redis.call('EXISTS', batches) == 1
end

-- Tells whether a job has changed since it was read.
function archivists.mark_of(job)
  return redis.sha1hex(table.concat({ redis.call('HGET', job.key, 'summary:0') or '', job.slot,
    redis.call('HGET', job.key, 'bits:0') }))
end

return archivists

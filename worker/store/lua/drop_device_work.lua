-- Cancel some of a device's jobs that have not ended, few enough not to hold Redis up. Returns how many.
local leases, records, schema = require('leases'), require('records'), require('schema')
local cancelled = 0
for _, status in ipairs({ 'running', 'queued' }) do
  local list = schema.list({ owner = args.owner, scope = 'device:' .. args.id, status = status })
  for _, id in ipairs(redis.call('ZRANGE', list, 0, 249)) do
    local work = records.load(id)
    if work then leases.cancel(work) end
    cancelled = cancelled + 1
    redis.call('ZREM', list, id)
  end
end
return cancelled

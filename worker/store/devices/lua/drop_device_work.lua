-- Cancel some of a device's jobs that have not ended, few enough not to hold Redis up. Returns how many.
local leases, records, schema = require('leases'), require('records'), require('schema')
local cancelled = 0
for _, scope in ipairs({ 'device:', 'again:' }) do
  for _, status in ipairs({ 'running', 'queued' }) do
    local list = schema.list({ owner = args.owner, scope = scope .. args.id, status = status })
    for _, id in ipairs(redis.call('ZRANGE', list, 0, 249)) do
      local work = records.load(id)
      if work then leases.cancel(work) end
      cancelled = cancelled + 1
      redis.call('ZREM', list, id)
    end
  end
end
if redis.call('EXISTS', schema.device(args)) == 0 then
  local device = { device = args.id, holder = args.id }
  redis.call('ZADD', schema.archiving, 'XX', require('base').now, args.id)
  for _, name in ipairs({ 'timeline', 'boots', 'anchors', 'marks', 'stretches', 'stretch_heads', 'feed' }) do
    redis.call('UNLINK', schema[name](device))
  end
  require('losses').forget(args.owner, args.id)
end
return cancelled

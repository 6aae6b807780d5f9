-- Every worker runs this about once a second.
local base, leases, queue = require('base'), require('leases'), require('queue')
local history, schema = require('history'), require('schema')

-- A sweep that waited in a frozen Redis finds every lease lapsed, its own worker's too. The renewals
-- waited with it, so it must not judge them.
local on_time = tonumber(redis.call('ZSCORE', schema.workers, args.worker) or 0) > base.now
redis.call('ZADD', schema.workers, base.now + args.lease_ms, args.worker)
redis.call('HSET', schema.processes, args.worker, args.processes)
for _, gone in ipairs(base.due(schema.workers)) do
  redis.call('ZREM', schema.workers, gone)
  redis.call('HDEL', schema.processes, gone)
end
if args.reclaim and on_time then
  for _, task in ipairs(base.due(schema.leases)) do leases.hand_back(task, 'loss') end
end
history.forget_expired(2000)
require('room').tidy()
require('packets').release_due(2000)
queue.adopt(2000)
queue.ring()
return redis.call('HGETALL', schema.holders)

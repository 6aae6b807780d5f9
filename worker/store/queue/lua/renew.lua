-- A lease that has run out but has not been swept can still be renewed, as after an outage of Redis.
if not require('leases').holds(args.holder, args.task) then return 0 end
redis.call('ZADD', require('schema').leases, require('base').now + args.lease_ms, args.task)
local queue = require('queue')
local work = queue.parse(args.task)
redis.call('HSET', work.key, 'progress', args.progress)
queue.charge(work, args.seconds)
return 1

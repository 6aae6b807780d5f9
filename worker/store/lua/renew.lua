-- A lease that has run out but has not been swept can still be renewed, as after an outage of Redis.
if not require('leases').holds(args.holder, args.task) then return 0 end
redis.call('ZADD', require('schema').leases, require('base').now + args.lease_ms, args.task)
redis.call('HSET', require('queue').parse(args.task).key, 'progress', args.progress)
return 1

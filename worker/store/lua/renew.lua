-- A lease that has run out but has not been swept can still be renewed, as after an outage of Redis.
local holder, task, lease_ms, progress = unpack(ARGV)
if not holds(holder, task) then return 0 end
call('ZADD', LEASES, NOW + lease_ms, task)
call('HSET', parse_task(task).key, 'progress', progress)
return 1

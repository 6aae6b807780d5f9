-- Every worker runs this about once a second.
local worker, processes, lease_ms, reclaim = unpack(ARGV)
call('ZADD', P .. 'workers', NOW + lease_ms, worker)
call('HSET', P .. 'processes', worker, processes)
for _, gone in ipairs(call('ZRANGEBYSCORE', P .. 'workers', '-inf', NOW)) do
  call('ZREM', P .. 'workers', gone)
  call('HDEL', P .. 'processes', gone)
end
if reclaim == '1' then
  for _, task in ipairs(call('ZRANGEBYSCORE', LEASES, '-inf', NOW)) do hand_back(task, 'loss') end
end
forget_expired(2000)
ring()
return call('HGETALL', HOLDERS)

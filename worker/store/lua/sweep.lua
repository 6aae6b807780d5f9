-- Every worker runs this about once a second.
local worker, processes, lease_ms, reclaim = unpack(ARGV)
-- A sweep that waited in a frozen Redis finds every lease lapsed, its own worker's too. The renewals
-- waited with it, so it must not judge them.
local on_time = tonumber(call('ZSCORE', P .. 'workers', worker) or 0) > NOW
call('ZADD', P .. 'workers', NOW + lease_ms, worker)
call('HSET', P .. 'processes', worker, processes)
for _, gone in ipairs(call('ZRANGEBYSCORE', P .. 'workers', '-inf', NOW)) do
  call('ZREM', P .. 'workers', gone)
  call('HDEL', P .. 'processes', gone)
end
if reclaim == '1' and on_time then
  for _, task in ipairs(call('ZRANGEBYSCORE', LEASES, '-inf', NOW)) do hand_back(task, 'loss') end
end
forget_expired(2000)
ring()
return call('HGETALL', HOLDERS)

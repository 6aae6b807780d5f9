local alive, processes = call('ZRANGEBYSCORE', P .. 'workers', NOW, '+inf'), 0
for _, worker in ipairs(alive) do processes = processes + number_in(P .. 'processes', worker) end

local oldest = NOW
for _, least_rank in ipairs({ 0, BATCH_RANK }) do
  local task = call('ZRANGEBYSCORE', QUEUE, least_rank, '+inf', 'LIMIT', 0, 1)[1]
  local work = task and parse_task(task)
  if work then oldest = math.min(oldest, number_in(work.key, 'queued')) end
end

local used, most = memory()
local stored = number_in(P .. 'usage', ARGV[1])
return { #alive, processes, call('ZCARD', LEASES), NOW - oldest, used, most, stored, call('HGETALL', COUNTERS) }

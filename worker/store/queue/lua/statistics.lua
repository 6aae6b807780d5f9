-- flags: no-writes
local base, queue, room, schema = require('base'), require('queue'), require('room'), require('schema')
local alive, processes = redis.call('ZRANGEBYSCORE', schema.workers, base.now, '+inf'), 0
for _, worker in ipairs(alive) do processes = processes + base.number_in(schema.processes, worker) end

local oldest = tonumber(redis.call('ZRANGE', schema.waiting, 0, 0, 'WITHSCORES')[2] or base.now)
local unadopted = redis.call('ZRANGE', schema.queue, 0, 0)[1]
oldest = math.min(oldest, unadopted and (queue.parse(unadopted) or {}).queued or oldest)

local used, most = room.memory()
local next_archiving = tonumber(redis.call('ZRANGE', schema.archiving, 0, 0, 'WITHSCORES')[2] or base.now)
local replication = redis.pcall('INFO', 'replication')
local replicas = type(replication) == 'string' and select(2, replication:gsub('state=online', '')) or 0
local figures = {
  workers = #alive, processes = processes, running_tasks = redis.call('ZCARD', schema.leases),
  oldest_queued_seconds = (base.now - oldest) / 1000, redis_used_bytes = used, redis_max_bytes = most,
  archive_trouble = redis.call('GET', schema.archive_trouble) or '',
  archive_overdue_seconds = math.max(base.now - next_archiving, 0) / 1000,
  replicas = replicas, own_stored_bytes = base.number_in(schema.usage, args.owner),
  own_lost_files = redis.call('ZCARD', schema.lost(args)),
  own_lost_names = table.concat(redis.call('ZRANGE', schema.lost(args), 0, 9), ', '),
}
return { cjson.encode(figures), redis.call('HGETALL', schema.counters) }

-- flags: none
-- Queue a failed or cancelled job again, with a clean slate of crashes.
local base, queue, records = require('base'), require('queue'), require('records')
local room, schema = require('room'), require('schema')
local work, once = records.load_own(args), args.digest and schema.once(args)
if not work then return 'missing' end
if once and redis.call('EXISTS', once) == 1 then return 'done' end
if work.status ~= 'failed' and work.status ~= 'cancelled' then return work.status end
local lack = records.lack(work, 1, once and room.once_bytes or 0, args.limits)
if lack then return lack end

records.add_bytes(work, -redis.call('HSTRLEN', work.key, 'summary:0'))
redis.call('HDEL', work.key, 'summary:0', 'arrays:0', 'crash:0', 'loss:0', 'started', 'finished', 'expires', 'progress')
redis.call('HSET', work.key, 'failed', 0)
redis.call('ZREM', schema.expiry, work.id)
require('feed').remove(work)
require('timeline').set_synopsis(work, 'pending::')
records.begin(work, 1)
base.count('retries:request', 1)
queue.add(work, 0, 1)
queue.ring()
if once then room.remember(work.owner, once, work.id) end
return 'done'

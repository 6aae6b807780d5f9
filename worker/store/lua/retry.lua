-- Queue a failed or cancelled job again, with a clean slate of crashes.
local id, kind, owner, quota, most_queued, once = unpack(ARGV)
local work = load_own_work(id, kind, owner)
if not work then return 'missing' end
if once ~= '' and call('EXISTS', P .. 'once:' .. once) == 1 then return 'done' end
if work.status ~= 'failed' and work.status ~= 'cancelled' then return work.status end
if matrix_is_gone(owner, work.matrix) then return 'no_matrix' end
local lack = lack_of_room(owner, work.reserve, tonumber(quota))
if lack then return lack end
if backlog_is_full(kind, 1, tonumber(most_queued)) then return 'queue_full' end

add_bytes(work, -call('HSTRLEN', work.key, 'summary:0'))
call('HDEL', work.key, 'summary:0', 'arrays:0', 'crash:0', 'loss:0', 'started', 'finished', 'expires', 'progress')
call('HSET', work.key, 'failed', 0, 'queued', NOW)
call('ZREM', P .. 'expiry', id)
add_backlog(work, 1)
use_matrix(owner, work.matrix, 1)
set_status(work, 'queued')
count('retries:request', 1)
enqueue(work, 0, 1)
ring()
if once ~= '' then call('SET', P .. 'once:' .. once, id, 'EX', ONCE_SECONDS) end
return 'done'

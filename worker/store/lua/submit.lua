-- Store new work and queue it, in one step. ARGV: request, settings, metadata, then each frame and its bits.
local r = cjson.decode(ARGV[1])
local total = (#ARGV - 3) / 2
local once = r.once and P .. 'once:' .. r.once

local earlier = once and call('GET', once)
if earlier then
  local fingerprint, id = string.match(earlier, '^(%x+):(%x+)$')
  if fingerprint ~= r.fingerprint then return { 'key_reused' } end
  if load_own_work(id, r.kind, r.owner) then return { 'repeat', id } end
  -- Work that has since expired or been deleted is done again, under the id that it had.
  local expired = load_work(id)
  if expired then forget(expired) end
  r.id = id
end

forget_expired(4)
if matrix_is_gone(r.owner, r.matrix) then return { 'no_matrix' } end
local lack = lack_of_room(r.owner, r.bytes + total * r.reserve, r.quota)
if lack then return { lack } end
if backlog_is_full(r.kind, total, r.most_queued) then return { 'queue_full' } end

local work = r
work.key, work.sequence = P .. 'work:' .. r.id, count('sequence', 1)
call('HSET', work.key, 'format', r.format, 'kind', r.kind, 'owner', r.owner, 'device', r.device,
  'matrix', r.matrix, 'settings', ARGV[2], 'metadata', ARGV[3], 'sequence', work.sequence, 'ttl', r.ttl,
  'reserve', r.reserve, 'total', total, 'succeeded', 0, 'failed', 0, 'created', NOW, 'queued', NOW)
for i = 0, total - 1 do
  call('HSET', work.key, 'frame:' .. i, ARGV[4 + 2 * i], 'bits:' .. i, ARGV[5 + 2 * i])
end
add_bytes(work, r.bytes)
add_backlog(work, total)
use_matrix(r.owner, r.matrix, 1)
index(work, 'all', true)
set_status(work, 'queued')
for first = 0, total - 1, r.chunk do
  enqueue(work, first, math.min(r.chunk, total - first))
end
ring()

if once and not earlier then call('SET', once, r.fingerprint .. ':' .. r.id, 'EX', ONCE_SECONDS) end
local device = P .. 'device:' .. r.device
if r.device ~= '' and call('EXISTS', device) == 1 then call('HSET', device, 'last_seen', NOW) end
return earlier and { 'repeat', r.id } or { 'accepted', NOW }

-- flags: none
-- Store new work and queue it, in one step. ARGV: its settings, its metadata, then each frame and its bits.
local base, owned, intake = require('base'), require('owned'), require('intake')
local records, room, schema = require('records'), require('room'), require('schema')
local health, packets, timeline = require('health'), require('packets'), require('timeline')
local work, id, total = args.record, args.id, (#ARGV - 3) / 2
local once = args.digest and schema.once(args)

local device = work.device ~= '' and owned.find({ kind = 'device', owner = work.owner, id = work.device })
if work.device ~= '' and not device then return { 'no_device' } end
local superseded -- work that has expired, and goes only once its repeat is sure to be stored
if args.packet then
  local answer = packets.join(work, args.packet, args.place, ARGV[4], ARGV[5])
  if answer then return answer end
elseif args.place then
  local repeated, refusal = timeline.find_place(work, args.place, ARGV[5])
  local job = repeated and records.load(repeated)
  if job and records.load_own(job) then return { 'repeat', repeated } end
  superseded = job and job.id
  if refusal then return { refusal } end
end

local earlier = once and redis.call('GET', once)
if earlier then
  local fingerprint
  fingerprint, id = earlier:match('^(%x+):(%x+)$')
  if fingerprint ~= args.fingerprint then return { 'key_reused', fingerprint } end
  if records.load_own({ id = id, kind = work.kind, owner = work.owner }) then return { 'repeat', id } end
  -- Work that has since expired or been deleted is done again, under the id that it had.
  local expired = records.load(id)
  if expired and expired.slot and args.place then timeline.take_over(expired, args.place) end
end

records.forget_expired(4)
local bytes = args.bytes + (once and room.once_bytes or 0)
if args.place then
  records.trim_history(work, function()
    -- The archive takes a moment to make room, so it is asked a little ahead.
    local ahead = require('outbox').days(work.device) > 0 and args.limits.quota / 20 + 2 * (bytes + work.reserve) or 0
    local needed = bytes + ahead - base.number_in(device, 'leaving')
    local lack = room.lack(work.owner, needed, work.reserve, args.limits.quota)
    return lack == 'over_quota' or lack == 'storage_full'
  end)
end
local lack = records.lack(work, total, bytes, args.limits)
if lack then return { lack } end

for _, old in ipairs({ id, superseded }) do
  local expired = records.load(old)
  if expired then records.forget(expired) end
end
local parts = {}
for i = 4, #ARGV do parts[i - 3] = ARGV[i] end
work.settings, work.metadata = ARGV[2], ARGV[3]
intake.store(work, id, parts)
if args.place then
  timeline.add(work, args.place, 'pending::')
  health.hear(device)
  -- Every job up to this one is on the timeline, unless an earlier release has stored some in between.
  local all = schema.list({ owner = work.owner, scope = 'device:' .. work.device, status = 'all' })
  local newest = tonumber(redis.call('ZREVRANGE', all, 0, 0, 'WITHSCORES')[2] or 0)
  if newest <= base.number_in(device, 'adopted') then redis.call('HSET', device, 'adopted', work.sequence) end
end
intake.begin(work, args.bytes)
if args.packet then
  packets.gather(work, args.packet, args.packet.length == args.packet.size)
else
  intake.enqueue(work, args.chunk)
end
if once and not earlier then room.remember(work.owner, once, args.fingerprint .. ':' .. id) end
return earlier and { 'repeat', id } or { 'accepted', base.now }

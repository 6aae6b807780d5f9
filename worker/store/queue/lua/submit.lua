-- flags: none
-- Store new work and queue it, in one step. ARGV: its settings, its metadata, then each frame and its bits.
local base, owned, intake = require('base'), require('owned'), require('intake')
local records, room, schema = require('records'), require('room'), require('schema')
local health, history = require('health'), require('history')
local packets, timeline = require('packets'), require('timeline')
local work, place, id, total = args.record, args.place, args.id, (#ARGV - 3) / 2
local once = args.digest and schema.once(args)

local device = work.device ~= '' and owned.find({ kind = 'device', owner = work.owner, id = work.device })
if work.device ~= '' and not device then return { 'no_device' } end
if place and not timeline.still_fits(work, place) then return { 'place_changed' } end
-- The same frame's job. If that has expired, it goes only once this one is sure to be stored.
local same = place and place.job_id and records.load(place.job_id)
if same and args.packet then packets.merge(same, args.packet, ARGV[5], work.heard) end
if same and (args.packet or records.load_own(same)) then return { 'repeat', same.id } end

local earlier = once and redis.call('GET', once)
if earlier then
  local fingerprint
  fingerprint, id = earlier:match('^(%x+):(%x+)$')
  if fingerprint ~= args.fingerprint then return { 'key_reused', fingerprint } end
  if records.load_own({ id = id, kind = work.kind, owner = work.owner }) then return { 'repeat', id } end
  -- Work that has since expired or been deleted is done again, under the id that it had.
  local expired = records.load(id)
  if expired and place and not same then timeline.take_over(expired, place) end
end

history.forget_expired(4)
local bytes = args.bytes + (once and room.once_bytes or 0)
local lack = (place and history.make_room or records.lack)(work, total, bytes, args.limits)
if lack then return { lack } end

for _, old in ipairs({ id, same and same.id or nil }) do
  local expired = records.load(old)
  if expired then records.forget(expired) end
end
local parts = {}
for i = 4, #ARGV do parts[i - 3] = ARGV[i] end
work.settings, work.metadata = ARGV[2], ARGV[3]
intake.store(work, id, parts)
redis.call('HSETNX', schema.counters, 'api_format', schema.format)
if place then
  timeline.add(work, place, 'pending::')
  health.hear(device)
  -- Every job up to this one is placed, unless an earlier release has stored some in between.
  local all = schema.list({ owner = work.owner, scope = 'device:' .. work.device, status = 'all' })
  local newest = tonumber(redis.call('ZREVRANGE', all, 0, 0, 'WITHSCORES')[2] or 0)
  if newest <= timeline.placed(device) then redis.call('HSET', device, 'placed', work.sequence) end
end
intake.begin(work, args.bytes)
if args.packet then
  packets.gather(work, args.packet, args.packet.length == args.packet.size)
else
  intake.enqueue(work, args.chunk)
end
if once and not earlier then room.remember(work.owner, once, args.fingerprint .. ':' .. id) end
return earlier and { 'repeat', id } or { 'accepted', base.now }

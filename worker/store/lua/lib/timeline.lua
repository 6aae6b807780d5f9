-- A device's frames by boot and sequence. `app/recording/layout.py` turns this into times.
local base, schema = require('base'), require('schema')
local timeline = {}

local NEAR_THE_START = 8 -- bits in the archive cannot be compared, so there only a low number tells of a reset

local function prefix_of(boot, sequence)
  return string.format('%s:%013.0f', boot, sequence)
end

-- Entries end their parts with a colon, and a semicolon sorts just after that.
local function within(key, prefix)
  return redis.call('ZRANGEBYLEX', key, '[' .. prefix .. ':', '(' .. prefix .. ';', 'LIMIT', 0, 1)[1]
end

local function parse(entry)
  if not entry then return nil end
  local boot, sequence, id, stamp, verdict = entry:match('^(%w+):(%d+):%d:(%x+):([^:]*):(%a+)')
  return { text = entry, boot = boot, sequence = tonumber(sequence), id = id, stamp = stamp, verdict = verdict }
end

local function at_slot(work, slot)
  return parse(within(schema.timeline(work), slot))
end

local function before(work, boot, sequence)
  local from = '(' .. prefix_of(boot, sequence)
  return parse(redis.call('ZREVRANGEBYLEX', schema.timeline(work), from, '(' .. boot .. ':', 'LIMIT', 0, 1)[1])
end

local function after(work, boot, sequence)
  local from = '(' .. prefix_of(boot, sequence) .. ';'
  return parse(redis.call('ZRANGEBYLEX', schema.timeline(work), from, '(' .. boot .. ';', 'LIMIT', 0, 1)[1])
end

local function device_key(work)
  return schema.device({ id = work.device })
end

-- The job outlives its device, whose counts must not come back to life.
function timeline.count(work, name, amount)
  if work.slot and amount ~= 0 and redis.call('EXISTS', device_key(work)) == 1 then
    return redis.call('HINCRBY', device_key(work), name, amount)
  end
end

local function slot_of(place)
  return prefix_of(place.boot, place.sequence) .. ':' .. place.channel
end

-- Whether the archive has this sequence of the boot, or a later one.
function timeline.is_archived(work, boot, sequence)
  local kept = cjson.decode(redis.call('HGET', schema.boots(work), boot) or '{}').kept
  return kept ~= nil and sequence <= kept[2]
end

function timeline.job_at(work, place)
  return (at_slot(work, slot_of(place)) or {}).id
end

function timeline.stamp_after(work, boot, sequence)
  return tonumber((after(work, boot, sequence) or {}).stamp or '')
end

-- Frames that bring no sequence are numbered as they come, and start a new boot if their clock goes back.
local function number(work, place)
  local last = cjson.decode(redis.call('HGET', device_key(work), place.lineage) or '{"run":0}')
  local goes_on = last.n == place.n and last.is_arrival == place.is_arrival
    and tonumber(place.stamp) >= tonumber(last.stamp)
  local run = goes_on and last.run or last.run + 1
  place.boot, place.sequence = place.lineage .. run, goes_on and last.sequence or 0
  local is_used = at_slot(work, slot_of(place)) or timeline.is_archived(work, place.boot, place.sequence)
  if goes_on and (is_used or not (place.is_arrival or place.stamp == last.stamp)) then
    place.sequence = place.sequence + 1
  end
  local state = {
    run = run, sequence = place.sequence, n = place.n, is_arrival = place.is_arrival, stamp = place.stamp,
  }
  place.remember = { [place.lineage] = cjson.encode(state) }
end

local function has_bits(entry, bits)
  return entry and redis.call('HGET', schema.work(entry), 'bits:0') == bits
end

-- Completes `place`, and writes nothing. Returns the id of the job that it repeats, or else a refusal, if any.
function timeline.find_place(work, place, bits)
  if not place.sequence then
    place.stamp = place.stamp or string.format('%.3f', base.now / 1000)
    return number(work, place)
  end
  local is_named, resets = place.boot ~= nil, base.number_in(device_key(work), 'resets')
  place.boot = place.boot or 'reset' .. resets
  local taken = at_slot(work, slot_of(place))
  if has_bits(taken, bits) then return taken.id end
  if is_named then return nil, taken and 'slot_taken' end
  -- With no boot, only other bits under a used number tell that the counter has started again.
  local earlier = at_slot(work, prefix_of('reset' .. resets - 1, place.sequence) .. ':' .. place.channel)
  if has_bits(earlier, bits) then
    place.boot = earlier.boot
    return earlier.id
  end
  if taken or place.sequence < NEAR_THE_START and timeline.is_archived(work, place.boot, place.sequence) then
    place.boot, place.remember = 'reset' .. resets + 1, { resets = resets + 1 }
  end
end

-- A stamp matters only where the frame before it does not foretell it.
local function review_anchor(work, entry, place)
  if not entry or entry.stamp == '' then return end
  local earlier, anchor = before(work, entry.boot, entry.sequence), prefix_of(entry.boot, entry.sequence)
  local is_foretold = false
  if place.duration and earlier and earlier.stamp ~= '' then
    local late = entry.stamp - earlier.stamp - (entry.sequence - earlier.sequence) * place.duration
    is_foretold = (place.is_arrival and late or math.abs(late)) <= place.tolerance
  end
  redis.call('ZREMRANGEBYLEX', schema.anchors(work), '[' .. anchor .. ':', '(' .. anchor .. ';')
  if not is_foretold then redis.call('ZADD', schema.anchors(work), 0, anchor .. ':' .. entry.stamp) end
end

local function change_boot(work, name, change)
  local stored = redis.call('HGET', schema.boots(work), name)
  local boot = stored and cjson.decode(stored) or {}
  local span = stored and boot.last - boot.first + 1 or 0
  change(boot)
  timeline.count(work, 'span', (boot.first and boot.last - boot.first + 1 or 0) - span)
  if boot.first then
    redis.call('HSET', schema.boots(work), name, cjson.encode(boot))
  else
    redis.call('HDEL', schema.boots(work), name)
  end
end

-- By itself, for a frame that the boots and anchors already know.
function timeline.enter(work, place, outline)
  work.slot = slot_of(place)
  local entry = table.concat({ work.slot, work.id, place.stamp or '', outline }, ':')
  redis.call('HSET', work.key, 'slot', work.slot)
  redis.call('ZADD', schema.timeline(work), 0, entry)
  timeline.count(work, 'present', 1)
  timeline.count(work, 'unreliable', outline:find('^unreliable') and 1 or 0)
  return entry
end

function timeline.add(work, place, outline)
  local entry = timeline.enter(work, place, outline)
  if place.remember then base.store(device_key(work), place.remember) end
  change_boot(work, place.boot, function(boot)
    boot.first, boot.last = math.min(boot.first or math.huge, place.sequence), math.max(boot.last or 0, place.sequence)
    boot.heard, boot.heard_at = boot.heard or place.sequence, boot.heard_at or base.now
    boot.n, boot.is_arrival = place.n, place.is_arrival
  end)
  review_anchor(work, parse(entry), place)
  review_anchor(work, after(work, place.boot, place.sequence), place)
end

local function take_out(work)
  local entry = work.slot and at_slot(work, work.slot)
  if not entry then return nil end
  redis.call('ZREM', schema.timeline(work), entry.text)
  timeline.count(work, 'unreliable', entry.verdict == 'unreliable' and -1 or 0)
  return entry
end

-- `outline` is VERDICT:LOW:HIGH. `n` is given if the frame has been decoded at another length.
function timeline.mark(work, outline, n)
  local entry = take_out(work)
  if not entry then return end
  redis.call('ZADD', schema.timeline(work), 0, table.concat({ work.slot, work.id, entry.stamp, outline }, ':'))
  timeline.count(work, 'unreliable', outline:find('^unreliable') and 1 or 0)
  if n then change_boot(work, entry.boot, function(boot) boot.n = n end) end
end

-- A boot spans its frames here and those in the archive.
local function shrink(work, name)
  local anchors, here = schema.anchors(work), parse(within(schema.timeline(work), name))
  local first
  change_boot(work, name, function(boot)
    local kept = boot.kept or { math.huge, 0 }
    first = (here or boot.kept) and math.min(here and here.sequence or math.huge, kept[1]) or nil
    boot.first, boot.last = first, first and math.max(here and before(work, name, 2 ^ 41).sequence or 0, kept[2])
  end)
  -- The last anchor up to the first frame still gives that frame its time.
  local from = first and '(' .. prefix_of(name, first) .. ';'
  local kept = from and redis.call('ZREVRANGEBYLEX', anchors, from, '(' .. name .. ':', 'LIMIT', 0, 1)[1]
  if kept or not first then redis.call('ZREMRANGEBYLEX', anchors, '(' .. name .. ':', '(' .. (kept or name .. ';')) end
end

function timeline.remove(work)
  local entry = take_out(work)
  if not entry then return end
  timeline.count(work, 'present', -1)
  shrink(work, entry.boot)
end

-- `range` is the first and last sequence that the archive has of this boot, or empty.
function timeline.keep(work, name, range)
  if redis.call('HEXISTS', schema.boots(work), name) == 0 then return end
  change_boot(work, name, function(boot) boot.kept = range[1] and range or nil end)
  shrink(work, name)
end

-- For a frame that takes the place of its own earlier job.
function timeline.take_over(work, place)
  local entry = at_slot(work, work.slot)
  if not entry then return end
  place.boot, place.sequence, place.stamp, place.remember = entry.boot, entry.sequence, entry.stamp, nil
end

function timeline.entry_of(work)
  return (at_slot(work, work.slot) or {}).text
end

return timeline

-- A device's frames by boot, sequence and channel. `worker/placement/runs.py` has chosen those for each.
local schema, stretches = require('schema'), require('stretches')
local timeline = {}

local prefix_of = stretches.prefix_of

-- Entries end their parts with a colon, and a semicolon sorts just after that.
local function within(key, prefix)
  return redis.call('ZRANGEBYLEX', key, '[' .. prefix .. ':', '(' .. prefix .. ';', 'LIMIT', 0, 1)[1]
end

local function last_within(key, prefix)
  return redis.call('ZREVRANGEBYLEX', key, '(' .. prefix .. ';', '[' .. prefix .. ':', 'LIMIT', 0, 1)[1]
end

local function parse(entry)
  if not entry then return nil end
  local boot, sequence, id, stamp, verdict = entry:match('^(%w+):(%d+):%d+:(%x+):([^:]*):(%a+)')
  return { text = entry, boot = boot, sequence = tonumber(sequence), id = id, stamp = stamp, verdict = verdict }
end

local function at_slot(work, slot)
  return parse(within(schema.timeline(work), slot))
end

local function slot_of(place)
  return prefix_of(place.boot, place.sequence) .. ':' .. place.channel
end

local function device_key(work)
  return schema.device({ id = work.device })
end

-- The job outlives its device, whose counts must not come back to life.
function timeline.count(work, name, amount)
  if not work.slot or amount == 0 then return nil end
  if work.device_key == nil then work.device_key = redis.call('EXISTS', device_key(work)) == 1 and device_key(work) end
  return work.device_key and redis.call('HINCRBY', work.device_key, name, amount) or nil
end

-- Its `first` and `last` sequence, and as `kept` those two in the archive. Empty if it has no frame.
function timeline.boot(work, name)
  return cjson.decode(redis.call('HGET', schema.boots(work), name) or '{}')
end

function timeline.may_be_archived(work, place)
  local kept = timeline.boot(work, place.boot).kept
  return kept ~= nil and kept[1] <= place.sequence and place.sequence <= kept[2]
end

function timeline.job_at(work, place)
  return (at_slot(work, slot_of(place)) or {}).id
end

function timeline.entry_of(work)
  return work.slot and at_slot(work, work.slot)
end

-- Whether what the choice of this place rested on still holds.
function timeline.still_fits(work, place)
  local id = timeline.job_at(work, place)
  if id ~= place.job_id or not (id or place.was_seen) and timeline.may_be_archived(work, place) then return false end
  return not place.runs or (redis.call('HGET', device_key(work), place.runs.field) or '') == place.runs.before
end

-- The number of the device's latest job up to which all are on the timeline, with their marks.
function timeline.placed(device)
  return tonumber(redis.call('HGET', device, 'placed') or redis.call('HGET', device, 'adopted') or 0)
end

-- A boot should hold a frame for each of its sequences and each of the device's first channels. From each
-- sequence in `extra` on, the device had that many channels more, or fewer.
local function measure(boot)
  if not boot.first then return 0, 0 end
  local extra, stop = 0, boot.last + 1
  for i = #(boot.extra or {}), 1, -1 do
    local first, channels = math.max(boot.extra[i][1], boot.first), boot.extra[i][2]
    extra, stop = extra + math.max(stop - first, 0) * channels, math.min(stop, first)
  end
  return boot.last - boot.first + 1, extra
end

local function change_boot(work, name, change)
  local boot = timeline.boot(work, name)
  local span_before, extra_before = measure(boot)
  change(boot)
  local span, extra = measure(boot)
  timeline.count(work, 'span', span - span_before)
  timeline.count(work, 'extra_due', extra - extra_before)
  if boot.first then
    redis.call('HSET', schema.boots(work), name, cjson.encode(boot))
  else
    redis.call('HDEL', schema.boots(work), name)
  end
  return boot
end

-- By itself, for a frame that the boots and stretches already know.
function timeline.enter(work, place, synopsis)
  work.slot = slot_of(place)
  redis.call('HSET', work.key, 'slot', work.slot)
  redis.call('ZADD', schema.timeline(work), 0, table.concat({ work.slot, work.id, place.stamp, synopsis }, ':'))
  timeline.count(work, 'present', 1)
  timeline.count(work, 'unreliable', synopsis:find('^unreliable') and 1 or 0)
end

function timeline.add(work, place, synopsis)
  timeline.enter(work, place, synopsis)
  stretches.mark(work, place, place.facts)
  redis.call('HSET', device_key(work), 'format', schema.format)
  if place.runs then redis.call('HSET', device_key(work), place.runs.field, place.runs.after) end
  for name, amount in pairs(place.counts or {}) do timeline.count(work, name, amount) end
  change_boot(work, place.boot, function(boot)
    local extra = boot.extra or {}
    if place.sequence > (boot.last or -1) and place.extra_channels ~= (extra[#extra] or { 0, 0 })[2] then
      extra[#extra + 1] = { boot.last and boot.last + 1 or 0, place.extra_channels }
      boot.extra = extra
    end
    boot.first, boot.last = math.min(boot.first or math.huge, place.sequence), math.max(boot.last or 0, place.sequence)
  end)
end

local function take_out(work)
  local entry = timeline.entry_of(work)
  if not entry then return nil end
  redis.call('ZREM', schema.timeline(work), entry.text)
  timeline.count(work, 'unreliable', entry.verdict == 'unreliable' and -1 or 0)
  return entry
end

-- `synopsis` is VERDICT:LOW:HIGH.
function timeline.set_synopsis(work, synopsis)
  local entry = take_out(work)
  if not entry then return end
  redis.call('ZADD', schema.timeline(work), 0, table.concat({ work.slot, work.id, entry.stamp, synopsis }, ':'))
  timeline.count(work, 'unreliable', synopsis:find('^unreliable') and 1 or 0)
end

-- For a frame that has been decoded at another length.
function timeline.correct_length(work, n)
  local entry = timeline.entry_of(work)
  if not entry or redis.call('EXISTS', device_key(work)) == 0 then return end
  stretches.mark(work, entry, cjson.encode({ cjson.null, cjson.null, n, cjson.null }))
end

-- A boot spans its frames here and those in the archive.
local function shrink(work, name)
  local first, last = parse(within(schema.timeline(work), name)), parse(last_within(schema.timeline(work), name))
  stretches.prune(work, name, change_boot(work, name, function(boot)
    local kept = boot.kept or { math.huge, 0 }
    boot.first = (first or boot.kept) and math.min(first and first.sequence or math.huge, kept[1]) or nil
    boot.last = boot.first and math.max(last and last.sequence or 0, kept[2])
  end))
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
  local entry = timeline.entry_of(work)
  if entry then place.boot, place.sequence, place.runs = entry.boot, entry.sequence, nil end
end

return timeline

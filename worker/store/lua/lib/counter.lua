-- Which frame a packet's 16-bit sequence means, though the counter wraps and starts again without a word.
-- Each start is a boot of the timeline, within which sequences go on past the wrap.
local base, schema, timeline = require('base'), require('schema'), require('timeline')
local counter = {}

local WRAP = 65536
local LONGEST_SKIP, LATEST_LATE, NEAR_THE_START = 256, 64, 8 -- in frames

local function nearest(sequence, run)
  return run.latest + (sequence - run.latest + WRAP / 2) % WRAP - WRAP / 2
end

local function job_at(work, run, sequence, channel)
  return timeline.job_at(work, { boot = 'radio' .. run.boot, sequence = sequence, channel = channel })
end

local function has_been_quiet(job_id, packet)
  return base.now - base.number_in(schema.work({ id = job_id }), 'heard') > packet.wait_ms
end

-- For a packet whose place is free.
local function is_restart(work, run, sequence, packet, place)
  local ahead, is_low = sequence - run.latest, packet.sequence < NEAR_THE_START
  if ahead > LONGEST_SKIP then
    if not place.duration then return packet.sequence < LONGEST_SKIP end
    return ahead * place.duration > 2 * (base.now - run.heard) / 1000
  end
  if ahead >= 0 then return false end
  if -ahead > LONGEST_SKIP or is_low and run.first - sequence > LATEST_LATE then return true end
  -- A late packet was sent before the frames that follow it.
  local following = is_low and timeline.stamp_after(work, 'radio' .. run.boot, sequence)
  return following and place.stamp - following > packet.wait_ms / 1000
end

-- Completes `place`, and writes nothing. Returns the id of the job that is there, or 'archived', or nil.
-- `judge` says of a job whether the packet is its 'fellow', 'damaged', or 'other' altogether.
function counter.find_place(work, packet, place, judge)
  local device = schema.device({ id = work.device })
  local state = cjson.decode(redis.call('HGET', device, 'radio') or '{}')
  local run, old = state.run, state.old
  local sequence = run and nearest(packet.sequence, run)
  local here = run and job_at(work, run, sequence, place.channel)
  local verdict = here and judge(here)
  if verdict == 'fellow' then return here end

  local before = old and nearest(packet.sequence, old)
  local there = old and job_at(work, old, before, place.channel)
  if there and judge(there) == 'fellow' then return there end

  local restarts = not run
  if here then
    restarts = verdict == 'other' and (has_been_quiet(here, packet) or packet.sequence < 2 and sequence < run.latest)
    if not restarts then return here end
  elseif old and not there and base.now - old.heard < packet.wait_ms + 60000
    and math.abs(before - old.latest) < math.min(NEAR_THE_START, math.abs(sequence - run.latest) - NEAR_THE_START) then
    run, sequence = old, before
  elseif run then
    restarts = is_restart(work, run, sequence, packet, place)
    if sequence >= run.first and timeline.is_archived(work, 'radio' .. run.boot, sequence) then
      if packet.sequence >= (restarts and LONGEST_SKIP or NEAR_THE_START) then return 'archived' end
      restarts = true
    end
  end

  local span = restarts and 0 or run.latest - run.first + 1
  if restarts then
    sequence = WRAP + packet.sequence -- so that one from before the wrap can still come
    state = { old = run, run = { boot = run and run.boot + 1 or 1, first = sequence, latest = sequence } }
    run = state.run
  end
  run.first, run.latest, run.heard = math.min(run.first, sequence), math.max(run.latest, sequence), base.now
  place.boot, place.sequence = 'radio' .. run.boot, sequence
  place.remember = {
    radio = cjson.encode(state),
    radio_span = base.number_in(device, 'radio_span') + run.latest - run.first + 1 - span,
    radio_frames = base.number_in(device, 'radio_frames') + 1,
  }
end

return counter

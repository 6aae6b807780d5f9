-- The record of a job or batch: its status, the lists that it is on, and the room that it takes.
local base, owned, room, schema = require('base'), require('owned'), require('room'), require('schema')
local feed, health, timeline = require('feed'), require('health'), require('timeline')
local outbox = require('outbox')
local records = {}

local FIELDS = {
  'kind', 'owner', 'device', 'status', 'sequence', 'ttl', 'reserve', 'total', 'succeeded', 'failed', 'expires',
  'queued', 'format', 'slow', 'in_shares', 'unreliable', 'slot', 'again', 'samples', 'thawed', 'left_at',
  'attempts', unpack(schema.usable),
}

function records.load(id)
  local key = schema.work({ id = id })
  local work = base.load(key, FIELDS)
  if not work.kind then return nil end
  work.id, work.key, work.unfinished = id, key, work.total - work.succeeded - work.failed
  return work
end

-- Only if it has this id, kind and owner, and has not expired.
function records.load_own(asked)
  local work = records.load(asked.id)
  local is_own = work and work.kind == asked.kind and work.owner == asked.owner
  return is_own and tonumber(work.expires or math.huge) > base.now and work or nil
end

function records.is_active(work)
  return work.status == 'queued' or work.status == 'running'
end

function records.list(work, status, present)
  if work.left_at then return end
  local own = work.device ~= '' and (work.again and 'again:' or 'device:') .. work.device or nil
  for _, scope in ipairs(work.again and { own } or { work.kind, own }) do
    local key = schema.list({ owner = work.owner, scope = scope, status = status })
    if present then redis.call('ZADD', key, work.sequence, work.id) else redis.call('ZREM', key, work.id) end
  end
end

function records.set_status(work, status)
  if work.status == status then return end
  if work.status then records.list(work, work.status, false) end
  records.list(work, status, true)
  redis.call('HSET', work.key, 'status', status)
  work.status = status
end

function records.add_bytes(work, bytes)
  if bytes == 0 then return end
  redis.call('HINCRBY', work.key, 'bytes', bytes)
  room.charge(work.owner, bytes)
  if not work.again then timeline.count(work, work.left_at and 'leaving' or 'stored', bytes) end
end

-- Count frames into the backlog, or out of it, and with them the room held back for their results.
-- Any `bytes` that were stored with them are charged in the same step.
function records.add_backlog(work, frames, bytes)
  records.add_bytes(work, frames * work.reserve + (bytes or 0))
  if frames == 0 then return end
  base.count('backlog:' .. work.kind, frames)
  base.count('reserved', frames * work.reserve)
  timeline.count(work, 'pending', frames)
  if work.in_shares then room.add_to_shares(work, frames) end
end

-- Why these frames of the work, and `bytes` besides, cannot be taken on, or nil.
function records.lack(work, frames, bytes, limits)
  return owned.lack(work) or room.lack(work.owner, bytes, frames * work.reserve, limits.quota)
    or room.lack_of_share(work, frames, limits)
end

function records.begin(work, frames, bytes)
  work.in_shares, work.queued = 1, base.now
  base.store(work.key, { in_shares = 1, queued = base.now })
  records.add_backlog(work, frames, bytes)
  owned.add_users(work, 1)
  records.set_status(work, 'queued')
end

function records.finish(work, status, synopsis)
  local expires = base.now + 1000 * work.ttl
  records.add_backlog(work, -work.unfinished)
  owned.add_users(work, -1)
  records.set_status(work, status)
  base.store(work.key, { finished = base.now, expires = expires })
  redis.call('ZADD', schema.expiry, expires, work.id)
  if work.slot and not work.again then
    timeline.set_synopsis(work, synopsis or 'failed::')
    if status ~= 'cancelled' then health.note(schema.device({ id = work.device }), (synopsis or ''):find('^ok')) end
  end
  feed.add(work)
  base.count('ended:' .. work.kind .. ':' .. status, 1)
  redis.call('PUBLISH', schema.ended, work.id)
  if work.again then records.forget(work) end
end

function records.hide(work)
  records.list(work, work.status, false)
  records.list(work, 'all', false)
  feed.remove(work)
  redis.call('ZREM', schema.expiry, work.id)
end

function records.forget(work)
  records.hide(work)
  records.add_bytes(work, -base.number_in(work.key, 'bytes'))
  if work.left_at then outbox.remove(work) end
  if not work.again then timeline.remove(work) end
  redis.call('UNLINK', work.key)
end

function records.unreliable_in(summary)
  local diagnostics = summary ~= '' and cjson.decode(summary).diagnostics
  return diagnostics and diagnostics.reliable == false and 1 or 0
end

-- `parts` holds a summary and its arrays for each frame from `first`. A failure has no arrays.
function records.store_outcomes(work, first, parts, synopsis)
  local fields, bytes, frames, failed, unreliable = {}, 0, #parts / 2, 0, 0
  for i = 0, frames - 1 do
    local summary, arrays = parts[2 * i + 1], parts[2 * i + 2]
    fields['summary:' .. (first + i)], fields['arrays:' .. (first + i)] = summary, arrays
    bytes, failed = bytes + #summary + #arrays, failed + (arrays == '' and 1 or 0)
    if work.unreliable then unreliable = unreliable + records.unreliable_in(summary) end
  end
  if unreliable > 0 then redis.call('HINCRBY', work.key, 'unreliable', unreliable) end
  base.store(work.key, fields)
  for status, amount in pairs({ succeeded = frames - failed, failed = failed }) do
    if amount > 0 then
      redis.call('HINCRBY', work.key, status, amount)
      base.count('frames:' .. status, amount)
    end
  end
  records.add_backlog(work, -frames, bytes)
  work.unfinished = work.unfinished - frames
  if work.unfinished > 0 then return end
  records.finish(work, work.kind ~= 'batch' and failed > 0 and 'failed' or 'succeeded', synopsis)
end

return records

-- Prepended to every script. All keys start with "onebit:".
--
--   work:ID              hash  a job or batch, with frame:I, bits:I, summary:I and arrays:I for frame I
--   queue                zset  tasks that wait, named ID:FIRST:COUNT; jobs rank before batches
--   leases, holders      zset, hash  tasks being solved: until when, and by which process
--   doorbell             list  Celery's queue, which holds one message whenever a task waits
--   expiry               zset  ended work, by the time at which it is forgotten
--   list:OWNER:SCOPE:S   zset  ids by age, for a kind or a device, and a status or "all"
--   once:DIGEST          text  what an idempotency key stands for
--   usage                hash  bytes stored or held back, by owner
--   counters             hash  the sequence number, the queue's size, and the metrics
--   workers, processes   zset, hash  workers: until when they count as alive, and their pool size
--   matrix:OWNER:ID, matrices:OWNER, device:ID, devices:OWNER

local call = redis.call
local P = 'onebit:'
local QUEUE, LEASES, HOLDERS, COUNTERS = P .. 'queue', P .. 'leases', P .. 'holders', P .. 'counters'
local BATCH_RANK, ONCE_SECONDS = 1e13, 24 * 3600
local clock = call('TIME')
local NOW = clock[1] * 1000 + math.floor(clock[2] / 1000)

local function count(name, amount)
  return call('HINCRBY', COUNTERS, name, amount)
end

local function number_in(key, field)
  return tonumber(call('HGET', key, field) or 0)
end

-- Storage -----------------------------------------------------------------------------------------

local function memory()
  local info = call('INFO', 'memory')
  return tonumber(string.match(info, 'used_memory:(%d+)')), tonumber(string.match(info, 'maxmemory:(%d+)'))
end

local function charge(owner, bytes)
  if bytes ~= 0 then call('HINCRBY', P .. 'usage', owner, bytes) end
end

-- Why `bytes` more cannot be stored, or nil. Room is kept for the results of all accepted work.
local function lack_of_room(owner, bytes, quota)
  if bytes > quota then return 'never_fits' end
  if number_in(P .. 'usage', owner) + bytes > quota then return 'over_quota' end
  local used, most = memory()
  if most > 0 and used + number_in(COUNTERS, 'reserved') + bytes > 0.9 * most then return 'storage_full' end
end

local function matrix_key(owner, id)
  return P .. 'matrix:' .. owner .. ':' .. id
end

local function matrix_is_gone(owner, id)
  return id ~= '' and call('EXISTS', matrix_key(owner, id)) == 0
end

-- A matrix with users cannot be deleted.
local function use_matrix(owner, id, users)
  if id ~= '' then call('HINCRBY', matrix_key(owner, id), 'users', users) end
end

-- Records -----------------------------------------------------------------------------------------

local function load_work(id)
  local key = P .. 'work:' .. id
  local v = call('HMGET', key, 'kind', 'owner', 'device', 'matrix', 'status',
    'sequence', 'ttl', 'reserve', 'total', 'succeeded', 'failed', 'expires')
  if not v[1] then return nil end
  return {
    id = id, key = key, kind = v[1], owner = v[2], device = v[3], matrix = v[4], status = v[5],
    sequence = tonumber(v[6]), ttl = tonumber(v[7]), reserve = tonumber(v[8]),
    unfinished = v[9] - v[10] - v[11], expires = tonumber(v[12]),
  }
end

local function load_own_work(id, kind, owner)
  local work = load_work(id)
  if work and work.kind == kind and work.owner == owner and (work.expires or math.huge) > NOW then return work end
end

local function is_active(work)
  return work.status == 'queued' or work.status == 'running'
end

local function index(work, status, present)
  for _, scope in ipairs({ work.kind, work.device ~= '' and 'device:' .. work.device or nil }) do
    local key = P .. 'list:' .. work.owner .. ':' .. scope .. ':' .. status
    if present then call('ZADD', key, work.sequence, work.id) else call('ZREM', key, work.id) end
  end
end

local function set_status(work, status)
  if work.status == status then return end
  if work.status then index(work, work.status, false) end
  index(work, status, true)
  call('HSET', work.key, 'status', status)
  work.status = status
end

local function add_bytes(work, bytes)
  if bytes == 0 then return end -- Redis 7.0 would send a negated zero as "-0", which is no integer
  call('HINCRBY', work.key, 'bytes', bytes)
  charge(work.owner, bytes)
end

-- Count frames into the backlog, or out of it, and with them the room held back for their results.
local function add_backlog(work, frames)
  if frames == 0 then return end
  count('backlog:' .. work.kind, frames)
  count('reserved', frames * work.reserve)
  add_bytes(work, frames * work.reserve)
end

local function backlog_is_full(kind, frames, most)
  return number_in(COUNTERS, 'backlog:' .. kind) + frames > most
end

local function end_work(work, status)
  add_backlog(work, -work.unfinished)
  use_matrix(work.owner, work.matrix, -1)
  set_status(work, status)
  call('HSET', work.key, 'finished', NOW, 'expires', NOW + 1000 * work.ttl)
  call('ZADD', P .. 'expiry', NOW + 1000 * work.ttl, work.id)
  count('ended:' .. work.kind .. ':' .. status, 1)
  call('PUBLISH', P .. 'ended', work.id)
end

local function forget(work)
  index(work, work.status, false)
  index(work, 'all', false)
  charge(work.owner, -number_in(work.key, 'bytes'))
  call('ZREM', P .. 'expiry', work.id)
  call('UNLINK', work.key)
end

local function forget_expired(most)
  for _, id in ipairs(call('ZRANGEBYSCORE', P .. 'expiry', '-inf', NOW, 'LIMIT', 0, most)) do
    local work = load_work(id)
    if work then forget(work) else call('ZREM', P .. 'expiry', id) end
  end
end

-- Tasks -------------------------------------------------------------------------------------------

local function rank(work)
  return work.sequence + (work.kind == 'batch' and BATCH_RANK or 0)
end

local function enqueue(work, first, frames)
  call('ZADD', QUEUE, rank(work), string.format('%s:%07d:%d', work.id, first, frames))
end

local function parse_task(task)
  local id, first, frames = string.match(task, '^(%x+):(%d+):(%d+)$')
  return load_work(id), tonumber(first), tonumber(frames)
end

-- The message, in Celery's protocol 2, names no task: the process that answers it claims the first
-- in the queue, and rings again if more wait. So a message can be lost or repeated without harm.
local function ring()
  if call('EXISTS', QUEUE) == 0 or call('EXISTS', P .. 'doorbell') == 1 then return end
  local id = 'ring-' .. count('rings', 1)
  call('LPUSH', P .. 'doorbell', '{"body":"[[],{},{}]","content-type":"application/json",'
    .. '"content-encoding":"utf-8","headers":{"lang":"py","task":"onebit.drain","id":"' .. id .. '"},'
    .. '"properties":{"delivery_tag":"' .. id .. '","delivery_info":{"exchange":"","routing_key":"onebit:doorbell"}}}')
end

local function holds(holder, task)
  return call('HGET', HOLDERS, task) == holder
end

local function drop_lease(task)
  call('ZREM', LEASES, task)
  call('HDEL', HOLDERS, task)
end

local function claim(holder, lease_ms, takes)
  local task, work, first, frames
  repeat
    task = takes ~= 'nothing' and call('ZRANGEBYSCORE', QUEUE, 0, takes == 'jobs' and BATCH_RANK or '+inf', 'LIMIT', 0, 1)[1]
    if not task then return false end
    call('ZREM', QUEUE, task)
    work, first, frames = parse_task(task)
  until work
  call('ZADD', LEASES, NOW + lease_ms, task)
  call('HSET', HOLDERS, task, holder)
  if work.status == 'queued' then
    set_status(work, 'running')
    call('HSET', work.key, 'started', NOW, 'progress', 0)
    call('HINCRBY', work.key, 'attempts', 1)
  end
  local fields = {}
  for i = first, first + frames - 1 do
    fields[#fields + 1] = 'frame:' .. i
    fields[#fields + 1] = 'bits:' .. i
  end
  ring()
  local v = call('HMGET', work.key, 'queued', 'format', 'settings')
  return { task, work.kind, work.owner, NOW - v[1], v[2], v[3], call('HMGET', work.key, unpack(fields)) }
end

-- `parts` holds a summary and its arrays for each frame from `first`. A failure has no arrays.
local function store_outcomes(work, first, parts)
  local fields, bytes, frames, failed = {}, 0, #parts / 2, 0
  for i = 0, frames - 1 do
    local summary, arrays = parts[2 * i + 1], parts[2 * i + 2]
    fields[4 * i + 1], fields[4 * i + 2] = 'summary:' .. (first + i), summary
    fields[4 * i + 3], fields[4 * i + 4] = 'arrays:' .. (first + i), arrays
    bytes, failed = bytes + #summary + #arrays, failed + (arrays == '' and 1 or 0)
  end
  call('HSET', work.key, unpack(fields))
  for status, amount in pairs({ succeeded = frames - failed, failed = failed }) do
    if amount > 0 then
      call('HINCRBY', work.key, status, amount)
      count('frames:' .. status, amount)
    end
  end
  add_bytes(work, bytes)
  add_backlog(work, -frames)
  work.unfinished = work.unfinished - frames
  if work.unfinished == 0 then end_work(work, work.kind == 'job' and failed > 0 and 'failed' or 'succeeded') end
end

-- How many times a frame may be in the hands of a process that dies. A crash is the death of that
-- process alone, which points at the frame. A loss is any other lapsed lease, which is nearly always
-- an outage; its limit only stops a frame that takes whole machines down from doing so for ever.
local GIVE_UP = {
  crash = { 3, 'worker_crashed', 'The process solving this frame died on each of 3 attempts. It may need more memory than a worker has.' },
  loss = { 20, 'worker_lost', 'The whole worker was lost on each of 20 attempts at this frame.' },
}

local function hand_back(task, reason)
  drop_lease(task)
  local work, first, frames = parse_task(task)
  if not work then return end
  count('retries:' .. reason, 1)
  local limit = GIVE_UP[reason]
  if not limit then
    enqueue(work, first, frames)
  else
    -- Suspect frames go on one at a time, so that the culprit fails alone.
    for i = first, first + frames - 1 do
      if call('HINCRBY', work.key, reason .. ':' .. i, 1) < limit[1] then
        enqueue(work, i, 1)
      else
        store_outcomes(work, i, { '{"error":{"code":"' .. limit[2] .. '","detail":"' .. limit[3] .. '","field":null}}', '' })
      end
    end
  end
  if work.kind == 'job' and is_active(work) then set_status(work, 'queued') end
  ring()
end

local function cancel(work)
  if not is_active(work) then return end
  call('ZREMRANGEBYSCORE', QUEUE, rank(work), rank(work))
  for _, task in ipairs(call('ZRANGE', LEASES, 0, -1)) do
    if string.sub(task, 1, #work.id) == work.id then drop_lease(task) end
  end
  end_work(work, 'cancelled')
end

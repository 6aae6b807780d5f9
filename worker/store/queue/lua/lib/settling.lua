-- Under basis auto, a batch or a device settles on one basis, which a few of its frames choose.
local base, schema = require('base'), require('schema')
local settling = {}

local GROWTH = 8 -- a device chooses again when it has sent this many times as much, in case it began untypically

local function holder_of(work)
  return work.device ~= '' and schema.device({ id = work.device }) or work.key
end

local function samples_of(work)
  local wanted, places = tonumber(work.samples), {}
  if work.device == '' then
    for i = 1, wanted do places[i] = { work.key, math.floor((i - 0.5) * work.total / wanted) } end
    return places
  end
  local jobs = schema.list({ owner = work.owner, scope = 'device:' .. work.device, status = 'all' })
  for i, id in ipairs(redis.call('ZREVRANGE', jobs, 0, wanted - 1)) do places[i] = { schema.work({ id = id }), 0 } end
  return #places == wanted and places or {}
end

-- The basis, or else an empty text and then each sample's frame and bits.
function settling.offer(work, settings)
  if not work.samples then return { '' } end
  local known = base.load(holder_of(work), { 'settled', 'settled_for', 'settled_until', 'endings' })
  if known.settled_for == settings and tonumber(known.endings or 0) < tonumber(known.settled_until) then
    return { known.settled }
  end
  local offer = { '' }
  for _, place in ipairs(samples_of(work)) do
    local stored = redis.call('HMGET', place[1], 'frame:' .. place[2], 'bits:' .. place[2])
    if stored[2] then offer[#offer + 1], offer[#offer + 2] = stored[1], stored[2] end
  end
  return offer
end

function settling.keep(work, basis)
  local holder = holder_of(work)
  if redis.call('EXISTS', holder) == 0 then return end
  base.store(holder, {
    settled = basis, settled_for = redis.call('HGET', work.key, 'settings'),
    settled_until = GROWTH * math.max(base.number_in(holder, 'endings'), GROWTH),
  })
end

return settling

-- What a device's state is judged by: how often it is heard, and how its last few frames went.
local base = require('base')
local health = {}

local MARKS_KEPT = 4

function health.note(device, is_good)
  if redis.call('EXISTS', device) == 0 then return end
  local marks = (redis.call('HGET', device, 'recent') or '') .. (is_good and '+' or '-')
  redis.call('HSET', device, 'recent', marks:sub(-MARKS_KEPT))
end

-- The usual interval follows the long pauses, since a sensor may send in bursts. One outage moves it little.
function health.hear(device)
  local last, usual = base.number_in(device, 'last_seen'), base.number_in(device, 'interval')
  local pause = last > 0 and base.now - last or 0
  if usual > 1000 then pause = math.max(math.min(pause, 3 * usual), usual * 0.5 ^ (pause / (4 * usual))) end
  base.store(device, { last_seen = base.now, interval = math.floor(usual > 1000 and pause or math.max(pause, usual)) })
end

return health

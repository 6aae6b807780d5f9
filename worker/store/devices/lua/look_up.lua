-- flags: no-writes
-- What each of the `places` holds: a job's id and `fields`, or else a word for why there is none.
local schema, timeline = require('schema'), require('timeline')
local found = {}
for i, place in ipairs(args.places) do
  local id = timeline.job_at(args, place)
  if id then
    found[i] = { id, unpack(redis.call('HMGET', schema.work({ id = id }), unpack(args.fields))) }
  elseif timeline.may_be_archived(args, place) then
    found[i] = 'archived'
  else
    found[i] = place.sequence < (timeline.boot(args, place.boot).first or math.huge) and 'gone' or 'free'
  end
end
return found

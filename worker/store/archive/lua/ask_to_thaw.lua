-- flags: none
-- Note the spans of a device's archive that are to be decoded again, and roughly how many frames that is.
local base, schema = require('base'), require('schema')
local device = schema.device({ id = args.device })
if redis.call('EXISTS', device) == 0 then return end
for _, span in ipairs(args.spans) do redis.call('ZADD', schema.thaws(args), base.count('sequence', 1), span) end
redis.call('HINCRBY', device, 'thawing', math.max(args.frames, 1))
require('outbox').call(args.device, base.now)

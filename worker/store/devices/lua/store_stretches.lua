-- Put the `added` stretches in place of the `removed` ones and of so many `marks`, unless another process has
-- laid them out since `version` was read. Returns whether they were stored.
local base, schema = require('base'), require('schema')
local stretches, timeline = require('stretches'), require('timeline')
local device = schema.device({ id = args.device })
if redis.call('EXISTS', device) == 0 or (redis.call('HGET', device, 'layout_version') or '') ~= args.version then
  return false
end
for _, stretch in ipairs(args.removed) do stretches.remove(args, stretch) end
for _, stretch in ipairs(args.added) do stretches.add(args, stretch) end
for _, boot in ipairs(args.boots) do stretches.prune(args, boot, timeline.boot(args, boot)) end
if args.marks > 0 then redis.call('ZREMRANGEBYRANK', schema.marks(args), 0, args.marks - 1) end
redis.call('HINCRBY', device, 'layout_version', 1)
redis.call('HSETNX', device, 'placed', args.adopted)
local unplaced = redis.call('ZCARD', schema.marks(args))
base.store(device, { format = schema.format, layout_rate = args.rate, unplaced = unplaced })
redis.call('UNLINK', schema.anchors(args))
return true

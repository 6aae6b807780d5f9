-- flags: no-writes
-- The stretches that span all that is `wanted`, with a `margin` of more on each side. Each is wanted by its
-- time, or by a place that should have that time. The answer also has the first and the last of all.
local schema, stretches = require('schema'), require('stretches')
local key, earliest, latest = schema.stretches(args), math.huge, -math.huge
for _, wanted in ipairs(args.wanted) do
  local before, after
  if wanted.boot then before, after = stretches.starts_around(args, wanted.boot, wanted.sequence) end
  earliest = math.min(earliest, before or wanted.time or earliest, after or earliest)
  latest = math.max(latest, wanted.time or latest, after or before or latest)
end
local first = math.max(redis.call('ZCOUNT', key, '-inf', math.min(earliest, latest)) - 1 - args.margin, 0)
local last = redis.call('ZCOUNT', key, '-inf', latest) - 1 + args.margin
local earlier = first > 0 and redis.call('ZRANGE', key, 0, 0)[1]
local later = last < redis.call('ZCARD', key) - 1 and redis.call('ZRANGE', key, -1, -1)[1]
return { earlier, redis.call('ZRANGE', key, first, last), later }

-- Count an uplink by what became of it. Of devices that are not registered, the latest few are remembered.
local base, schema = require('base'), require('schema')
local MOST_STRANGERS, KEPT_SECONDS = 200, 30 * 86400
local counts, strangers = schema.uplinks(args), schema.strangers(args)
redis.call('HINCRBY', counts, args.fate, 1)
if args.dev_eui then
  redis.call('HINCRBY', counts, args.dev_eui, 1)
  redis.call('ZADD', strangers, base.now, args.dev_eui)
  if redis.call('ZCARD', strangers) > MOST_STRANGERS then
    redis.call('HDEL', counts, redis.call('ZPOPMIN', strangers)[1])
  end
end
redis.call('EXPIRE', counts, KEPT_SECONDS)
redis.call('EXPIRE', strangers, KEPT_SECONDS)

-- flags: no-writes
-- The number of the last job that joined the feed, then the ids and numbers of those after the cursor.
local base, feed, schema = require('base'), require('feed'), require('schema')
local count = args.device and base.number_in(schema.device({ id = args.device }), 'endings')
  or base.number_in(schema.endings, args.owner)
local latest, key = feed.latest(args.owner, args.device, count), schema.feed({ holder = args.device or args.owner })
local after = args.cursor > latest and 0 or args.cursor
return { latest, redis.call('ZRANGEBYSCORE', key, after + 1, '+inf', 'WITHSCORES', 'LIMIT', 0, args.limit) }

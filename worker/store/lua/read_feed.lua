-- flags: no-writes
-- How many jobs have ever joined the feed, then the ids and numbers of those after the cursor.
local base, schema = require('base'), require('schema')
local total = args.device and base.number_in(schema.device({ id = args.device }), 'endings')
  or base.number_in(schema.endings, args.owner)
local key = schema.feed({ holder = args.device or args.owner })
local after = args.cursor > total and 0 or args.cursor
return { total, redis.call('ZRANGEBYSCORE', key, after + 1, '+inf', 'WITHSCORES', 'LIMIT', 0, args.limit) }

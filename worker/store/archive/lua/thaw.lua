-- flags: none
-- Queue archived frames to be decoded again, and leave the `rest` of their `span`. ARGV: each frame and its bits.
local base, schema = require('base'), require('schema')
local thaws, device = schema.thaws(args), schema.device({ id = args.device })
local is_current = redis.call('HGET', device, 'settings') == args.batch.settings
if not (is_current and require('archivists').stands(args)) then return end
if args.rest then redis.call('ZADD', thaws, redis.call('ZSCORE', thaws, args.span), args.rest) end
redis.call('ZREM', thaws, args.span)
local left = math.max(base.number_in(device, 'thawing') - args.seen, 1)
redis.call('HSET', device, 'thawing', redis.call('EXISTS', thaws) * left)
if #ARGV > 1 then require('intake').queue_again(args.batch, { unpack(ARGV, 2) }, args.bytes, args.chunk) end

-- flags: none
redis.call('HSET', args.staging, 'piece:' .. args.index, ARGV[2])
redis.call('EXPIRE', args.staging, args.seconds)

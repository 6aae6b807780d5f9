redis.call('ZREM', require('schema').workers, args.worker)
redis.call('HDEL', require('schema').processes, args.worker)

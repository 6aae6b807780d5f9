local worker = ARGV[1]
call('ZREM', P .. 'workers', worker)
call('HDEL', P .. 'processes', worker)

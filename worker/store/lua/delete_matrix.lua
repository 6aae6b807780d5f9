local owner, id = unpack(ARGV)
local key = matrix_key(owner, id)
if call('EXISTS', key) == 0 then return 'missing' end
if number_in(key, 'users') > 0 then return 'in_use' end
charge(owner, -number_in(key, 'bytes'))
call('ZREM', P .. 'matrices:' .. owner, id)
call('UNLINK', key)
return 'done'

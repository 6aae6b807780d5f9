-- The device's jobs stay until they expire.
local owner, id = unpack(ARGV)
local key = P .. 'device:' .. id
if call('HGET', key, 'owner') ~= owner then return 'missing' end
use_matrix(owner, call('HGET', key, 'matrix'), -1)
charge(owner, -number_in(key, 'bytes'))
call('ZREM', P .. 'devices:' .. owner, id)
call('UNLINK', key)
return 'done'

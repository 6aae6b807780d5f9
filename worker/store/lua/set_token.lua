local owner, id, token_hash = unpack(ARGV)
local key = P .. 'device:' .. id
if call('HGET', key, 'owner') ~= owner then return 'missing' end
call('HSET', key, 'token_hash', token_hash)
return 'done'

local owner, id, name, settings, matrix, token_hash, format, quota = unpack(ARGV)
local bytes = #name + #settings + 1024
if matrix_is_gone(owner, matrix) then return 'no_matrix' end
local lack = lack_of_room(owner, bytes, tonumber(quota))
if lack then return lack end
call('HSET', P .. 'device:' .. id, 'format', format, 'owner', owner, 'name', name, 'settings', settings,
  'matrix', matrix, 'token_hash', token_hash, 'bytes', bytes, 'created', NOW)
call('ZADD', P .. 'devices:' .. owner, count('sequence', 1), id)
use_matrix(owner, matrix, 1)
charge(owner, bytes)
return 'done'

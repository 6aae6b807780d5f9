-- Called without `staging` to ask for room, and with it to turn the gathered pieces into a matrix.
local owner, id, m, n, format, quota, staging, pieces = unpack(ARGV)
local key, bytes = matrix_key(owner, id), 8 * m * n + 1024
if call('EXISTS', key) == 1 then
  if staging then call('UNLINK', staging) end
  return 'done'
end
if not staging then return lack_of_room(owner, bytes, tonumber(quota)) or 'room' end

-- Since room was granted, another upload may have used the quota, or early pieces may have expired.
local lack = number_in(P .. 'usage', owner) + bytes > tonumber(quota) and 'over_quota'
  or call('HLEN', staging) ~= tonumber(pieces) and 'storage_full'
if lack then
  call('UNLINK', staging)
  return lack
end
call('RENAME', staging, key)
call('PERSIST', key)
call('HSET', key, 'format', format, 'm', m, 'n', n, 'pieces', pieces, 'bytes', bytes, 'created', NOW)
call('ZADD', P .. 'matrices:' .. owner, count('sequence', 1), id)
charge(owner, bytes)
return 'done'

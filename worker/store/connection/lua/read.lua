-- flags: no-writes
-- The named fields of as many hashes as fit in `most` bytes, and of one at least.
-- If that is more than the caller has made ready for, only the number of bytes.
local rows, total = {}, 0
for i, key in ipairs(args.keys) do
  local row, bytes = redis.call('HMGET', key, unpack(args.fields)), 0
  for _, value in ipairs(row) do bytes = bytes + (value and #value or 0) end
  if i > 1 and total + bytes > args.most then break end
  rows[i], total = row, total + bytes
end
return total > args.ready_for and total or rows

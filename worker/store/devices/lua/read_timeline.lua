-- flags: no-writes
-- The entries in each of the ranges, as lines of one text, until there are `most` in all.
local key, left, texts = require('schema').timeline(args), args.most, {}
for i, range in ipairs(args.ranges) do
  local entries = redis.call('ZRANGEBYLEX', key, range[1], range[2], 'LIMIT', 0, left)
  texts[i], left = table.concat(entries, '\n'), left - #entries
  if left == 0 then break end
end
return texts

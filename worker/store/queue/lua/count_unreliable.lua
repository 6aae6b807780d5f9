-- flags: no-writes
local records = require('records')
local work, count = records.load(args.id), 0
for i = 0, (work and work.total or 0) - 1 do
  count = count + records.unreliable_in(redis.call('HGET', work.key, 'summary:' .. i) or '')
end
return count

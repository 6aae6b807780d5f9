-- flags: no-writes
-- Jobs of a device's outbox from the `first`, as many as fit in `most` bytes: each one's entry, mark and `fields`.
local archivists, records = require('archivists'), require('records')
local schema, timeline = require('schema'), require('timeline')
local rows, bytes = {}, 0
for _, id in ipairs(redis.call('ZRANGE', schema.outbox(args), args.first, args.first + 127)) do
  local job = records.load(id)
  local values = redis.call('HMGET', job.key, unpack(args.fields))
  for _, value in ipairs(values) do bytes = bytes + (value and #value or 0) end
  if #rows > 0 and bytes > args.most then break end
  rows[#rows + 1] = { id, (timeline.entry_of(job) or {}).text or '', archivists.mark_of(job), values }
end
return rows

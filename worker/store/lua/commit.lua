-- Store outcomes, unless the lease was lost, then claim the next task. ARGV: each frame's summary and arrays.
local leases, queue, records, schema = require('leases'), require('queue'), require('records'), require('schema')
local stood = leases.holds(args.holder, args.task)
if stood then
  leases.drop(args.task)
  local work, first, frames = queue.parse(args.task)
  local done = (#ARGV - 1) / 2
  records.store_outcomes(work, first, { unpack(ARGV, 2) })
  if done < frames then
    queue.add(work, first + done, frames - done)
    queue.ring()
  end
  queue.charge(work, args.seconds)
  for name, amount in pairs(args.metrics) do redis.call('HINCRBYFLOAT', schema.counters, name, amount) end
end
return { stood, leases.claim(args) }

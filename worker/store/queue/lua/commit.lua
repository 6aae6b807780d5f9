-- Store outcomes, unless the lease was lost, then claim the next task. ARGV: each frame's summary and arrays.
local leases, queue, records, schema = require('leases'), require('queue'), require('records'), require('schema')
local again = require('again')

-- Each new result goes to its own job, and the batch keeps none. One that is worse leaves the old one be.
local function pass_on(batch, first, parts)
  for i, synopsis in ipairs(args.synopses) do
    local summary, arrays = parts[2 * i - 1], parts[2 * i]
    local job = arrays ~= '' and again.job_to_replace(batch, first + i - 1, synopsis)
    if job then
      if records.is_active(job) then
        leases.withdraw(job)
        records.store_outcomes(job, 0, { summary, arrays }, synopsis)
      end
      again.replace(job, batch, summary, arrays, synopsis)
    end
    parts[2 * i - 1], parts[2 * i] = '{}', '-'
  end
end

local stood = leases.holds(args.holder, args.task)
if stood then
  leases.drop(args.task)
  local work, first, frames = queue.parse(args.task)
  local done = (#ARGV - 1) / 2
  local parts = { unpack(ARGV, 2) }
  if args.settled then require('settling').keep(work, args.settled) end
  if work.again then pass_on(work, first, parts) end
  records.store_outcomes(work, first, parts, args.synopses[1])
  if work.slot then require('history').trim(work) end
  if done < frames then
    queue.add(work, first + done, frames - done)
    queue.ring()
  end
  queue.charge(work, args.seconds)
  for name, amount in pairs(args.metrics) do redis.call('HINCRBYFLOAT', schema.counters, name, amount) end
end
return { stood, leases.claim(args) }

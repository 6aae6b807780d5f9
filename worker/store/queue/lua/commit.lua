-- Store each task's outcomes, unless its lease was lost, then claim the next tasks.
-- ARGV: the summary and arrays of each frame of each task.
local leases, queue, records, schema = require('leases'), require('queue'), require('records'), require('schema')
local again = require('again')

-- Each new result goes to its own job, and the batch keeps none. One that is worse leaves the old one be.
local function pass_on(batch, first, parts, synopses)
  for i, synopsis in ipairs(synopses) do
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

local function commit(report, parts)
  leases.drop(report.task)
  local work, first, frames = queue.parse(report.task)
  local done = #report.synopses
  if report.settled then require('settling').keep(work, report.settled) end
  if work.again then pass_on(work, first, parts, report.synopses) end
  if done > 0 then records.store_outcomes(work, first, parts, report.synopses[1]) else leases.put_back(work) end
  if work.slot then require('history').trim(work) end
  if done < frames then
    queue.add(work, first + done, frames - done)
    queue.ring()
  end
  queue.charge(work, report.seconds)
  for name, amount in pairs(report.metrics) do redis.call('HINCRBYFLOAT', schema.counters, name, amount) end
end

local stood, last = {}, 1
for i, report in ipairs(args.reports) do
  local first = last + 1
  last = last + 2 * #report.synopses
  stood[i] = leases.holds(args.holder, report.task)
  if stood[i] then commit(report, { unpack(ARGV, first, last) }) end
end
return { stood, leases.claim(args) }

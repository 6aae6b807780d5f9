-- Store outcomes, unless the lease was lost, then claim the next task.
local holder, task, lease_ms, takes, metrics = unpack(ARGV, 1, 5)
local stood = holds(holder, task)
if stood then
  drop_lease(task)
  local work, first, frames = parse_task(task)
  local done = (#ARGV - 5) / 2
  store_outcomes(work, first, { unpack(ARGV, 6) })
  if done < frames then
    enqueue(work, first + done, frames - done)
    ring()
  end
  for name, amount in pairs(cjson.decode(metrics)) do
    call('HINCRBYFLOAT', COUNTERS, name, amount)
  end
end
return { stood, claim(holder, lease_ms, takes) }

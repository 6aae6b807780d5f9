-- Store outcomes, unless the lease was lost, then claim the next task if `lease_ms` is not 0.
local holder, task, lease_ms, metrics = unpack(ARGV, 1, 4)
local stood = holds(holder, task)
if stood then
  drop_lease(task)
  local work, first, frames = parse_task(task)
  local done = (#ARGV - 4) / 2
  store_outcomes(work, first, { unpack(ARGV, 5) })
  if done < frames then
    enqueue(work, first + done, frames - done)
    ring()
  end
  for name, amount in pairs(cjson.decode(metrics)) do
    call('HINCRBYFLOAT', COUNTERS, name, amount)
  end
end
return { stood, lease_ms ~= '0' and claim(holder, lease_ms) }

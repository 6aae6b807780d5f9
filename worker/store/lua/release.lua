local holder, task, reason = unpack(ARGV)
if holds(holder, task) then hand_back(task, reason) end

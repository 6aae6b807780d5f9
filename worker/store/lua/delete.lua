local work = load_own_work(unpack(ARGV))
if not work then return 'missing' end
cancel(work)
forget(work)
return 'done'

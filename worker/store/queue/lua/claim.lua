local leases = require('leases')
local claimed = leases.claim(args)[1] or false
if claimed and args.instead_of and leases.holds(args.holder, args.instead_of) then
  -- It starts again just once: no stand-in takes work that is known to be slow.
  redis.call('HSET', require('queue').parse(args.instead_of).key, 'slow', 1)
  leases.hand_back(args.instead_of, 'turn')
end
return claimed

local records = require('records')
local work = records.load_own(args)
if not work then return 'missing' end
if args.forget and require('base').number_in(work.key, 'users') > 0 then return 'profile_in_use' end
require('leases').cancel(work)
if args.forget then records.forget(work) end
return 'done'

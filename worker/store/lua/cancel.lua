local records = require('records')
local work = records.load_own(args)
if not work then return 'missing' end
require('leases').cancel(work)
if args.forget then records.forget(work) end
return 'done'

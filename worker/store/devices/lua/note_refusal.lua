local base, device = require('base'), require('owned').find(args)
if not device then return 'done' end
base.store(device, { refusal = args.refusal, refused = base.now })
require('health').note(device, false)
return 'done'

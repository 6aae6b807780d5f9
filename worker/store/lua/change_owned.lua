local key = require('owned').find(args)
if not key then return 'missing' end
require('base').store(key, args.fields)
return 'done'

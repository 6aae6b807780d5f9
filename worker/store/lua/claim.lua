return require('leases').claim(args)

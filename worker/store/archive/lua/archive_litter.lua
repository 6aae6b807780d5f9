-- Only for the archivist that holds the lease: to another, a file that is still being written would look the same.
return require('archivists').stands(args) and redis.call('HKEYS', require('schema').litter(args)) or {}

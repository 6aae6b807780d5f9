-- Returns whether there may be more to forget.
return require('records').trim_history(args)

"""Everything that is kept in Redis. Each change of state is one script in `lua/`, and so atomic.

The API's side is asynchronous (`records`, `matrices`, `devices`, `endings`, `statistics`), and the
worker's is not (`leases`). `lua/common.lua` lists the keys.
"""

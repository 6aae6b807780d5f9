"""Everything that is kept in Redis. Each change of state is one script in `lua/`, and so atomic.

The API's side is asynchronous (`records`, `owned` and the things built on it, `endings`, `statistics`),
and the worker's is not (`leases`). `schema` lists the keys.
"""

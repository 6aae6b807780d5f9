"""Everything that is kept in Redis, by subject: the `connection`, the `queue`, `devices` and the `archive`.

Each change of state is one script in its subject's `lua/`, and so atomic. `schema` lists the keys, and
nothing outside this package names one. The API's side is asynchronous, and the workers' is not.
"""

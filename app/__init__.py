"""HTTP: routes, errors, keys, limits and the console. It never solves, and never imports Numba."""

"""HTTP: routes, errors, keys, limits and the console. It never solves, and never imports Numba."""

from onebit_protocol.moved import moved_from

__getattr__ = moved_from(__name__)

"""A prior that is learned for one kind of signal: what it is, and how it is fitted."""

from onebit_protocol.moved import moved_from

__getattr__ = moved_from(__name__)

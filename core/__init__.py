"""One-bit sensing with no service: the mathematics, and the files that signals come in."""

from onebit_protocol.moved import moved_from

__getattr__ = moved_from(__name__)

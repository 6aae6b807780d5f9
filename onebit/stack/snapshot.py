"""Makes a snapshot (an RDB file) readable by every server that the service runs on.

A server refuses a snapshot by the version in its first bytes, and Redis from 7.4 and Valkey from 9 each
have versions that the other refuses. But those differ only in kinds of value that this service never
stores, so the oldest version is as true a label.
"""

import os
import subprocess
from pathlib import Path

from worker.disk import sync_file

_OLDEST_LABEL = b"REDIS0010"
"""That of Redis 7.0."""
_CHECKSUM_BYTES = 8
_POLYNOMIAL = 0x95AC9329AC4BC9B5
"""Of CRC-64/Jones, reflected: the top bit is x⁰."""
_X_TO_THE_8 = 1 << 55


def make_portable(snapshot: Path, judge: str) -> bool:
    """False, with no change, if the server at `judge` cannot read it: others may store newer kinds."""
    former = _relabel(snapshot, _OLDEST_LABEL)
    # Under this name, a server reads a snapshot through, checks its sum, and ends.
    command = "redis-check-rdb", snapshot
    if is_refused := subprocess.run(command, executable=judge, capture_output=True).returncode:
        _relabel(snapshot, former)
    return not is_refused


def is_portable(snapshot: Path) -> bool:
    with snapshot.open("rb") as file:
        return file.read(len(_OLDEST_LABEL)) == _OLDEST_LABEL


def _relabel(snapshot: Path, label: bytes) -> bytes:
    """Returns the former label. The sum is mended and not made afresh, so that damage still shows."""
    with snapshot.open("r+b") as file:
        former, end = file.read(len(label)), file.seek(-_CHECKSUM_BYTES, os.SEEK_END)
        if checksum := int.from_bytes(file.read(), "little"):
            checksum ^= _checksum_of(bytes(a ^ b for a, b in zip(former, label, strict=True)), end)
        # A sum of zero is not checked, so the file can be read after any of these steps.
        steps = (end, bytes(_CHECKSUM_BYTES)), (0, label), (end, checksum.to_bytes(_CHECKSUM_BYTES, "little"))
        for position, content in steps:
            file.seek(position)
            file.write(content)
            sync_file(file)
    return former


def _checksum_of(start: bytes, length: int) -> int:
    """Of `start`, filled up with zeros to `length`. A CRC is linear, and each byte multiplies it by x⁸."""
    checksum = 0
    for byte in start:
        checksum = _times(checksum ^ byte, _X_TO_THE_8)
    power, zeros = _X_TO_THE_8, length - len(start)
    for bit in range(zeros.bit_length()):
        if zeros >> bit & 1:
            checksum = _times(checksum, power)
        power = _times(power, power)
    return checksum


def _times(a: int, b: int) -> int:
    """As polynomials over GF(2), modulo the CRC's."""
    product = 0
    for bit in reversed(range(64)):
        product ^= a * (b >> bit & 1)
        a = a >> 1 ^ _POLYNOMIAL * (a & 1)
    return product

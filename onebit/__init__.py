"""The Python client and encoder. Importing it loads none of the service."""

from onebit.library.batches import BatchResults
from onebit.library.client import Client
from onebit.library.devices import Recording
from onebit.library.encoder import Frame, measure, measure_all
from onebit.library.errors import (
    JobFailedError,
    OneBitError,
    RequestError,
    UnreachableError,
    WaitTimeoutError,
)
from onebit.library.local import decode, decode_all
from onebit_protocol.answers import Batch, Device, Diagnostics, Job, Matrix, Notice, Profile, Result, Tone
from onebit_protocol.moved import moved_from

__version__ = "0.3.0"
__getattr__ = moved_from(__name__)
__all__ = [
    "Batch",
    "BatchResults",
    "Client",
    "Device",
    "Diagnostics",
    "Frame",
    "Job",
    "JobFailedError",
    "Matrix",
    "Notice",
    "OneBitError",
    "Profile",
    "Recording",
    "RequestError",
    "Result",
    "Tone",
    "UnreachableError",
    "WaitTimeoutError",
    "decode",
    "decode_all",
    "measure",
    "measure_all",
]

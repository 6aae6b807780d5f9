"""The Python client and encoder. Importing it loads none of the service."""

from onebit.answers import Batch, BatchResults, Device, Diagnostics, Job, Matrix, Notice, Result
from onebit.client import Client
from onebit.encoder import Frame, measure, measure_all
from onebit.errors import JobFailedError, OneBitError, RequestError, UnreachableError, WaitTimeoutError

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
    "RequestError",
    "Result",
    "UnreachableError",
    "WaitTimeoutError",
    "measure",
    "measure_all",
]

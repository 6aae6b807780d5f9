"""Why Redis cannot serve just now, as opposed to a fault in a command."""

import errno
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import redis.exceptions as errors

from worker.errors import UnavailableError

# redis-py has a class for some refusals, and strips their first word. The others keep it.
_PASSING = (
    errors.ConnectionError,
    errors.TimeoutError,
    errors.ReadOnlyError,
    errors.MasterDownError,
    OSError,
)
_REFUSED = re.compile(r"(MISCONF|BUSY|READONLY|NOREPLICAS|MASTERDOWN|LOADING|UNBLOCKED)\b")
_FORBIDDEN = re.compile(r"ACL failure in script|The user executing the script can't")
_TOO_OLD = re.compile(r"Error compiling script.*user_script:1: unexpected symbol near '#'")
"""Before Redis 7, a script cannot begin with its flags."""
_CLUSTERED = re.compile(r"script on cluster|in cluster mode")
_SENT_ELSEWHERE = errors.AskError, errors.ClusterDownError, errors.ClusterCrossSlotError
UNFIT = "This needs Redis 7 or later, or Valkey, and not in cluster mode."
_MOST_SPARE_BYTES = 16 << 20


def is_outage(error: BaseException) -> bool:
    refused = isinstance(error, errors.ResponseError) and bool(_REFUSED.match(str(error)))
    is_passing = refused or isinstance(error, (*_PASSING, errors.OutOfMemoryError))
    return is_passing or _is_forbidden(error) or bool(_why_unfit(error))


def _why_unfit(error: BaseException) -> str | None:
    # To redis-py, a replica that has lost its primary is a cluster that is down.
    if not isinstance(error, errors.ResponseError) or isinstance(error, errors.MasterDownError):
        return None
    if isinstance(error, _SENT_ELSEWHERE) or _CLUSTERED.search(str(error)):
        return "Redis is in cluster mode."
    return "Redis is older than version 7." if _TOO_OLD.search(str(error)) else None


def _is_forbidden(error: BaseException) -> bool:
    in_script = isinstance(error, errors.ResponseError) and bool(_FORBIDDEN.search(str(error)))
    return in_script or isinstance(error, errors.NoPermissionError)


@contextmanager
def passing_over_outages() -> Iterator[None]:
    """For a step that will be tried again anyway."""
    try:
        yield
    except Exception as error:
        if not is_outage(error):
            raise


def explain_outage(error: BaseException, data_dir: Path | None) -> UnavailableError:
    if why := _why_unfit(error):
        return UnavailableError(f"{why} {UNFIT}", code="redis_unavailable")
    if "No space left" in str(error) or is_disk_full(data_dir):
        return disk_full()
    if isinstance(error, errors.OutOfMemoryError):
        return storage_full()
    if isinstance(error, errors.AuthenticationError):
        cause = "refuses this service's password"
    elif _is_forbidden(error):
        cause = "has an ACL that forbids a command or key that this service needs"
    elif str(error).startswith("MISCONF"):
        cause = "cannot write to its disk"
    else:
        cause = "is not answering, or takes no writes"
    return UnavailableError(f"Redis {cause}. Try again.", code="redis_unavailable")


def explain_shortage(error: OSError) -> UnavailableError | None:
    """For what this process has itself run out of."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return disk_full()
    if error.errno in (errno.EMFILE, errno.ENFILE):
        return UnavailableError("The service has too many files open. Try again.", code="overloaded")
    return None


def is_disk_full(folder: Path | None, margins: int = 1) -> bool:
    """Redis ends when a write fails, so a disk counts as full while it still has a margin to spare."""
    if folder is None or not folder.is_dir():
        return False
    usage = shutil.disk_usage(folder)
    return usage.free < margins * min(_MOST_SPARE_BYTES, usage.total // 32)


def disk_full() -> UnavailableError:
    detail = "The service's disk is full. New work is refused, and all resumes when there is room."
    return UnavailableError(detail, code="storage_full", retry_after=10)


def storage_full() -> UnavailableError:
    detail = "Redis has only enough memory left to finish accepted work. Try again."
    return UnavailableError(detail, code="storage_full", retry_after=10)

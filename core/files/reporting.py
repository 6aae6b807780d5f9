"""What a process that reads a file for the service owes it: one report, and to end when the service does."""

import json
import os
import select
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from core.errors import ProblemError
from core.files.budget import within_memory


@contextmanager
def reporting() -> Iterator[dict[str, Any]]:
    """Prints as JSON what the block put in the report, or why the file was refused."""
    report: dict[str, Any] = {}
    try:
        with within_memory():
            yield report
    except ProblemError as error:
        report = {"code": error.code, "detail": error.detail, "field": error.field}
    json.dump(report, sys.stdout)


def end_with_parent() -> None:
    """The parent enforces its limits. Its end of standard output closes even if it is killed."""

    def wait() -> None:
        (hanging_up := select.poll()).register(sys.stdout, select.POLLHUP)
        hanging_up.poll()
        os._exit(1)

    threading.Thread(target=wait, daemon=True).start()

"""Starts `onebit api` and `onebit worker` by forking a process that has already imported them.

Importing takes 4 s of CPU for each service, and forking next to none. What runs after that is the same.
The tests of `onebit serve`, of the containers and of several hosts still start them from nothing.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from contextlib import suppress
from importlib import import_module

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["tests.support.preloaded"])


class Forked:
    """As much of `subprocess.Popen` as the tests use. It runs a command of onebit, or `-c CODE`."""

    def __init__(self, arguments, environment, log, cwd):
        self._process = _FORKS.Process(target=_run, args=(arguments, environment, log, cwd or os.curdir))
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired("onebit", timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def kill(self):
        self._process.kill()


def _run(arguments, environment, log, cwd):
    os.setsid()
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update({"ONEBIT_WARM_UP": "false"} | environment)  # it is warm already
    output = os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    for stream in (sys.stdout, sys.stderr):
        os.dup2(output, stream.fileno())
    sys.argv[1:], tempfile.tempdir = arguments, None
    if arguments[0] == "-c":
        exec(sys.argv.pop(2), {})
    else:
        import_module("onebit.commands.cli").main()

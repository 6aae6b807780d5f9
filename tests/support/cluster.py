"""A real Redis server, API processes and Celery workers on loopback, each of which can be killed."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import httpx
import psutil
import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from onebit.stack.valkey import valkey_command
from tests.support.forking import Forked
from tests.support.relay import Relay

ROOT = Path(__file__).parents[2]
ONEBIT = [sys.executable, "-P", "-m", "onebit"]
PATIENCE_SECONDS = 150
"""Only there to end a hang. It covers a first compilation on a busy machine."""
_TLS = httpx.create_ssl_context()
"""Made once, since each client would spend 20 ms on its own."""
_PORTS = iter(range(10_000 + 1000 * (os.getpid() % 20), 32_000))


def free_port():
    """Below the ports of outgoing connections, so that none takes it while its server is being restarted."""
    for port in _PORTS:
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise OSError("no port is free")


def clean_environment(**settings):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("ONEBIT_")}
    return inherited | {f"ONEBIT_{name.upper()}": str(value) for name, value in settings.items()}


def eventually(condition):
    """Returns the first true value. A server that is not answering yet counts as false."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError, redis.ConnectionError):
            if value := condition():
                return value
        time.sleep(0.05)
    raise TimeoutError(f"{condition} never held")


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Process:
    forks = False
    """The tests set this. A benchmark measures processes that start as a user's do."""

    def __init__(self, command, environment, log, cwd=None):
        self.command, self.environment, self.log, self.cwd = command, environment, log, cwd
        self.start()

    def start(self):
        program, arguments = self.command[: len(ONEBIT)], self.command[len(ONEBIT) :]
        is_todays = self.environment.get("PYTHONPATH") == os.environ.get("PYTHONPATH")
        if self.forks and is_todays and program == ONEBIT and arguments[0] in ("api", "worker"):
            self.log.touch()
            self.popen = Forked(arguments, self.environment, self.log, self.cwd)
            return
        with self.log.open("ab") as output:
            self.popen = subprocess.Popen(
                self.command,
                env=self.environment,
                cwd=self.cwd,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )

    @property
    def pid(self):
        return self.popen.pid

    def family(self):
        return [leader := psutil.Process(self.pid), *leader.children(recursive=True)]

    def kill(self):
        """kill -9 of the process and all its children."""
        with suppress(ProcessLookupError):
            os.killpg(self.pid, signal.SIGKILL)
        self.popen.kill()  # in case it has yet to lead a group
        self.popen.wait()

    def terminate(self, number=signal.SIGTERM):
        self.popen.send_signal(number)
        return self.popen.wait(PATIENCE_SECONDS)

    def log_lines(self):
        return [json.loads(line) for line in self.log.read_text().splitlines() if line.startswith("{")]


class Cluster:
    """`workers` gives each worker's number of processes, and `settings` are the ONEBIT_* ones.

    With a `data` folder, the server is supervised as `onebit serve` does it, and reached through a `relay`.
    """

    def __init__(self, folder, workers=(1,), server=None, environment=None, data=None, **settings):
        self.environment, self.data, self.relay = environment or {}, data, None
        self.folder, self._processes, self._clients = folder, [], []
        folder.mkdir(exist_ok=True)
        port = free_port()
        self.redis_url = f"redis://127.0.0.1:{port}/0"
        self._settings = {"redis_url": self.redis_url} | settings
        embedded, *options = valkey_command(folder, "", 1 << 32)
        command = [server, *options[:-2]] if server else [embedded, *options]  # Redis 7.0 lacks the last
        command += ["--bind", "127.0.0.1", "--port", str(port)]
        if data:
            command = [sys.executable, "-m", "tests.support.store", str(data), str(port)]
            self.relay = Relay(port)
            self._settings |= {"redis_url": f"redis://127.0.0.1:{self.relay.port}/0", "data_dir": data}
        self.redis = self.run("redis", command, ROOT)
        # One retry, since a restart of Redis leaves a dead connection in the pool.
        self.store = redis.Redis(port=port, host="127.0.0.1", retry=Retry(NoBackoff(), 1))
        try:
            eventually(self.store.ping)
            self.workers = [self.add_worker(processes) for processes in workers]
            self.api, self.url = self.add_api()
            self.http, self.urls = self.client(), [self.url]
            self.wait_for_workers()
        except BaseException:
            self.close()
            raise

    def run(self, name, command, cwd=None, **settings):
        log = self.folder / f"{name}-{len(self._processes)}.log"
        environment = clean_environment(**self._settings | settings) | self.environment
        self._processes.append(Process(command, environment, log, cwd))
        return self._processes[-1]

    def add_worker(self, processes=1, **settings):
        return self.run("worker", [*ONEBIT, "worker", "--workers", str(processes)], **settings)

    def add_api(self, **settings):
        url = f"http://127.0.0.1:{(port := free_port())}"
        api = self.run("api", [*ONEBIT, "api", "--port", str(port)], **settings)
        eventually(lambda: httpx.get(f"{url}/healthz", verify=_TLS).is_success)
        return api, url

    def client(self, bearer=None, url=None):
        headers = {"Authorization": f"Bearer {bearer}"} if bearer else {}
        self._clients.append(
            httpx.Client(base_url=url or self.url, headers=headers, timeout=PATIENCE_SECONDS, verify=_TLS)
        )
        return self._clients[-1]

    def wait_for_workers(self):
        eventually(lambda: self.store.zcard("onebit:workers") >= len(self.workers))

    def holder_of(self, work_id):
        """The pool process that is solving this work, or None."""
        for task, holder in self.store.hgetall("onebit:holders").items():
            if task.decode().startswith(work_id):
                return int(holder.rpartition(b"/")[2])
        return None

    def counter(self, name):
        return int(self.store.hget("onebit:counters", name) or 0)

    def close(self):
        for client in (*self._clients, self.store):
            client.close()
        for process in reversed(self._processes):
            if "COVERAGE_PROCESS_CONFIG" in os.environ:  # a process that is killed reports nothing
                process.popen.send_signal(signal.SIGTERM)
                with suppress(subprocess.TimeoutExpired):
                    process.popen.wait(10)
            process.kill()
        if self.relay:
            self.relay.server_close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

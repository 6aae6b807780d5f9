"""The Celery worker. Celery runs the pool and delivers the doorbell; the record in Redis is the truth.

Pool processes may be spawned rather than forked, so all they need comes from the environment.
"""

import ctypes
import logging
import os
import secrets
import signal
import socket
import sys
import time
from contextlib import suppress
from functools import cache
from typing import Any

import psutil
from celery import Celery, bootsteps, signals
from celery.worker.consumer import Consumer
from celery.worker.state import maybe_shutdown
from kombu import Exchange, Queue
from threadpoolctl import threadpool_limits

from worker.logs import configure_logging, log
from worker.runner import Runner
from worker.settings import Settings
from worker.stand_in import StandIn
from worker.store.connection import connect, connection_options, passing_over_outages
from worker.store.connection.audit import audit, log_doubts
from worker.store.queue.leases import DOORBELL_QUEUE, DOORBELL_TASK
from worker.sweeper import SWEEP_SECONDS, Sweeper
from worker.warmup import warm_up

_NAME_VARIABLE = "ONEBIT_WORKER_NAME"
_STOP_SIGNAL = signal.SIGUSR2
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3

celery = Celery("onebit", include=[__name__])


def run_worker(settings: Settings, processes: int) -> int:
    """Serve until SIGTERM or SIGINT, and return the exit status."""
    configure_logging(settings.log_level)
    _configure(settings)
    os.environ[_NAME_VARIABLE] = name = f"{socket.gethostname()}-{secrets.token_hex(4)}"
    threadpool_limits(1)
    if settings.warm_up:
        log("compiling the kernels, or loading them from the cache")
        warm_up()
    # Celery writes remarks on its shutdown straight to this descriptor, in among the JSON logs.
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    celery.steps["consumer"].add(_Sweeping)
    worker = celery.Worker(
        hostname=name,
        concurrency=processes,
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    worker.start()
    return int(worker.exitcode or 0)


def _configure(settings: Settings) -> None:
    connection_options(settings)  # so that a mistake in the URL is told at once
    # Celery would prefer this variable, left over from another project, to the setting below.
    os.environ.pop("CELERY_BROKER_URL", None)
    celery.conf.update(
        broker_url="redis://",
        broker_transport="worker.broker:Transport",
        worker_consumer=f"{__name__}:_PromptConsumer",
        broker_connection_retry_on_startup=True,
        broker_transport_options={
            # The sweep rings again if a message is lost, so Redis need not track deliveries.
            "ack_emulation": False,
            "priority_steps": [0],
            # Kombu gives up on a silent connection after twice this. The default would take 51 s.
            "health_check_interval": 3,
        },
        # A named exchange is a write to Redis, which would keep a worker from starting while it is full.
        task_queues=[Queue(DOORBELL_QUEUE, Exchange(""), no_declare=True)],
        task_default_queue=DOORBELL_QUEUE,
        accept_content=["json"],
        task_ignore_result=True,
        # Together these take a message only for an idle process, and leave the rest to other workers.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_enable_prefetch_count_reduction=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_enable_remote_control=False,
        worker_lost_wait=1,
        worker_proc_alive_timeout=60,
    )


@cache
def _runners() -> tuple[Runner, StandIn]:
    settings, holder = Settings(), f"{os.environ[_NAME_VARIABLE]}/{os.getpid()}"
    return (runner := Runner(settings, holder)), StandIn(settings, holder, runner)


def _drain() -> None:
    with passing_over_outages():  # after one, the sweep rings again
        _runners()[0].answer_the_doorbell()


def _prepare_pool_process(**_: object) -> None:
    _keep_freed_memory()
    runners = _runners()
    signal.signal(_STOP_SIGNAL, lambda *_: [runner.stop() for runner in runners])  # type: ignore[func-returns-value]
    if os.environ.get("FORKED_BY_MULTIPROCESSING"):  # spawned, so nothing was inherited
        threadpool_limits(1)
        if Settings().warm_up:
            warm_up()


def _keep_freed_memory() -> None:
    """glibc would hand each job's Φ back to the system, and fault the next one in page by page."""
    if set_option := getattr(ctypes.CDLL(None), "mallopt", None):
        set_option(_M_TRIM_THRESHOLD, 32 << 20)
        set_option(_M_MMAP_THRESHOLD, 8 << 20)


def _finish_pool_process(**_: object) -> None:
    _runners()[1].finish()


def _stop_pool_processes(**_: object) -> None:
    for child in psutil.Process().children():
        with suppress(psutil.NoSuchProcess):
            child.send_signal(_STOP_SIGNAL)


def _keep_own_logging(**_: object) -> None:
    """Celery leaves logging alone when its signal for it has a receiver."""
    configure_logging(Settings().log_level)


class _PromptConsumer(Consumer):  # type: ignore[misc]
    """Celery backs off to 30 s between tries to reconnect, and has no setting for it."""

    _pause = 0.0

    def ensure_connected(self, connection: Any) -> Any:
        def report(error: Exception, _pause: float) -> None:
            log("waiting for Redis", logging.WARNING, cause=str(error))

        time.sleep(self._pause)  # a Redis that answers, but refuses writes, would be asked without a break
        self._pause = 0.5
        return connection.ensure_connection(
            report, interval_start=1, interval_step=0, callback=maybe_shutdown
        )


class _Sweeping(bootsteps.StartStopStep):  # type: ignore[misc]
    """Sweeps only while the worker is connected and consuming, which is what /readyz asks about."""

    requires = ("celery.worker.consumer.tasks:Tasks",)
    _timer: Any = None

    def start(self, consumer: Any) -> None:
        self._sweeper = Sweeper(Settings(), os.environ[_NAME_VARIABLE], consumer.pool.num_processes)
        with passing_over_outages(), connect(Settings()) as client:
            log_doubts(audit(client))
        self._sweeper.sweep()
        self._timer = consumer.timer.call_repeatedly(SWEEP_SECONDS, self._sweeper.sweep)
        log("the worker is ready", processes=consumer.pool.num_processes)

    def stop(self, consumer: Any) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None
            self._sweeper.retire()

    shutdown = stop


celery.task(name=DOORBELL_TASK)(_drain)
signals.setup_logging.connect(_keep_own_logging)
signals.worker_process_init.connect(_prepare_pool_process)
signals.worker_process_shutdown.connect(_finish_pool_process)
signals.worker_shutting_down.connect(_stop_pool_processes)

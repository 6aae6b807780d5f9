"""The service's statistics in Prometheus's format."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, product
from typing import Any, get_args

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from onebit_protocol.answers import DeviceState
from worker.jobs import Kind, Status
from worker.store.queue.statistics import SOLVE_BUCKETS, Statistics

_ENDINGS = [status for status in Status if status.ended]


def render_metrics(statistics: Statistics, devices: Counter[str], replicas_needed: int = 0) -> bytes:
    return generate_latest(_Collector(statistics, devices, replicas_needed))


@dataclass
class _Collector(Collector):
    statistics: Statistics
    devices: Counter[str]
    replicas_needed: int

    def collect(self) -> Iterator[Metric]:
        now = self.statistics
        yield GaugeMetricFamily("onebit_workers", "Workers that are taking jobs.", now.workers)
        yield GaugeMetricFamily("onebit_worker_processes", "Their pool processes.", now.processes)
        yield GaugeMetricFamily("onebit_running_tasks", "Jobs and chunks being solved.", now.running_tasks)
        yield GaugeMetricFamily(
            "onebit_oldest_queued_seconds", "Age of the oldest waiting work.", now.oldest_queued_seconds
        )
        yield GaugeMetricFamily("onebit_redis_used_bytes", "Redis's memory.", now.redis_used_bytes)
        yield GaugeMetricFamily("onebit_redis_max_bytes", "Redis's limit, or 0.", now.redis_max_bytes)
        yield GaugeMetricFamily("onebit_redis_replicas", "Replicas that are connected.", now.replicas)
        yield GaugeMetricFamily("onebit_redis_replicas_needed", "For a 202.", self.replicas_needed)
        waiting, is_stuck = now.counters.get("outbox", 0), bool(now.why_archiving_is_stuck)
        yield GaugeMetricFamily(
            "onebit_archive_waiting_frames", "In Redis, for the archive to take.", waiting
        )
        yield GaugeMetricFamily("onebit_archive_stuck", "1 while the archive cannot be written.", is_stuck)
        depth = GaugeMetricFamily("onebit_queue_depth", "Frames queued or running.", labels=["kind"])
        yield self._filled(depth, "backlog", list(Kind))
        ended = CounterMetricFamily("onebit_ended", "Jobs and batches that ended.", labels=["kind", "status"])
        yield self._filled(ended, "ended", list(Kind), _ENDINGS)
        frames = CounterMetricFamily("onebit_frames", "Frames with an outcome.", labels=["status"])
        yield self._filled(frames, "frames", [Status.SUCCEEDED, Status.FAILED])
        retries = CounterMetricFamily("onebit_retries", "Tasks that were queued again.", labels=["reason"])
        yield self._filled(retries, "retries", ["crash", "loss", "shutdown", "request", "turn"])
        devices = GaugeMetricFamily("onebit_devices", "Registered devices.", labels=["state"])
        for state in get_args(DeviceState):
            devices.add_metric([state], self.devices[state])
        yield devices
        bounds = [*map(str, SOLVE_BUCKETS), "+Inf"]
        counts = accumulate(now.counters.get(f"solve:{bucket}", 0) for bucket in range(len(bounds)))
        yield HistogramMetricFamily(
            "onebit_solve_seconds",
            "Time for one frame, its matrix included.",
            list(zip(bounds, counts, strict=True)),
            now.counters.get("solve:seconds", 0),
        )

    def _filled(
        self, family: GaugeMetricFamily | CounterMetricFamily, prefix: str, *choices: list[Any]
    ) -> Metric:
        for labels in product(*choices):
            family.add_metric(
                list(map(str, labels)), self.statistics.counters.get(":".join([prefix, *labels]), 0)
            )
        return family

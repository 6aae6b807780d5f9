"""The housekeeping that each worker's main process does between messages."""

import logging
import subprocess
import sys

import psutil

from worker.logs import log
from worker.settings import Settings
from worker.store.connection import passing_over_outages
from worker.store.queue.leases import Leases

SWEEP_SECONDS = 1.0
_SWEEPS_OF_GRACE = 2
"""After an outage every lease looks lapsed. This long is left for their holders to renew them."""

_archivists: list[subprocess.Popen[bytes]] = []
"""At most one. It outlasts a sweeper, which is made anew after each outage."""


class Sweeper:
    def __init__(self, settings: Settings, worker: str, processes: int) -> None:
        self._leases, self._worker, self._processes = Leases(settings), worker, processes
        self._sweeps_in_a_row, self._has_archive = 0, settings.archive_url is not None

    def sweep(self) -> None:
        earlier, self._sweeps_in_a_row = self._sweeps_in_a_row, 0
        with passing_over_outages():
            holders = self._leases.sweep(self._worker, self._processes, earlier >= _SWEEPS_OF_GRACE)
            for task, holder in holders.items():
                worker, _, pid = holder.rpartition("/")
                if worker == self._worker and not _is_alive(int(pid)):
                    log("a pool process died while solving", logging.WARNING, job_id=task.partition(":")[0])
                    # With a live frame and a batch's in hand, there is no telling which is to blame.
                    alone = list(holders.values()).count(holder) == 1
                    self._leases.release(holder, task, "crash" if alone else "loss")
            self._sweeps_in_a_row = earlier + 1
            if self._has_archive and not _is_archivist_running() and self._leases.is_archive_due():
                _archivists[:] = [subprocess.Popen([sys.executable, "-P", "-m", "worker.archive.archivist"])]

    def retire(self) -> None:
        with passing_over_outages():
            self._leases.retire(self._worker)


def _is_archivist_running() -> bool:
    return any(process.poll() is None for process in _archivists)


def _is_alive(pid: int) -> bool:
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False

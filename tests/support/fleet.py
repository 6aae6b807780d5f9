"""Devices whose frames are lost, repeated and reordered, and that reboot. Each frame's offset names it."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from onebit import Client, measure
from tests.support.cluster import eventually

N, M, RATE, START = 64, 256, 32, 1_750_000_000
SETTINGS = {"n": N, "m": M, "seed": 3, "generator": "hadamard", "basis": "dct"}
WAVE = np.cos(np.pi * 5 * (np.arange(N) + 0.5) / N)
FRAME = measure(WAVE, M, 3, generator="hadamard")
_PAUSE_AT_REBOOT = 3


@dataclass
class Fleet:
    url: str
    devices: int
    frames_a_boot: int

    def __post_init__(self):
        self.client = Client(self.url, patience=300)
        self._registered = [
            self.client.register_device(f"unit {i}", **SETTINGS, sample_rate=RATE)
            for i in range(self.devices)
        ]
        self._done, self._pool = threading.Event(), ThreadPoolExecutor(5)

    def __enter__(self):
        self._reader = self._pool.submit(self._read_the_feed)
        self.senders = [self._pool.submit(self._send, *each) for each in enumerate(self._registered)]
        return self

    def __exit__(self, *_):
        self._done.set()
        self._pool.shutdown(cancel_futures=True)
        self.client.close()

    def audit(self):
        """Frames delivered, recordings that are not just those frames, and endings not seen exactly once."""
        wrong, job_ids = 0, set()
        for device, sender in zip(self._registered, self.senders, strict=True):
            places, ids = sender.result()
            eventually(lambda device=device: self.client.device(device.id).frames_pending == 0)
            recording, span = self.client.recording(device.id), np.arange(min(places), max(places) + 1)
            expected = np.where(np.isin(span, places), span, np.nan)[:, None] + WAVE
            is_placed = (
                recording.samples.size == expected.size and recording.start == START + span[0] * N / RATE
            )
            wrong += not (
                is_placed
                and np.allclose(recording.samples.ravel(), expected.ravel(), 0, 0.4, True)
                and len(ids) == len(places)
            )
            job_ids |= ids
        self._done.set()
        seen = self._reader.result()
        return len(job_ids), wrong, len(job_ids ^ set(seen)) + len(seen) - len(set(seen))

    def _send(self, number, device):
        rng, count = np.random.default_rng(number), self.frames_a_boot
        sent = [(boot, sequence) for boot in range(2) for sequence in range(count) if rng.random() > 0.1]
        sent += [each for each in sent if rng.random() < 0.15]
        places, ids = set(), set()
        with Client(self.url, device.token, patience=300) as sensor:
            for boot, sequence in sorted(sent, key=lambda each: each[0] * count + each[1] + 4 * rng.normal()):
                places.add(place := boot * (count + _PAUSE_AT_REBOOT) + sequence)
                fields = {"boot": f"b{boot}", "sequence": sequence, "captured_at": START + place * N / RATE}
                ids.add(sensor.send_frame(device.id, FRAME, offset=place, **fields).id)
        return sorted(places), ids

    def _read_the_feed(self):
        seen, cursor, is_last = [], None, False
        while not is_last:
            is_last = self._done.is_set()
            with Client(self.url, patience=300) as reader:  # a reader that restarts, with only its cursor
                for job in reader.feed(cursor, view="summary", follow=False):
                    seen.append(job.id)
                    cursor = job.cursor
            time.sleep(0.2)
        return seen

"""A registered device, its owner, and what its recording holds. Each frame's offset names it."""

import numpy as np

from onebit import Client
from tests.support.cluster import eventually
from tests.support.fleet import FRAME, RATE, SETTINGS, START, N

SECONDS = N / RATE


class Sensor:
    def __init__(self, cluster, key=None, **fields):
        self.owner, self.http = Client(cluster.url, key), cluster.client(key)
        self.device = self.owner.register_device("pump", **SETTINGS | {"sample_rate": RATE} | fields)
        self.id, self.path = self.device.id, f"/v1/devices/{self.device.id}"
        self.own = Client(cluster.url, self.device.token)

    def send(self, name, frame=FRAME, **fields):
        return self.own.send_frame(self.id, frame, offset=name, **fields)

    def settled(self):
        return eventually(lambda: (now := self.owner.device(self.id)).frames_pending == 0 and now)

    def names(self, *edges):
        """The offset of each frame in the recording, and None for a gap."""
        self.settled()
        means = self.owner.recording(self.id, *edges).samples[:, 0].reshape(-1, N).mean(axis=1)
        return [None if np.isnan(mean) else round(mean) for mean in means]

    def names_at(self, *times, **options):
        """The offset of the frame at each time."""
        self.settled()
        found = (self.owner.recording(self.id, time, time + SECONDS / 2, **options).samples for time in times)
        return [round(each.mean()) if each.size and np.isfinite(each).all() else None for each in found]

    def get(self, **query):
        self.settled()
        return self.http.get(f"{self.path}/recording", params=query)


def at(frames):
    return START + frames * SECONDS

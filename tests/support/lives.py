"""Devices whose true times are known, and what must hold wherever their frames are placed."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from hypothesis import strategies as st

from core.frames import FrameHeader
from onebit_protocol.packets import SEQUENCES
from worker.placement.grid import Held, by_time
from worker.placement.runs import Arrival, Piece

START, _ROWS_A_SECOND = 1_750_000_000, 1000


@dataclass(frozen=True)
class Taken:
    """A frame as it really was. Its number is its offset, and all frames have the same bits."""

    number: int
    start: float
    duration: float
    n: int
    rate: float
    boot: int
    sequence: int
    follows_on: bool = False
    heard: float = 0.0

    @property
    def delay(self):
        return self.heard - self.start - self.duration


@dataclass(frozen=True)
class Life:
    """`says` is what its frames bring: any of boot, sequence and stamp, or only that they are packets."""

    says: frozenset
    seed: int
    seconds: float
    drift: float
    accidents: frozenset
    frames: int = 150

    def taken(self):
        rng, has = np.random.default_rng(self.seed), self.accidents.__contains__
        time, boot, n, rate = START + rng.random(), 0, 64, 64 / self.seconds
        sequence, burst = SEQUENCES - 20 if has("wrap") else 0, rng.integers(1, 6)
        dead, follows_on = self._dead_time, False
        for number in range(self.frames):
            duration = n / rate * (1 + self.drift)
            yield Taken(number, time, duration, n, rate, boot, sequence, follows_on)
            pause = dead if has("bursts") and number % burst == burst - 1 else 0
            pause += rng.uniform(3, 3000) * duration if has("idle spells") and rng.random() < 0.04 else 0
            sequence += 1
            if has("reboots") and number % 50 == 49:
                boot, sequence, pause = boot + 1, 0, pause + 3 * duration + int(rng.choice([200, 30_000]))
                rate *= float(rng.choice([0.5, 2])) if has("new settings") else 1
            if has("new settings") and number == 70:
                n *= 2
            time, follows_on = time + duration + pause, not pause

    def heard(self):
        """In the order of arrival. A device's buffer does not outlive a reboot."""
        rng, has = np.random.default_rng(self.seed + 1), self.accidents.__contains__
        taken, arrivals = list(self.taken()), []
        outage = range(first := rng.integers(5, 100), first + rng.integers(2, 45)) if has("backlog") else ()
        for frame in taken:
            end = frame.start + frame.duration
            if frame.number in outage:
                last = [each for each in taken if each.boot == frame.boot and each.number in outage][-1]
                end = last.start + last.duration + 1e-3 * (frame.number - outage[0])
            heard = end + 0.02 * rng.random()
            if has("disorder") and frame.sequence > 9 and rng.random() < 0.1:
                heard += rng.uniform(0, min(3 * frame.duration, 30))
            if not (has("loss") and rng.random() < 0.1):
                arrivals.append(replace(frame, heard=heard))
                if has("repeats") and rng.random() < 0.1:
                    arrivals.append(replace(frame, heard=heard + 5 * rng.random()))
        return sorted(arrivals, key=lambda frame: frame.heard)

    def arrivals(self):
        """Each frame as it is heard, on each of its channels."""
        for taken in self.heard():
            for channel in range(2 if "two channels" in self.accidents else 1):
                yield taken, self._arrival(taken)._replace(channel=channel)

    def check(self, placed, stretches):
        """`placed` has the place of each frame that is still stored, by what it was and its channel."""
        assert all(one.stop <= other.start + 1e-5 for one, other in pairwise(stretches))
        held = [Held(each, each.first, each.last) for each in stretches]
        table, rows_of = by_time(held, _ROWS_A_SECOND, START), {}
        for (taken, _), place in placed.items():
            (rows,) = (
                each for each in table if each.run == place.run and each.first <= place.position <= each.last
            )
            extent = rows.start_of(place.position), rows.stop_of(place.position)
            assert rows_of.setdefault(taken.number, (taken, extent))[1] == extent, "channels lie apart"
            error = START + extent[0] / _ROWS_A_SECOND - taken.start
            assert abs(error) <= self._allowed_error(taken), (taken, error)
        for (one, (_, stop)), (other, (start, _)) in pairwise(
            sorted(rows_of.values(), key=lambda each: each[1])
        ):
            pause = other.start - one.start - one.duration
            assert stop <= start, (one, other)
            if other.number == one.number + 1 and other.follows_on and self._shows_steadiness(one, other):
                assert start == stop, (one, other)
            if pause > 2 * max(self._allowed_error(one), self._allowed_error(other)) + one.duration / 4:
                assert start > stop, (one, other)

    @property
    def _dead_time(self):
        return (1, 5, 40)[self.seed % 3] * self.seconds

    def _allowed_error(self, taken):
        if "stamp" in self.says:
            return taken.duration / 2
        return taken.delay + 1.6 * max(taken.duration, 2.6)  # what may be taken for jitter

    def _shows_steadiness(self, *frames):
        """Arrivals do so only if they are prompt, scatter by less than a frame, and hide no short pause."""
        is_clear = self.seconds > 2 and not (
            "bursts" in self.accidents and self._dead_time < 10 * self.seconds
        )
        return "stamp" in self.says or (is_clear and all(each.delay < 0.1 for each in frames))

    def _arrival(self, taken):
        is_packet, stamp = "packets" in self.says, taken.start if "stamp" in self.says else None
        frame = FrameHeader(
            offset=taken.number,
            norm=1,
            captured_at=stamp and str(stamp),
            boot=f"boot {taken.boot}" if "boot" in self.says else None,
            sequence=taken.sequence % SEQUENCES if is_packet else taken.sequence,
        )
        frame = frame if is_packet or "sequence" in self.says else replace(frame, sequence=None)
        packet = {"piece": Piece(0, 4, 4), "wait": 60} if is_packet else {}
        return Arrival(frame, b"bits", 0, stamp, taken.heard, taken.n / taken.rate, **packet)


_SAYS = ["boot sequence stamp", "sequence stamp", "stamp", "boot sequence", "sequence", "packets"]
_ACCIDENTS = [
    "loss",
    "repeats",
    "disorder",
    "bursts",
    "backlog",
    "reboots",
    "wrap",
    "idle spells",
    "new settings",
    "two channels",
    "expiry",
]
lives = st.builds(
    Life,
    says=st.sampled_from([frozenset(each.split()) for each in _SAYS]),
    seed=st.integers(0, 2**32),
    seconds=st.sampled_from([0.5, 2.84, 10, 1000]),
    drift=st.sampled_from([0, 0, 5e-5, 0.01, -0.01, 0.08, -0.05]),
    accidents=st.frozensets(st.sampled_from(_ACCIDENTS)),
)

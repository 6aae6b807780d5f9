"""Devices whose true times are known, and a store in memory that places their frames as the service does."""

from dataclasses import dataclass, field, replace

import numpy as np
from hypothesis import strategies as st

from onebit_protocol.packets import SEQUENCES
from worker.jobs import Frame
from worker.placement.marks import Mark
from worker.placement.runs import Arrival, Piece, Stored, Verdict, candidates, decide, is_behind
from worker.placement.times import lay_out

START = 1_750_000_000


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
        dead, follows_on = rng.choice([1, 5, 40]) * self.seconds, False
        for number in range(self.frames):
            duration = n / rate * (1 + self.drift)
            yield Taken(number, time, duration, n, rate, boot, sequence, follows_on)
            pause = dead if has("bursts") and number % burst == burst - 1 else 0
            pause += rng.uniform(3, 3000) * duration if has("idle spells") and rng.random() < 0.04 else 0
            sequence += 1
            if has("reboots") and number % 50 == 49:
                boot, sequence, pause = boot + 1, 0, pause + 3 * duration + rng.choice([200, 30_000])
                rate *= rng.choice([0.5, 2]) if has("new settings") else 1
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

    def arrival(self, taken):
        is_packet, stamp = "packets" in self.says, taken.start if "stamp" in self.says else None
        frame = Frame(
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
]
lives = st.builds(
    Life,
    says=st.sampled_from([frozenset(each.split()) for each in _SAYS]),
    seed=st.integers(0, 2**32),
    seconds=st.sampled_from([0.5, 2.84, 10, 1000]),
    drift=st.sampled_from([0, 0, 5e-5, 0.01, -0.01, 0.08, -0.05]),
    accidents=st.frozensets(st.sampled_from(_ACCIDENTS)),
)


@dataclass
class Memory:
    """Like the service, it lays out again only the latest stretches, a few marks at a time."""

    rate: float | None = None
    marks_at_once: int = 1
    frames: dict = field(default_factory=dict)
    runs: dict = field(default_factory=dict)
    _stretches: list = field(default_factory=list)
    _marks: list = field(default_factory=list)

    def hear(self, arrival, n=64):
        runs = self.runs.get(arrival.kind, ())
        asked = candidates(arrival, runs, self.stretches if is_behind(arrival, runs) else ())
        found = {place: self.frames.get(place) for place in asked if not self._is_a_hole(place)}
        decision = decide(arrival, runs, found)
        if decision.verdict == Verdict.NEW:
            assert decision.place not in self.frames
            self.frames[decision.place] = Stored(arrival.frame, arrival.bits, 4, arrival.stamp, arrival.heard)
            self.runs[arrival.kind] = decision.runs or runs
            self._marks.append(Mark(*decision.place[:2], arrival.stamp, arrival.heard, n, self.rate))
            if len(self._marks) >= self.marks_at_once:
                self._lay_out()
        return decision

    def change_rate(self, rate):
        if rate != self.rate:
            self.rate, self._stretches = rate, lay_out(self.stretches, [], rate)

    @property
    def stretches(self):
        self._lay_out()
        return self._stretches

    def stretch_of(self, place):
        (found,) = (s for s in self.stretches if s.run == place.run and s.first <= place.position <= s.last)
        return found

    def start_of(self, place):
        return self.stretch_of(place).start_of(place.position)

    def _lay_out(self):
        if marks := self._marks:
            self._stretches, self._marks = lay_out(self._stretches, marks, self.rate), []

    def _is_a_hole(self, place):
        positions = (each.position for each in self.frames if each.run == place.run)
        return place not in self.frames and any(position < place.position for position in positions)

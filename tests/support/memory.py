"""A store in memory, which gives the pure placement what the service would give it."""

from bisect import bisect_right
from dataclasses import dataclass, field

from worker.placement.marks import Mark
from worker.placement.runs import Stored, Verdict, candidates, decide, needs_stretches
from worker.placement.times import FIRST_MARGIN, lay_out, lay_out_within


@dataclass
class Memory:
    rate: float | None = None
    marks_at_once: int = 1
    frames: dict = field(default_factory=dict)
    _runs: dict = field(default_factory=dict)
    _stretches: list = field(default_factory=list)
    _marks: list = field(default_factory=list)

    def hear(self, arrival, n=64):
        runs = self._runs.get(arrival.kind, ())
        asked = candidates(arrival, runs, self.stretches if needs_stretches(arrival, runs) else ())
        found = {place: self.frames.get(place) for place in asked if not self._is_a_hole(place)}
        decision = decide(arrival, runs, found)
        if decision.verdict == Verdict.NEW:
            assert decision.place not in self.frames
            self.frames[decision.place] = Stored(arrival.frame, arrival.bits, 4, arrival.stamp, arrival.heard)
            self._runs[arrival.kind] = decision.runs or runs
            self._marks.append(Mark(*decision.place[:2], arrival.stamp, arrival.heard, n, self.rate))
            if len(self._marks) >= self.marks_at_once:
                self._lay_out()
        return decision

    def change_rate(self, rate):
        if rate != self.rate:
            self.rate, self._stretches = rate, lay_out(self.stretches, [], rate)

    def expire(self, archived_before, forgotten_before):
        """By when they were heard."""
        self.frames = {
            place: stored._replace(is_archived=stored.heard < archived_before)
            for place, stored in self.frames.items()
            if stored.heard >= forgotten_before
        }
        self._stretches = [each for each in self.stretches if each.last >= self._first_of(each.run)]

    @property
    def stretches(self):
        self._lay_out()
        return self._stretches

    def start_of(self, place):
        (found,) = (s for s in self.stretches if s.run == place.run and s.first <= place.position <= s.last)
        return found.start_of(place.position)

    def _lay_out(self):
        """From a little before the earliest stretch that the marks touch."""
        marks, kept, margin = self._marks, self._stretches, FIRST_MARGIN
        while marks:
            earliest = min(map(self._time_before, marks))
            first = max(bisect_right(kept, earliest, key=lambda each: each.start) - margin, 0)
            before = kept[first - 1] if first else None
            if (laid := lay_out_within(before, kept[first:], None, marks, self.rate, margin)) is not None:
                self._stretches, self._marks, marks = kept[:first] + laid, [], []
            margin *= FIRST_MARGIN

    def _time_before(self, mark):
        own = [each for each in self._stretches if each.run == mark.run]
        earlier = [each.start for each in own if each.last < mark.position]
        return earlier[-1] if earlier else min([mark.stamp or mark.heard, *(each.start for each in own)])

    def _first_of(self, run):
        return min((place.position for place in self.frames if place.run == run), default=float("inf"))

    def _is_a_hole(self, place):
        return place not in self.frames and self._first_of(place.run) <= place.position

"""Minima and maxima for a plot. A frame much narrower than the plot needs only the two that it stored."""

from itertools import groupby

import numpy as np

from app.recording.samples import Gaps, groups_of, rebuild
from app.recording.window import Entry, Window
from core.arrays import Floats

_MOST_POINTS_A_FRAME = 2


class Extremes:
    def __init__(self, window: Window, points: int) -> None:
        self._window, self.step = window, max(-(-len(window) // points), 1)
        self.minima = np.full((len(window.channels), -(-len(window) // self.step)), np.nan)
        self.maxima, self.gaps = self.minima.copy(), Gaps(window)

    async def trace(self) -> None:
        window, widest = self._window, _MOST_POINTS_A_FRAME * self.step

        def needs_samples(entry: Entry) -> bool:
            is_cut = entry.start < window.first or entry.stop > window.stop
            return entry.verdict == "ok" and (is_cut or entry.length > widest or not entry.low)

        async for entries in window.entries():
            for rebuilt, run in groupby(entries, needs_samples):
                if not rebuilt:
                    self._add_frames(list(run))
                    continue
                for group in groups_of(list(run)):
                    await rebuild(window, group, self.gaps, self._add_samples)

    def _add_frames(self, entries: list[Entry]) -> None:
        for entry in entries:
            self.gaps.note(entry, entry.verdict)
        good = [
            (e.start - self._window.first, e.length, e.column, float(e.low), float(e.high))
            for e in entries
            if e.verdict == "ok"
        ]
        starts, lengths, columns, lows, highs = np.array(good).reshape(-1, 5).T
        for share in np.linspace(0, 1, _MOST_POINTS_A_FRAME + 1):
            places = columns.astype(int), ((starts + share * (lengths - 1)) // self.step).astype(int)
            np.fmin.at(self.minima, places, lows)
            np.fmax.at(self.maxima, places, highs)

    def _add_samples(self, start: int, block: Floats) -> None:
        points, edges = np.unique(
            (start - self._window.first + np.arange(len(block))) // self.step, return_index=True
        )
        for extremes, pick in ((self.minima, np.fmin), (self.maxima, np.fmax)):
            extremes[:, points] = pick(extremes[:, points], pick.reduceat(block, edges).T)


Outline = Extremes  # as 0.2.0 named it

"""Where formats 2 and 3 put a device's frames. `adoption` reads it once, for those in the archive."""

from collections.abc import Iterator
from typing import NamedTuple

from onebit_protocol.packets import SEQUENCES

Anchors = list[tuple[int, float]]
"""Of one boot: the sequences whose stamps the frame before did not foretell, with those stamps."""
_ARRIVAL_JITTER = 2.0


class Boot(NamedTuple):
    first: int
    last: int
    n: int
    heard: int
    """The sequence that arrived first."""
    heard_at: int
    is_arrival: bool = False
    """Whether its stamps are times of arrival, and so of each frame's end."""
    kept: list[int] | None = None
    """The first and last sequence that the archive has."""


class Run(NamedTuple):
    """Consecutive sequences of one boot, with no pause between them."""

    boot: str
    first: int
    last: int
    n: int
    began: float
    """By its sender's clock, or else by its arrival, in Unix seconds."""
    start: int = 0
    """The position of its first sample in the recording."""

    @property
    def stop(self) -> int:
        return self.start + (self.last - self.first + 1) * self.n


def tolerance(duration: float, stamp: float, is_arrival: bool) -> float:
    """How far a stamp may lie from the end of the frame before, with no pause between them."""
    return max(duration / 4, _ARRIVAL_JITTER if is_arrival else float(stamp.is_integer()))


def lay_out(boots: dict[str, Boot], anchors: dict[str, Anchors], rate: float | None) -> list[Run]:
    """Position 0 is the first run's `began`. Without a rate, time gives only the order."""
    runs: list[Run] = []
    keyed = (
        each for name, boot in boots.items() for each in _runs_of(name, boot, anchors.get(name, []), rate)
    )
    for _, run in sorted(keyed):
        if not runs:
            # Counted from the start of the boot, so that samples keep their numbers as old frames go.
            first = run.first - SEQUENCES * run.boot.startswith("radio")
            runs.append(run._replace(start=0 if rate else first * run.n))
            continue
        start, last = runs[-1].stop, runs[-1]
        if rate:
            pause = (run.began - runs[0].began) * rate - start
            may_go_on = run.boot == last.boot or run.boot.startswith(("auto", "old"))
            if pause > rate * tolerance(run.n / rate, run.began, boots[run.boot].is_arrival) * may_go_on:
                start += round(pause)
        runs.append(run._replace(start=start))
    return runs


def _runs_of(name: str, boot: Boot, anchors: Anchors, rate: float | None) -> Iterator[tuple[float, Run]]:
    """Each with the time by which it is sorted, which never goes back within a boot."""
    duration = boot.n / rate if rate else 0.0
    lag = duration if boot.is_arrival or not anchors else 0.0
    anchors = _without_blips(anchors, duration) or [(boot.heard, boot.heard_at / 1000)]
    later = [anchor for anchor in anchors[1:] if boot.first < anchor[0] <= boot.last]
    earliest = next((anchor for anchor in reversed(anchors) if anchor[0] <= boot.first), anchors[0])
    starts, order = [boot.first, *(sequence for sequence, _ in later), boot.last + 1], 0.0
    for (sequence, stamp), first, stop in zip([earliest, *later], starts, starts[1:], strict=False):
        order = max(order, stamp)
        yield order, Run(name, first, stop - 1, boot.n, stamp - lag + (first - sequence) * duration)


def _without_blips(anchors: Anchors, duration: float) -> Anchors:
    """A clock that leaps ahead, and later comes back to where it was, was wrong in between."""
    kept: Anchors = []
    for sequence, stamp in anchors:
        if len(kept) > 1:
            before, leap, now = (time - at * duration for at, time in (*kept[-2:], (sequence, stamp)))
            if leap - now > (slack := duration + 1) and now > before - slack:
                kept.pop()
        kept.append((sequence, stamp))
    return kept

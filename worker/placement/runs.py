"""Which run and position a frame has, and whether it is one that is already stored.

A run is the frames that one counter numbered. `boot` names it. Without that, a new run begins when a frame
cannot belong to an old one. In doubt it is taken to begin, since that never loses a frame.
"""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple, TypeAlias

from core.frames import FrameHeader
from onebit_protocol.packets import SEQUENCES
from worker.placement.marks import Stretch, tolerance
from worker.placement.times import LONGEST_SKIP

_LATEST_LATE = 64
"""Frames. One that is further before the first of a run, and has no stamp, is not late but new."""
_LINK_SECONDS = 60
"""How much longer than its wait a link may hold a frame back, or go on repeating it."""
_NEAR_THE_START = 8
_MOST_NEARBY = 64


class Place(NamedTuple):
    run: str
    position: int
    channel: int


class Piece(NamedTuple):
    """The bytes that a packet brings, of the `size` that its frame's signs fill."""

    start: int
    length: int
    size: int


class Arrival(NamedTuple):
    frame: FrameHeader
    bits: bytes
    channel: int
    stamp: float | None
    heard: float
    duration: float | None
    piece: Piece | None = None
    wait: float = 0.0
    """For the rest of a frame's packets."""

    @property
    def kind(self) -> str:
        """Of counter: a packet's, a frame's own, or the one that numbers frames that bring none."""
        return "radio" if self.piece else "auto" if self.frame.sequence is None else "reset"

    @property
    def is_named(self) -> bool:
        return bool(self.frame.boot) and self.frame.sequence is not None

    def is_at(self, stamp: float | None) -> bool:
        """Whether it was taken then, as one channel of a frame may be stamped a moment after another."""
        return bool(stamp and self.stamp and abs(stamp - self.stamp) <= (self.duration or 0) / 4)


class Stored(NamedTuple):
    frame: FrameHeader
    bits: bytes
    size: int
    stamp: float | None
    heard: float
    is_archived: bool = False


class Run(NamedTuple):
    number: int
    first: int
    last: int
    began: float
    heard: float
    """When its first frame arrived, and its latest."""
    stamps: Sequence[tuple[int, float]] = ()
    """The position and stamp of the first of its frames that has one, and of the last."""
    channels: Sequence[int] = ()
    """Those that have come for its last position."""

    @property
    def latest_stamp(self) -> float:
        return self.stamps[-1][1] if self.stamps else 0.0


class Verdict(Enum):
    NEW = auto()
    SAME = auto()
    """A repeat of the frame that is there, or another of its packets."""
    CONFLICT = auto()


class Decision(NamedTuple):
    verdict: Verdict
    place: Place
    runs: Sequence[Run] = ()
    """The latest runs of its kind after it, if it has changed them."""


Found: TypeAlias = Mapping[Place, Stored | None]
"""What the candidates hold. A place before the first that its run still has is None. A hole is left out."""


def candidates(arrival: Arrival, runs: Sequence[Run], stretches: Sequence[Stretch] = ()) -> list[Place]:
    """The places whose frames `decide` must see. `stretches` are those about its stamp, if it needs them."""
    if arrival.is_named:
        return [_named_place(arrival)]
    nearby = [
        (stretch.run, position)
        for stretch in stretches
        if stretch.run.startswith(arrival.kind)
        for position in _positions_near(stretch, arrival)
    ]
    if arrival.kind != "auto":
        own = [(run, _position(arrival, run)) for run in _open_to(arrival, runs)]
        used = [(_name(arrival, run), position) for run, position in own if position <= run.last]
        return [Place(*each, arrival.channel) for each in dict.fromkeys(used + nearby)]
    for run in runs:
        if arrival.is_at(run.latest_stamp):
            first = max(run.stamps[-1][0], run.last - _MOST_NEARBY)
            nearby += [(_name(arrival, run), position) for position in range(first, run.last + 1)]
    channels = sorted({arrival.channel}.union(*(run.channels for run in runs)))
    return [Place(*each, channel) for each in dict.fromkeys(nearby) for channel in channels]


def needs_stretches(arrival: Arrival, runs: Sequence[Run]) -> bool:
    """Whether only the time can tell where to look for it. Within the latest run's time, its sequence can."""
    is_within = arrival.kind != "auto" and any(
        run.stamps and run.stamps[0][1] <= (arrival.stamp or 0) for run in runs[:1]
    )
    return _is_behind(arrival, runs) and not is_within


def _is_behind(arrival: Arrival, runs: Sequence[Run]) -> bool:
    latest = max((run.latest_stamp for run in runs), default=0)
    return not arrival.is_named and (arrival.stamp or latest) < latest


def decide(arrival: Arrival, runs: Sequence[Run], found: Found) -> Decision:
    """`runs` are the two of its kind that last went on, the latest first."""
    for place, stored in found.items():
        if stored and place.channel == arrival.channel and _is_same(arrival, stored):
            return Decision(Verdict.SAME, place)
    if arrival.is_named:
        place = _named_place(arrival)
        return Decision(Verdict.CONFLICT if found.get(place) else Verdict.NEW, place)
    if arrival.kind == "auto":
        return _number(arrival, runs, found)
    places = {
        run.number: Place(_name(arrival, run), _position(arrival, run), arrival.channel) for run in runs
    }
    if runs and _contradicts(arrival, runs[0], place := places[runs[0].number], found):
        return Decision(Verdict.CONFLICT, place)
    fitting = [run for run in _open_to(arrival, runs) if _fits(arrival, run, places[run.number], found)]
    if run := min(fitting, key=lambda run: _distance(arrival, run), default=None):
        return _join(arrival, runs, run, places[run.number].position)
    # A packet's counter wraps, and one from before the wrap may yet come.
    return _join(arrival, runs, None, (arrival.frame.sequence or 0) + SEQUENCES * bool(arrival.piece))


def _name(arrival: Arrival, run: Run) -> str:
    return f"{arrival.kind}{run.number}"


def _named_place(arrival: Arrival) -> Place:
    run = hashlib.blake2b(str(arrival.frame.boot).encode(), digest_size=6).hexdigest()
    return Place(run, arrival.frame.sequence or 0, arrival.channel)


def _position(arrival: Arrival, run: Run) -> int:
    """A packet has only 16 bits of it, and means the nearest position that has those."""
    sequence = arrival.frame.sequence or 0
    if not arrival.piece:
        return sequence
    return run.last + (sequence - run.last + SEQUENCES // 2) % SEQUENCES - SEQUENCES // 2


def _positions_near(stretch: Stretch, arrival: Arrival) -> Sequence[int]:
    stamp, reach = arrival.stamp or 0, 2 * stretch.tolerance + stretch.duration
    near = range(stretch.position_at(stamp - reach), stretch.position_at(stamp + reach) + 1)
    if arrival.frame.sequence is not None:
        return [arrival.frame.sequence] * (arrival.frame.sequence in near)
    return near[max(len(near) - _MOST_NEARBY, 0) // 2 :][:_MOST_NEARBY]


def _is_same(arrival: Arrival, stored: Stored) -> bool:
    if replace(stored.frame, channel=None) != replace(arrival.frame, channel=None):
        return False
    if not arrival.piece:
        return stored.bits == arrival.bits and (arrival.kind != "auto" or arrival.stamp is not None)
    start, length, size = arrival.piece
    mask = stored.bits[size:] or b"\xff" * size
    shared = [at for at in range(start, start + length) if stored.size == size and mask[at]]
    if stored.size != size or any(stored.bits[at] != arrival.bits[at] for at in shared):
        return False
    # An idle sensor sends the same bytes after each reboot, and a header with no norm suits any signal.
    is_telling = len(shared) < length and arrival.frame.norm is not None
    return is_telling or _is_recent(arrival, stored.heard)


def _is_recent(arrival: Arrival, heard: float) -> bool:
    return arrival.heard - heard <= arrival.wait + _LINK_SECONDS + 2 * (arrival.duration or 0)


def _contradicts(arrival: Arrival, run: Run, place: Place, found: Found) -> bool:
    """Another packet for the newest frame, while that is still arriving, is damaged and no new start."""
    stored = found.get(place) if arrival.piece and place.position == run.last else None
    if stored is None:
        return False
    is_whole = len(stored.bits) == stored.size  # and then over as soon as the next could have been taken
    return arrival.heard - stored.heard < min(arrival.wait, (is_whole and arrival.duration) or arrival.wait)


def _open_to(arrival: Arrival, runs: Sequence[Run]) -> Iterator[Run]:
    """Those whose stamps agree with its own. With no stamp, the run before takes only stragglers."""
    for run in runs:
        if arrival.stamp and run.stamps:
            position = _position(arrival, run)
            is_in_order = all(
                arrival.is_at(stamp) or (position - at) * (arrival.stamp - stamp) > 0
                for at, stamp in run.stamps
            )
            if is_in_order or (run is runs[0] and position == run.last + 1):  # or its clock was set back
                yield run
        elif run is runs[0] or _is_recent(arrival, run.heard):
            yield run


def _fits(arrival: Arrival, run: Run, place: Place, found: Found) -> bool:
    """Whether the frame can be this run's next, or one of it that is late."""
    sequence, ahead = arrival.frame.sequence or 0, place.position - run.last
    if found.get(place):
        return False
    if arrival.stamp and run.stamps:
        return True
    if arrival.piece and ahead > LONGEST_SKIP:  # any 16 bits are ahead by that much, or behind
        passed = arrival.heard - run.heard
        return ahead * arrival.duration <= 2 * passed if arrival.duration else sequence >= LONGEST_SKIP
    if ahead > 0:
        return True
    if place.position < run.first:
        is_lost_start = sequence < _NEAR_THE_START and not _is_recent(arrival, run.began)
        has_room = run.first - place.position <= _LATEST_LATE and not is_lost_start
    else:
        has_room = place not in found and not (arrival.piece and -ahead > LONGEST_SKIP)
    return has_room and _is_recent(arrival, run.heard)


def _distance(arrival: Arrival, run: Run) -> float:
    """In seconds from the time that the run covers, or else in frames from its next."""
    if arrival.stamp and run.stamps:
        return max(run.stamps[0][1] - arrival.stamp, arrival.stamp - run.latest_stamp, 0)
    return abs(_position(arrival, run) - run.last - 1)


def _number(arrival: Arrival, runs: Sequence[Run], found: Found) -> Decision:
    """A frame with no sequence joins the other channels of its moment, or else follows the last before it."""
    for place, stored in found.items():
        own = place._replace(channel=arrival.channel)
        if stored and arrival.is_at(stored.stamp) and own not in found:
            run = next((run for run in runs if _name(arrival, run) == own.run), None)
            return _join(arrival, runs, run, own.position) if run else Decision(Verdict.NEW, own)
    earlier = [run for run in runs if not _is_behind(arrival, [run])]
    run = max(earlier, key=lambda run: run.latest_stamp if arrival.stamp else 0, default=None)
    if run is None:
        return _join(arrival, runs, None, 0)
    is_together = not arrival.stamp and arrival.heard - run.heard < tolerance(arrival.duration or 0, None)
    return _join(arrival, runs, run, run.last + (not is_together or arrival.channel in run.channels))


def _join(arrival: Arrival, runs: Sequence[Run], run: Run | None, position: int) -> Decision:
    """A `run` of None begins a new one."""
    if is_new := run is None:
        number = 1 + max((each.number for each in runs), default=0)
        run = Run(number, position, position, arrival.heard, arrival.heard)
    assert run
    stamps = list(run.stamps)
    if arrival.stamp and arrival.stamp != run.latest_stamp:
        stamps.append((position, arrival.stamp))
    channels = {*run.channels} if position <= run.last else set()
    joined = run._replace(
        first=min(run.first, position),
        last=max(run.last, position),
        heard=max(run.heard, arrival.heard),
        stamps=stamps and [min(stamps), max(stamps)],
        channels=sorted(channels | {arrival.channel} if position >= run.last else channels),
    )
    after = [joined if each is run else each for each in runs]
    if is_new or position > run.last:
        others = [each for each in runs if each is not run]
        after = [joined, *sorted(others, key=lambda each: -each.latest_stamp if arrival.stamp else 0)][:2]
    return Decision(Verdict.NEW, Place(_name(arrival, run), position, arrival.channel), after)

"""From marks to stretches: when each frame was taken, with no two at once.

1. Each mark gets a time: its stamp, or else the latest that the arrivals allow.
2. Lines are fitted through each run's times, and the marks that a line gives back are dropped.
3. The runs are put in order, and overlaps are undone by moving what is least sure of its time.
"""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator, Sequence
from itertools import accumulate, chain, count, groupby, pairwise
from typing import NamedTuple

from worker.placement.marks import UNKNOWN_DURATION, Mark, Stretch, merged, restored, split_at, tolerance

MOST_DRIFT = 1 / 8
"""RC oscillators are off by up to a tenth. Frames that lie further apart than this have dead time."""
LONGEST_SKIP = 256
"""Frames. A counter that skips more, in less time than they would take, did not lose them: it leapt."""
FIRST_MARGIN, _WIDEST_MARGIN = 4, 1024
"""Stretches. New marks seldom move any but their neighbours. Past the widest, earlier ones stay put."""
_ROUNDING = 1e-5
_SHORTEST_PERIOD = 1 / 4
"""Of a frame's duration. Stamps that lie closer tell when a backlog was sent, or that a clock has stuck."""
_FEWEST_ON_A_LINE = 3
_MARKS_KEPT = 16
"""Of a long stretch, up to twice as many: enough to notice that its rate wanders."""


class _Point(NamedTuple):
    mark: Mark
    time: float
    duration: float
    """By the sample rate."""
    is_own: bool
    """Whether the time comes from this mark's own facts, and not from those of a later one."""

    @property
    def tolerance(self) -> float:
        return tolerance(self.duration, self.mark.stamp)


class _Draft(NamedTuple):
    stretch: Stretch
    is_firm: bool
    """Whether stamps or steady arrivals give its time. If not, all that is known is that it is no later."""


def lay_out(
    kept: Iterable[Stretch],
    new: Iterable[Mark],
    rate: float | None,
    after: Stretch | None = None,
    upheld: Container[float | None] = (),
) -> list[Stretch]:
    """The `kept` stretches laid out afresh with `new` marks, in order of time, and all later than `after`.

    `upheld` are earlier rates that other stretches have borne out.
    """
    runs: defaultdict[str, tuple[list[Mark], list[Mark]]] = defaultdict(lambda: ([], []))
    for stretch in kept:
        runs[stretch.run][0].extend(stretch.marks)
    for mark in new:
        runs[mark.run][1].append(mark)
    marks = [merged(sorted(old, key=lambda mark: mark.position), added) for old, added in runs.values()]
    ordered = list(_in_order(map(_drafts_of, _with_durations(marks, rate, upheld))))
    for at in reversed(range(len(ordered) - 1)):
        (stretch, is_firm), following = ordered[at], ordered[at + 1].stretch
        if not is_firm and stretch.stop > following.start:
            ordered[at] = _Draft(stretch._replace(start=following.start - stretch.length), is_firm)
    return _end_to_end([draft.stretch for draft in ordered], after)


def lay_out_within(
    before: Stretch | None,
    kept: Iterable[Stretch],
    following: Stretch | None,
    new: Sequence[Mark],
    rate: float | None,
    margin: int,
) -> list[Stretch] | None:
    """Between two stretches that stay as they are, `margin` from the new marks. None if that is too near."""
    kept = list(kept)
    upheld = {each.marks[0].rate for each in kept if (before or following) and _keeps_its_own_rate(each)}
    laid = lay_out(kept, new, rate, before, upheld)
    if laid and following and max(laid[-1].stop - _ROUNDING, laid[-1].start) >= following.start:
        return None
    if laid and before and laid[0].start <= before.stop and margin < _WIDEST_MARGIN:
        unhindered = lay_out(kept, new, rate, None, upheld)[0]
        if unhindered.start < before.stop - unhindered.tolerance:
            return None
    return laid


def _keeps_its_own_rate(stretch: Stretch) -> bool:
    return abs(stretch.duration * (stretch.marks[0].rate or 0) / stretch.n - 1) <= MOST_DRIFT


def _drafts_of(run: list[_Point]) -> list[_Draft]:
    """Of one run, in order and apart."""
    drafts: list[_Draft] = []
    for part in _between_leaps(run):
        has_stamps = any(point.mark.stamp for point in part)
        for stretch, points in _lines_through(_timed(part)):
            own = sum(point.is_own for point in points)
            drafts.append(_Draft(stretch, has_stamps or own >= _FEWEST_ON_A_LINE))
    stretches = _end_to_end(_without_leaps_ahead([draft.stretch for draft in drafts]), None)
    return [draft._replace(stretch=stretch) for draft, stretch in zip(drafts, stretches, strict=True)]


def _with_durations(
    runs: list[list[Mark]], rate: float | None, upheld: Container[float | None]
) -> Iterator[list[_Point]]:
    """Frames keep the rate that they came under if their times bear it out. If not, it was a mistake.

    Where their own run cannot tell, the other runs under that rate do.
    """

    def lead_of_own_rate(alike: list[Mark]) -> int:
        n, own = alike[0].n, alike[0].rate
        if own == rate or not (own and rate):
            return 0
        return _support_for(n / own, alike) - _support_for(n / rate, alike)

    groups = [[list(each) for _, each in groupby(run, lambda mark: (mark.n, mark.rate))] for run in runs]
    overall: Counter[float | None] = Counter()
    for alike in chain.from_iterable(groups):
        overall[alike[0].rate] += lead_of_own_rate(alike)
    for run in groups:
        points: list[_Point] = []
        for alike in run:
            n, own = alike[0].n, alike[0].rate
            chosen = (
                own if not rate or (lead_of_own_rate(alike) or own in upheld or overall[own]) > 0 else rate
            )
            duration = n / chosen if chosen else UNKNOWN_DURATION
            points += (_Point(mark, mark.stamp or mark.heard - duration, duration, True) for mark in alike)
        yield points


def _support_for(duration: float, marks: list[Mark]) -> int:
    """Frames that follow the last by that much, less those that come sooner. Later ones may have paused."""
    support = 0
    for one, other in pairwise(marks):
        excess = _time_between(one, other) / (other.position - one.position) / duration - 1
        if excess <= MOST_DRIFT:
            support += (1 + other.between) * (1 if excess >= -MOST_DRIFT else -1)
    return support


def _time_between(one: Mark, other: Mark) -> float:
    return other.stamp - one.stamp if one.stamp and other.stamp else other.heard - one.heard


def _between_leaps(points: Iterable[_Point]) -> list[list[_Point]]:
    """So that one wild sequence cannot move the frames before it into the far past."""
    parts: list[list[_Point]] = []
    for point in points:
        last = parts[-1][-1] if parts else point
        skipped = 0 if point.mark.between else point.mark.position - last.mark.position
        is_too_soon = point.time - last.time < (1 - MOST_DRIFT) * skipped * last.duration
        if not parts or (skipped > LONGEST_SKIP and is_too_soon):
            parts.append([])
        parts[-1].append(point)
    return parts


def _timed(points: list[_Point]) -> list[_Point]:
    """No frame was taken after it was heard, nor after any later frame of its run.

    So with no stamp, start(k) = min over j ≥ k of heard(j) − (the durations from k through j): the lower
    envelope of the arrivals. The sampling clock may be fast, so only those frames are moved that came too
    close together even for MOST_DRIFT. They are a backlog, and lie end to end before the one that ended it.
    """
    steps = ((two.mark.position - one.mark.position) * one.duration for one, two in pairwise(points))
    elapsed, times = [0.0, *accumulate(steps)], [point.time for point in points]
    stamped = None
    for at, point in enumerate(points):
        if point.mark.stamp:
            stamped = at
        elif stamped is not None:  # count on from the last stamp, which is by another clock
            waited = point.mark.heard - points[stamped].mark.heard
            times[at] = times[stamped] + max(elapsed[at] - elapsed[stamped], waited)

    own = [len(points) - 1]
    for at in reversed(range(len(points) - 1)):
        least = (1 - MOST_DRIFT) * (elapsed[own[-1]] - elapsed[at])
        if points[at].mark.stamp or times[at] + least <= times[own[-1]]:
            own.append(at)
    timed = [point._replace(time=time) for point, time in zip(points, times, strict=True)]
    for last, first in pairwise([*own, -1]):
        span = elapsed[last] - elapsed[first] if first >= 0 else 0  # rounding may also leave nothing of it
        pace = (times[last] - times[first]) / span if span else 1
        for at in range(first + 1, last):
            time = times[last] - (elapsed[last] - elapsed[at]) * (pace if 0 < pace < 1 else 1)
            timed[at] = timed[at]._replace(time=time, is_own=False)
    return timed


def _lines_through(points: list[_Point]) -> Iterator[tuple[Stretch, list[_Point]]]:
    at = 0
    while at < len(points):
        (end, start, period), duration = _longest_line(points, at), points[at].duration
        if end < len(points) and points[end].mark.between:  # the dropped frames go with the next line
            points[end : end + 1] = _split(points[end - 1], points[end])
        duration = duration if _has_dead_time(period, duration) else period
        yield Stretch(start, period, duration, _thinned(points[at:end])), points[at:end]
        at = end


def _longest_line(points: list[_Point], first: int) -> tuple[int, float, float]:
    """Its end, start and period. The sample rate gives the period for as long as the times allow.

    After that it is the slope of the chord, which must pass near every point on the way. That is the
    swinging door of Bristol's trend compression (1990).
    """
    origin, frames, has_steady_step = points[first], 1, False
    start, duration = origin.time, origin.duration
    line, (earliest, latest) = (first + 1, start, duration), _starts_allowed(origin, 0)
    least, most = -math.inf, math.inf
    for at in range(first + 1, len(points)):
        point, before = points[at], points[at - 1]
        if (point.mark.n, point.mark.rate) != (origin.mark.n, origin.mark.rate):
            break
        steps, frames = point.mark.position - origin.mark.position, frames + 1 + point.mark.between
        low, high = _starts_allowed(point, steps * duration)
        earliest, latest = max(earliest, low), min(latest, high)
        chord, play = _period(origin, point), point.tolerance / steps
        least, most = max(least, chord - play), min(most, chord + play)
        has_steady_step |= not _has_dead_time(_period(before, point), duration)
        if earliest <= latest:
            line = at + 1, min(max(start, earliest), latest), duration
        elif chord < _SHORTEST_PERIOD * duration:
            return (at + 1, start, duration) if before is origin and point.mark.between else line
        elif not least <= chord <= most or _is_a_pause(origin, before, point):
            break
        elif frames >= _FEWEST_ON_A_LINE and not (has_steady_step and _has_dead_time(chord, duration)):
            line = at + 1, start, chord
        elif frames >= _FEWEST_ON_A_LINE:  # bursts of several frames, which no one period describes
            break
    return line


def _period(one: _Point, other: _Point) -> float:
    return (other.time - one.time) / (other.mark.position - one.mark.position)


def _has_dead_time(period: float, duration: float) -> bool:
    return period > (1 + MOST_DRIFT) * duration


def _starts_allowed(point: _Point, since_the_start: float) -> tuple[float, float]:
    """A stamp may err either way, but an arrival can only be late."""
    latest = point.time - since_the_start + (point.tolerance / 2 if point.mark.stamp else 0)
    return latest - point.tolerance, latest


def _is_a_pause(origin: _Point, before: _Point, point: _Point) -> bool:
    """A slope can hide one step out of line, if it has enough frames to spread it over."""
    if before is origin or point.mark.between:
        return False
    expected = before.time + (point.mark.position - before.mark.position) * _period(origin, before)
    return abs(point.time - expected) > point.tolerance


def _split(before: _Point, after: _Point) -> list[_Point]:
    inner, outer = split_at(before.mark, after.mark, before.mark.position + 1)
    return [
        before._replace(mark=inner, time=before.time + _period(before, after)),
        after._replace(mark=outer),
    ]


def _thinned(points: list[_Point]) -> list[Mark]:
    """The two ends, and of each part the first mark that has a time of its own."""
    if len(points) <= 2 * _MARKS_KEPT:
        return [point.mark for point in points]
    # A power of two, so that the same marks are chosen as the stretch grows.
    shift = ((points[-1].mark.position - points[0].mark.position) // _MARKS_KEPT).bit_length()
    parts = groupby(range(len(points)), lambda at: points[at].mark.position >> shift)
    chosen = (max(part, key=lambda at: (bool(points[at].mark.stamp), points[at].is_own)) for _, part in parts)
    totals = list(accumulate(1 + point.mark.between for point in points))
    kept = pairwise(sorted({0, *chosen, len(points) - 1}))
    return [
        points[0].mark,
        *(points[at].mark._replace(between=totals[at] - totals[by] - 1) for by, at in kept),
    ]


def _without_leaps_ahead(stretches: list[Stretch]) -> list[Stretch]:
    """Where a run's clock goes back, it was wrong before if it had leapt, or was ahead of the arrivals."""
    for at in reversed(range(len(stretches) - 1)):
        stretch, start = stretches[at], stretches[at + 1].start - stretches[at].length
        has_leapt = at > 0 and stretches[at - 1].stop <= start + stretch.tolerance
        was_ahead = stretch.marks[-1].heard <= stretches[at + 1].start + stretch.duration + stretch.tolerance
        if stretch.start - start > stretch.duration + stretch.tolerance and (has_leapt or was_ahead):
            stretches[at] = stretch._replace(start=start)
    return stretches


def _in_order(runs: Iterable[list[_Draft]]) -> Iterator[_Draft]:
    """By time, or if that is not firm, by first arrival. One that fits into another's pause goes there."""
    ties, waiting = count(), []
    for drafts in runs:
        times = [
            stretch.start if is_firm else max(min(mark.heard for mark in stretch.marks), stretch.start)
            for stretch, is_firm in drafts
        ]
        rising = reversed(list(accumulate(reversed(times), min)))
        waiting += [(time, next(ties), draft) for time, draft in zip(rising, drafts, strict=True)]
    heapq.heapify(waiting)
    while waiting:
        host = heapq.heappop(waiting)[-1]
        while host.is_firm and waiting and waiting[0][0] < host.stretch.stop:
            guest = waiting[0][-1]
            if halves := _cut_for(host.stretch, guest.stretch):
                heapq.heappush(waiting, (halves[1].start, next(ties), _Draft(halves[1], True)))
                host = _Draft(halves[0], True)
            if halves or guest.is_firm:
                break
            yield heapq.heappop(waiting)[-1]  # it cannot have come later, so it came before
        yield host


def _cut_for(host: Stretch, guest: Stretch) -> tuple[Stretch, Stretch] | None:
    last, is_steady = host.position_at(guest.start), guest.period == guest.duration
    begins, ends = host.start_of(last) + host.duration, host.start_of(last + 1)
    needs = (1 - MOST_DRIFT) * (guest.length if is_steady else guest.duration)
    if last == host.last or guest.start < begins - host.tolerance or needs > ends - begins + host.tolerance:
        return None
    marks = restored(host.marks, (last, last + 1))
    head, tail = ([mark for mark in marks if (mark.position > last) == side] for side in (False, True))
    return host._replace(marks=head), host._replace(start=host.start_of(tail[0].position), marks=tail)


def _end_to_end(stretches: Sequence[Stretch], before: Stretch | None) -> list[Stretch]:
    """Closes what is only jitter, and moves on what still overlaps. Missing frames always leave a gap."""
    laid = []
    for stretch in stretches:
        if before:
            has_skipped = stretch.run == before.run and stretch.first > before.last + 1
            # Stretches are kept in order by their starts, which must differ even if frames last nanoseconds.
            earliest = max(
                before.stop + has_skipped * before.duration, math.nextafter(before.start, math.inf)
            )
            if stretch.start < earliest + stretch.tolerance / 2 or _follows_on(before, stretch):
                stretch = _moved(stretch, earliest)
        laid.append(before := stretch)
    return laid


def _follows_on(before: Stretch, stretch: Stretch) -> bool:
    """By the facts of the two frames that meet, which their lines give only roughly."""
    apart, move = _time_between(before.marks[-1], stretch.marks[0]), stretch.start - before.stop
    if stretch.marks[0].stamp:
        return apart - before.duration < stretch.tolerance and move < 2 * stretch.tolerance
    # Less is allowed, since no stamp will correct it later.
    return apart - stretch.duration < stretch.tolerance / 4 and move < stretch.tolerance


def _moved(stretch: Stretch, start: float) -> Stretch:
    """Small moves would add up along a stream, so a stamped stretch keeps its end near its stamp."""
    move, allowed = start - stretch.start, stretch.tolerance / 2
    if not (stretch.marks[0].stamp and allowed < abs(move) <= 4 * allowed):
        return stretch._replace(start=start)
    scale = 1 - math.copysign(min((abs(move) - allowed) / stretch.length, MOST_DRIFT), move)
    return Stretch(start, scale * stretch.period, scale * stretch.duration, stretch.marks)

"""Runs and times, decided without a server."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core.frames import FrameHeader
from tests.support.lives import START, lives
from tests.support.memory import Memory
from worker.placement.marks import Mark
from worker.placement.runs import Arrival, Piece, Verdict
from worker.placement.times import lay_out


def play(life, marks_at_once):
    memory, placed, latest = Memory(marks_at_once=marks_at_once), {}, -1
    for count, (taken, arrival) in enumerate(life.arrivals()):
        if taken.number > latest:
            memory.change_rate(taken.rate)
            latest = taken.number
        verdict, place, _ = memory.hear(arrival, taken.n)
        first, known = placed.setdefault((taken.number, arrival.channel), (taken, place))
        assert (verdict, place) == (Verdict.NEW if first is taken else Verdict.SAME, known), taken
        if "expiry" in life.accidents and count % 16 == 0:
            memory.expire(taken.heard - 5 * taken.duration, taken.heard - 60 - 30 * taken.duration)
    kept = {
        (taken, channel): place for (_, channel), (taken, place) in placed.items() if place in memory.frames
    }
    life.check(kept, memory.stretches)


@settings(max_examples=100)
@given(lives, st.sampled_from([3, 17, 64]))
def test_every_frame_is_kept_once_and_at_its_own_time(life, marks_at_once):
    play(life, marks_at_once)


def arrival(sequence, stamp=None, heard=START + 10_000, bits=b"bits", **fields):
    frame = FrameHeader(sequence=sequence, captured_at=stamp and str(stamp), **fields)
    return Arrival(frame, bits, 0, stamp, heard, 10)


def starts_of(arrivals, rate=6.4):
    memory = Memory(rate)
    places = [memory.hear(each).place for each in arrivals]
    return [round(memory.start_of(place) - START, 3) for place in places]


@pytest.mark.parametrize("boot", [None, "a"])
@pytest.mark.parametrize(
    "change", [{"offset": 1}, {"norm": 1}, {"label": "x"}, {"seed": "1"}, {"folds": 1}, {"captured_at": "0"}]
)
def test_a_frame_that_differs_in_any_field_is_no_repeat(boot, change):
    memory, first = Memory(6.4), arrival(0, boot=boot)
    memory.hear(first)
    assert memory.hear(first).verdict == Verdict.SAME
    other = first._replace(frame=replace(first.frame, **change))
    assert memory.hear(other).verdict == (Verdict.CONFLICT if boot else Verdict.NEW)


def test_an_idle_radio_sensor_that_reboots_sends_new_frames_with_the_same_bytes():
    sent = [
        arrival(sequence, heard=START + began + 10 * sequence + 10, norm=0)._replace(
            piece=Piece(0, 4, 4), wait=60
        )
        for began in (0, 1000)
        for sequence in range(3)
    ]
    assert starts_of(sent) == [0, 10, 20, 1000, 1010, 1020]


def test_a_radio_may_start_afresh_for_every_frame_within_its_wait():
    sent = [
        arrival(0, heard=START + 30 * at + 10, offset=at)._replace(piece=Piece(0, 4, 4), wait=60)
        for at in range(3)
    ]
    assert starts_of(sent) == [0, 30, 60]


@pytest.mark.parametrize("boot", [None, "a"])
@pytest.mark.parametrize(
    "stamps",
    [
        pytest.param([0, 10, -8980, -8970, -8960], id="goes back"),
        pytest.param([0, 10, 9020, 30, 40], id="leaps and comes back"),
        pytest.param([None, None, 20, 30, 40], id="is set late"),
        pytest.param([0, None, None, None, None], id="is read once"),
        pytest.param([0, 0, 0, 0, 0], id="has stuck"),
    ],
)
def test_frames_stay_in_order_and_end_to_end_when_the_clock(stamps, boot):
    sent = [
        arrival(at, None if stamp is None else START + stamp, START + 10 * at + 10, offset=at, boot=boot)
        for at, stamp in enumerate(stamps)
    ]
    assert starts_of(sent) == [0, 10, 20, 30, 40]


def test_a_wild_sequence_moves_no_other_frame():
    sent = [arrival(each, heard=START + 10 * at + 10, boot="a") for at, each in enumerate((0, 1, 2**40, 2))]
    first, second, _, last = starts_of(sent)
    assert (first, second, last) == pytest.approx((0, 10, 20), abs=20)


@pytest.mark.parametrize(("spacing", "duration"), [(10, 10), (20, 20)])
def test_a_new_rate_applies_to_the_past_unless_the_stamps_bear_out_the_old(spacing, duration):
    memory = Memory(6.4 if spacing == 10 else 64)
    for at in range(5):
        memory.hear(arrival(at, START + spacing * at, boot="a"))
    memory.change_rate(3.2)
    assert [(each.start, each.period, each.duration) for each in memory.stretches] == [
        (START, spacing, duration)
    ]


def test_frames_too_short_to_show_beside_a_long_pause_are_still_laid_out():
    places = (0, 1e-6, START), (200, 1e12, START + 2e10), (201, 1e12, START + 2e10 + 5)
    marks = [Mark("a", position, None, heard, 64, rate) for position, rate, heard in places]
    assert lay_out([], marks, None)[-1].last == 201


def test_stretches_of_nanoseconds_still_start_in_order():
    marks = [Mark("a", at, START, START, 64 + at, 1e12) for at in range(4)]
    starts = [each.start for each in lay_out([], marks, 1e12)]
    assert starts == sorted(set(starts))
    assert len(starts) > 1


def test_a_steady_stream_is_one_small_stretch_however_long_it_is():
    memory = Memory(6.4, 64)
    for at in range(3000):
        memory.hear(arrival(at, START + 10.0005 * at, START + 10.0005 * at + 11, boot="a"))
        memory.frames.clear()
    (stretch,) = memory.stretches
    assert (stretch.first, stretch.last) == (0, 2999)
    assert len(stretch.marks) < 40

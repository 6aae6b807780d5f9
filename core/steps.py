"""Long work in slices, so that progress and cancelling stay out of the mathematics."""

from collections.abc import Generator
from typing import TypeAlias, TypeVar

Outcome = TypeVar("Outcome")
Steps: TypeAlias = Generator[float, None, Outcome]
"""Work done in short slices: yields its progress from 0 to 1, then returns. To cancel, stop asking."""
_USUAL_ITERATIONS = 15
"""Only for the pace of a progress bar."""


def as_part(steps: Steps[Outcome], start: float, end: float) -> Steps[Outcome]:
    """The same work as a part of a larger one, whose progress it takes from `start` to `end`."""
    while True:
        try:
            yield start + (end - start) * next(steps)
        except StopIteration as stop:
            outcome: Outcome = stop.value
            return outcome


def with_progress(iterations: Generator[None, None, Outcome], start: float, end: float) -> Steps[Outcome]:
    """Their number is not known ahead, so progress only closes in on `end`."""
    left = end - start
    while True:
        try:
            next(iterations)
        except StopIteration as stop:
            outcome: Outcome = stop.value
            return outcome
        left -= left / _USUAL_ITERATIONS
        yield end - left


def finish(steps: Steps[Outcome]) -> Outcome:
    """Run every slice."""
    while True:
        try:
            next(steps)
        except StopIteration as end:
            outcome: Outcome = end.value
            return outcome

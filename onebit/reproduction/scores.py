"""What the trials of one experiment measured."""

import csv
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from core.arrays import Floats

Measure: TypeAlias = Literal["snr_db", "angular_error", "hamming_error"]


class Score(NamedTuple):
    snr_db: float
    angular_error: float
    hamming_error: float | None = None


@dataclass(frozen=True)
class Scores:
    variable: str
    trials: dict[float, list[dict[str, Score]]]
    """For each value of the variable, each trial's score by method."""

    @property
    def points(self) -> Floats:
        return np.array(list(self.trials))

    @property
    def methods(self) -> list[str]:
        return list(next(iter(self.trials.values()))[0])

    def each(self, method: str, measure: Measure) -> Floats:
        """A row for each point, and a column for each trial."""
        return np.array([[getattr(trial[method], measure) for trial in row] for row in self.trials.values()])

    def mean(self, method: str, measure: Measure = "snr_db") -> Floats:
        return np.asarray(self.each(method, measure).mean(axis=1))

    def write_csv(self, path: Path) -> None:
        with path.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow([self.variable, "trial", "method", *Score._fields])
            for point, row in self.trials.items():
                for index, trial in enumerate(row):
                    writer.writerows([point, index, method, *score] for method, score in trial.items())

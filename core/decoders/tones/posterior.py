"""The posterior of K tones, by expectation propagation on a model that is linear about the last estimate.

With J the rows of `Waves.tangents`, z = θᵀB for B = JΦᵀ. θ holds Re c, Im c and a step in ω for each tone.
The sites are those of `bayes.covariance`, and stay as they are when the model is linearised again:

    Σ = (BWBᵀ + Λ)⁻¹        θ̂ = ΣBν̃        τp = 1/(1/bᵀΣb − τ̃)        p̂ = ẑ − τp·(ν̃ − τ̃ẑ)

Λ is a prior as wide as each tone is loud. It keeps a step in ω to where the model is linear, and lets a tone
die that the bits do not fix. Whatever the tones leave out is noise before the comparator, so σ² falls as
tones are added. Plain signs say nothing of the scale, so then one more site holds ‖c‖ at 1.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular

from core.arrays import Floats, Signs
from core.bit_rules import BitRule, Channel, Reply
from core.bit_rules.sign import SIGN, reply
from core.decoders.tones.waves import Waves
from core.linear_maps.operator import Operator

_DAMPING = 0.7
"""The weight of each new site. Tuned."""
_WIDTH = 0.5
"""The prior's standard deviation, over |c|. For ω, that is half a radian one `duration` from the middle."""
_LINEAR_ENOUGH = 0.2
"""The share of the prediction's deviation that the model's second-order term may reach."""
_REACH = 3.0
"""Standard deviations. A folded row counts once its step is longer than this."""
_MOST_SHRINKAGE = 0.99
"""Of a cavity's variance by one bit, so that its site's precision stays finite."""
_FALL, _RISE = 2.5, 1.5
"""Of σ² in a sweep. Tuned: sites that sharpen faster than the estimate can follow make it swing."""
_FIRM = 1e6
"""The precision, for each bit, that holds ‖c‖ at 1 where the bits say nothing of it."""


@dataclass(frozen=True)
class Problem:
    phi: Operator
    y: Signs
    rule: BitRule
    waves: Waves

    @property
    def has_only_crossings(self) -> bool:
        return self.rule is SIGN and not self.phi.is_random

    def measure(self, rows: Floats) -> Floats:
        """Φ times each row."""
        if not self.phi.is_random:
            return rows * self.phi.scale
        if self.phi.table is None:
            return np.array([self.phi.forward(row) for row in rows.astype(np.float32)], float).reshape(
                -1, self.phi.m
            )
        table, step = self.phi.table, max((1 << 22) // self.phi.n, 1)
        scaled = (rows * table.scale).astype(np.float32)
        parts = [scaled @ table.rows[first : first + step].T for first in range(0, self.phi.m, step)]
        return np.hstack(parts, dtype=float)

    def answer(self, p: Floats, tau_p: Floats, channel: Channel) -> Reply:
        """Near its edge, a bit of any rule is a sign."""
        sides, edges = self.rule.nearest_edges(self.y, p, _REACH * math.sqrt(tau_p.mean() + channel.noise))
        return reply(sides, p - edges, tau_p, channel)


@dataclass(frozen=True)
class Posterior:
    problem: Problem
    omegas: Floats
    """Where the model is linearised."""
    theta: Floats
    """A row for each tone."""
    columns: Floats = field(repr=False)
    """B."""
    precisions: Floats = field(repr=False)
    shifts: Floats = field(repr=False)
    p: Floats = field(repr=False)
    tau_p: Floats = field(repr=False)
    answer: Reply = field(repr=False)
    """The bits' reply to p̂ and τp."""
    noise: float
    """The σ² of that reply."""
    sweeps: int = 0
    is_cut_short: bool = False

    @classmethod
    def of_nothing(cls, problem: Problem, noise: float = 1.0) -> Self:
        zeros, tau_p = np.zeros(m := len(problem.y)), np.full(m, noise / m)
        answer = problem.answer(zeros, tau_p, channel := Channel(1e-3, noise))._replace(learned=channel)
        return cls(
            problem, zeros[:0], np.zeros((0, 3)), np.zeros((0, m)), zeros, zeros, zeros, tau_p, answer, noise
        )

    @classmethod
    def of_tones(cls, problem: Problem, omegas: Floats, amplitudes: NDArray[Any], snr_db: float) -> Self:
        """A start from tones that are known about this well."""
        start = cls.of_nothing(problem, noise := min(2 * 10 ** (-snr_db / 10), 1.0)).with_tones(
            omegas, amplitudes
        )
        p, channel = start.theta.ravel() @ start.columns, start.answer.learned
        return replace(start, p=p, noise=noise, answer=problem.answer(p, start.tau_p, channel))

    @property
    def amplitudes(self) -> NDArray[Any]:
        return self.theta[:, 0] + 1j * self.theta[:, 1]

    @property
    def frequencies(self) -> Floats:
        """ω, after its last step."""
        return self.omegas + self._phase_steps / self.problem.waves.duration

    @property
    def variance(self) -> float:
        """Of a prediction, with the noise."""
        return float(self.tau_p.mean()) + self.noise

    @property
    def remainder(self) -> float:
        """σ², unless it is too small beside the predictions' own variance to be told from 0."""
        return self.noise if self.noise > 2 * self.tau_p.mean() else 0.0

    def with_tones(self, omegas: Floats, amplitudes: NDArray[Any]) -> Self:
        """These in place of its own. The sites are kept."""
        columns = self.problem.measure(self.problem.waves.tangents(omegas, amplitudes))
        theta = np.column_stack([amplitudes.real, amplitudes.imag, np.zeros(len(omegas))])
        return replace(self, omegas=omegas, theta=theta, columns=columns)

    def swept(self) -> Self:
        """Every site is updated at once, and then the posterior."""
        second_order = np.abs(self.amplitudes) * self._phase_steps**2 / 2
        is_linear = float(second_order @ second_order) < _LINEAR_ENOUGH**2 * self.variance
        now = self if is_linear else self.with_tones(self.frequencies, self.amplitudes)
        tau_s = np.clip(self.answer.curvature, 0, _MOST_SHRINKAGE / self.tau_p)
        widening, damping = 1 / (1 - tau_s * self.tau_p), _DAMPING if self.sweeps else 1.0
        w = self.precisions + damping * (tau_s * widening - self.precisions)
        shifts = self.shifts + damping * ((tau_s * self.p + self.answer.slopes) * widening - self.shifts)
        now = replace(now, precisions=w, shifts=shifts, sweeps=self.sweeps + 1)
        root, pull = now._root_of_covariance()
        theta = root.T @ (root @ (now.columns @ shifts + pull))
        white, z = root @ now.columns, theta @ now.columns
        spread = np.einsum("ij,ij->j", white, white) + 1e-18
        tau_p = spread / np.maximum(1 - w * spread, 1 - _MOST_SHRINKAGE)
        p = z - tau_p * (shifts - w * z)
        answer, noise = self._answer_with_better_noise(p, tau_p)
        return replace(now, theta=theta.reshape(-1, 3), p=p, tau_p=tau_p, answer=answer, noise=noise)

    def _answer_with_better_noise(self, p: Floats, tau_p: Floats) -> tuple[Reply, float]:
        """One step in σ² up the evidence, whose slope is Σ(ŝ² − τs)/2. It is kept only if it gains."""
        flip_rate = self.answer.learned.flip_rate
        answer = self.problem.answer(p, tau_p, Channel(flip_rate, self.noise))
        is_too_low = float(answer.slopes @ answer.slopes) > float(np.sum(answer.curvature))
        noise = self.noise * (_RISE if is_too_low else 1 / _FALL)
        other = self.problem.answer(p, tau_p, Channel(flip_rate, noise))
        return (other, noise) if other.evidence > answer.evidence else (answer, self.noise)

    def significance(self) -> Floats:
        """Each tone's nats by Wald's test, |c|²/(2·Var Re c)."""
        variances = np.sum(self._root_of_covariance()[0] ** 2, axis=0).reshape(-1, 3)
        return np.asarray(np.abs(self.amplitudes) ** 2 / variances[:, :2].sum(axis=1))

    def error(self, least_amplitude: float = 0.0) -> float:
        """E‖x − x̂‖², under a prior that allows each tone at least this size."""
        tangents = self.problem.waves.tangents(self.omegas, self.amplitudes)
        root = self._root_of_covariance(least_amplitude)[0]
        return float(np.sum((root @ (tangents @ tangents.T)) * root))

    @property
    def _phase_steps(self) -> Floats:
        return np.asarray(self.theta[:, 2] / (np.abs(self.amplitudes) + 1e-30))

    def _root_of_covariance(self, least_amplitude: float = 0.0) -> tuple[Floats, Floats]:
        """R, with Σ = RᵀR; and the prior's part of Σ⁻¹θ̂."""
        near = np.flatnonzero(self.precisions > 1e-6 * self.precisions.mean())
        weighted = self.columns.take(near, axis=1) * np.sqrt(self.precisions[near])
        sizes = np.abs(self.amplitudes) + 1e-7
        prior = (_WIDTH * np.column_stack([sizes + least_amplitude] * 2 + [sizes])) ** -2
        information, pull = weighted @ weighted.T + np.diag(prior.ravel()), np.zeros(self.theta.size)
        if self.problem.rule is SIGN:
            along = (self.theta * [1, 1, 0]).ravel() / (np.linalg.norm(self.amplitudes) + 1e-30)
            firmness = _FIRM * float(self.precisions.sum() + 1)
            information, pull = information + firmness * np.outer(along, along), firmness * along
        information.flat[:: len(information) + 1] *= 1 + 1e-13  # against rounding, where tones coincide
        lower = np.linalg.cholesky(information)
        return solve_triangular(lower, np.eye(len(lower)), lower=True, check_finite=False), pull

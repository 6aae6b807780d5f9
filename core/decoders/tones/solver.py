"""Tones first. If they leave more than white noise, `dct` is tried on the rest, and on the whole."""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from core.arrays import Signs
from core.bit_rules import BitRule
from core.bit_rules.remainder import Remainder
from core.bit_rules.sign import SIGN
from core.decoders import Belief, Fit
from core.decoders.bayes import solver as bayes
from core.decoders.bayes.belief import expected_snr_db
from core.decoders.tones.posterior import Posterior, Problem
from core.decoders.tones.search import search
from core.decoders.tones.waves import Waves
from core.linear_maps.system import System
from core.options import Options
from core.priors.spectrum import is_clustered
from core.results import Coefficients
from core.steps import Steps, as_part, with_progress
from onebit_protocol.answers import MOST_TONES, Tone

_MOST_ENTRIES, _BITS_A_TONE, _FEWEST_TONES = 1 << 23, 16, 4
"""Tones times bits or samples, at about 100 bytes each in a solve; and the fewest bits for a tone."""
_LEAD_NATS, _FLATTERY = 5.0, 0.1
"""Tuned: the lead that adding a rest must give, and the share of what `dct` leaves that tones must gain."""
_CLEAR_NATS = 40.0
"""About three times what a tone must gain to be kept."""
_ENOUGH_ROWS = 70
"""Near an edge, for the remainder's spectrum to show whether it is white."""
_UNFIXED = 0.02
"""The squared error, with harmonics allowed for, past which zero crossings have not fixed the waveform."""
_DOMINANT = 0.95
"""Of the energy. Beside such a tone, another is sampled only at its crossings, and may be an alias."""
_FAINT = 0.03
"""Of the loudest tone. A constant below this is only what a removed mean leaves."""


def solve(system: System, y: Signs, options: Options, rule: BitRule = SIGN) -> Steps[Fit]:
    """`system` is in the DCT, and so are the coefficients that come back."""
    problem = problem_of(system, y, rule)
    most = max(
        min(MOST_TONES, _MOST_ENTRIES // max(system.m, system.n), system.m // _BITS_A_TONE), _FEWEST_TONES
    )
    most = min(most, options.sparsity or most, max(system.n // 3, 1))
    tones = yield from with_progress(
        search(Posterior.of_nothing(problem), most, options.max_iterations), 0, 0.5
    )
    count, is_white = len(tones.omegas), _stand_clear(tones) and _leaves_white_noise(system, tones)
    fits = [_of_tones(system, tones, is_white)] if count else []
    if count and not is_white:
        fits.append((yield from as_part(_with_the_rest(system, tones, fits[0], options), 0.5, 0.75)))
    if not (count and is_white):
        fits.append((yield from as_part(bayes.solve(system, y, options, rule), 0.75, 1)))
    best = _likeliest(fits, np.count_nonzero(y) * math.log(2))
    values = best.coefficients.values
    listed = _listed(tones, float(np.linalg.norm(values)))
    return replace(
        best,
        coefficients=Coefficients(np.zeros(0, np.int64), values),
        tones=listed,
        is_made_of_tones=bool(count) and (is_white or best is not fits[-1]),
    )


def problem_of(system: System, y: Signs, rule: BitRule) -> Problem:
    stacking = system.stacking
    return Problem(system.phi, y, rule, Waves(system.n // stacking.parts, stacking.is_complex))


def _likeliest(fits: list[Fit], nats: float) -> Fit:
    """Of tones alone, tones with the rest, and `dct` alone. The frequencies were chosen on all the bits."""
    if len(fits) == 1:
        return fits[0]
    alone, both, none = (_belief(fit).evidence for fit in fits)
    return fits[int(np.argmax([alone + _LEAD_NATS, both, none + _FLATTERY * (nats - none)]))]


def _stand_clear(tones: Posterior) -> bool:
    """Tones that fade down to the least that can be found are only standing in for something else."""
    return bool(len(tones.omegas) and tones.significance().min() > _CLEAR_NATS)


def _leaves_white_noise(system: System, tones: Posterior) -> bool:
    """Or nothing. With more bits than samples, a white part of the signal pulls harder than noise does."""
    if not tones.remainder:
        return True
    slopes = tones.answer.slopes.astype(np.float32)
    pull = system.adjoint(slopes) / (float(np.linalg.norm(slopes)) + 1e-30)
    return not is_clustered(pull) and float(np.mean(pull**2)) < 1 + 4 * math.sqrt(2 / system.n)


def _of_tones(system: System, tones: Posterior, is_white: bool) -> Fit:
    x, slopes = tones.problem.waves.sum(tones.frequencies, tones.amplitudes), tones.answer.slopes
    energy, error = float(x @ x), tones.error()
    # What the tones leave out is no error if it is noise, but only many bits can show that.
    rows = float(slopes @ slopes) ** 2 / (float(np.sum(slopes**4)) + 1e-300)
    missed = 0.0 if is_white and rows >= _ENOUGH_ROWS else tones.noise
    is_fixed = not tones.problem.has_only_crossings or (is_white and _is_fixed_by_crossings(tones))
    belief = Belief(
        snr_db=expected_snr_db(energy, energy + (error + missed)),
        flip_rate=tones.answer.learned.flip_rate,
        evidence=max(tones.answer.evidence, 0.0),
        length=math.sqrt(energy + error),
        is_sparse=True,
        is_calibrated=is_fixed and not getattr(system.phi, "hides_errors", False),
        is_steady=True,
    )
    stop_reason = "max_iterations" if tones.is_cut_short else "converged"
    values = np.asarray(system.basis.analyse(x), np.float32)
    return Fit(Coefficients(np.zeros(0, np.int64), values), tones.sweeps, stop_reason, belief)  # type: ignore[arg-type]


def _is_fixed_by_crossings(tones: Posterior) -> bool:
    """A periodic signal crosses zero at the same few phases in every period, and many harmonics fit those.

    So no tone may be a harmonic of the loudest, or the reverse. And the error must stay small when it is
    found again with a wide prior, and with room for a second and a third harmonic. Crossings do not show an
    envelope either, which is all that tells close tones apart.
    """
    loudest = tones.frequencies[np.argmax(np.abs(tones.amplitudes))]
    multiples = np.abs(np.outer(tones.frequencies, np.arange(2, 6)))
    gaps = np.abs(
        np.r_[
            multiples.ravel() - abs(loudest),
            (np.abs(tones.frequencies[:, None]) - abs(loudest) * np.arange(2, 6)).ravel(),
        ]
    )
    energies, a_bin = np.sort(np.abs(tones.amplitudes) ** 2), 2 * np.pi / tones.problem.waves.n
    has_images = len(energies) > 1 and energies[-1] > _DOMINANT * energies.sum()
    has_a_beat = bool(np.any(np.diff(np.sort(tones.frequencies)) < 2 * a_bin))
    if gaps.min() < a_bin / 2 or has_images or has_a_beat:
        return False
    harmonics = loudest * (np.array([2, -3]) if tones.problem.waves.is_complex else np.array([2, 3]))
    wider = tones.with_tones(np.r_[tones.frequencies, harmonics], np.r_[tones.amplitudes, 0, 0])
    return wider.error(least_amplitude=1.0) < max(_UNFIXED, 4 * tones.error())


def _with_the_rest(system: System, tones: Posterior, alone: Fit, options: Options) -> Steps[Fit]:
    """The edges move by p̂ and not by the fit itself, which has already seen each bit."""
    size = math.sqrt(tones.variance)
    rest = yield from bayes.solve(
        system, tones.problem.y, options, Remainder(tones.problem.rule, tones.p, size)
    )
    values, belief = alone.coefficients.values + np.float32(size) * rest.coefficients.values, _belief(rest)
    energy, whole = float(values @ values), (size * belief.length) ** 2
    error = tones.error() + whole * (1 - (1 - 10 ** (-belief.snr_db / 10) / 2) ** 2)
    belief = replace(
        belief,
        snr_db=expected_snr_db(energy, energy + error),
        noise=belief.noise * size**2,
        length=math.sqrt(energy + whole - size**2 * float(np.sum(rest.coefficients.values**2))),
        is_sparse=False,
        view=None,
    )
    return Fit(
        replace(rest.coefficients, values=values),
        alone.iterations + rest.iterations,
        rest.stop_reason,
        belief,
    )


def _listed(tones: Posterior, norm: float) -> tuple[Tone, ...]:
    """At the scale of an estimate of unit norm. A constant is no tone, unless it is complex and loud."""
    waves = tones.problem.waves
    found = waves.as_tones(tones.frequencies, tones.amplitudes / norm)
    least = _FAINT * found[0].amplitude if found and waves.is_complex else math.inf
    return tuple(tone for tone in found if abs(tone.frequency) * waves.n > 0.25 or tone.amplitude > least)


def _belief(fit: Fit) -> Belief:
    return cast(Belief, fit.belief)

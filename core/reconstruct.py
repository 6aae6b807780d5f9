"""From one frame's bits to its estimate, diagnostics and warnings."""

from dataclasses import replace
from typing import cast

import numpy as np

from core.arrays import Signs
from core.bases import Identity
from core.bit_rules.choice import rule_for
from core.bit_rules.thresholds import Thresholds
from core.bits import PackedSigns
from core.decoders import Fit, solve
from core.judging import advice, mismatch, reliability
from core.judging.verdict import Case, judge
from core.linear_maps.system import System
from core.options import Options
from core.results import Atoms, Coefficients, Diagnostics, Reconstruction
from core.steps import Steps

_SHORTEST_ROUNDED = 64
"""Fewer coefficients than this would save next to nothing."""


def reconstruct(
    system: System,
    packed: PackedSigns,
    options: Options,
    rivals: advice.Rivals = (),
    lengths: mismatch.Lengths = (),
    norm: float | None = None,
    fit: Fit | None = None,
) -> Steps[Reconstruction]:
    """`rivals` and `lengths` are what the sender may have meant instead. `norm` is the one that it sent.

    `fit` is given if the frame has already been solved.
    """
    y, phi = packed.unpack(), system.phi
    if norm == 0 and (y.max() < 1 or options.thresholds is not None):
        return replace(_flat(system), tones=() if options.finds_tones else None)
    rule = rule_for(options, phi, y)
    thresholds = cast(Thresholds, rule) if options.thresholds is not None else None
    if options.profile:
        options = replace(options, norm=thresholds.unit if thresholds else norm)
    fit = fit or (yield from solve(system, y, options, rule))
    coefficients, atoms = fit.coefficients, None
    if system.is_dictionary:
        coefficients, atoms = coefficients.synthesised(system.basis)
    elif fit.belief and fit.belief.is_calibrated and not phi.notices and system.n >= _SHORTEST_ROUNDED:
        fit = replace(fit, coefficients=(coefficients := coefficients.rounded(fit.belief.snr_db)))
    estimate = coefficients.estimate(Identity(phi.n) if atoms else system.basis)
    size = thresholds.unit * fit.belief.length if thresholds and fit.belief else None
    # Counted afresh from what is returned, so that a client finds the same number.
    measured = phi.project((norm or size) * estimate if size else estimate)
    wrong = y * (2 * rule.take(measured).view(np.int8) - 1) < 0
    free_nats = thresholds.scale_nats if thresholds else 0.0
    diagnostics = _diagnose(system, y, options, fit, int(np.count_nonzero(wrong)), free_nats)
    evidence = mismatch.Evidence(system, y, options, fit, wrong, diagnostics.reliable)
    case = Case(evidence, packed, rule, size * estimate if size else None, norm, rivals, lengths)
    diagnostics, warnings = yield from judge(case, diagnostics)
    is_chance = not diagnostics.reliable and warnings[0].code in ("unreliable", "noise_shaped")
    tones = () if fit.tones and is_chance else fit.tones
    return Reconstruction(coefficients, estimate, diagnostics, warnings, size, atoms=atoms, tones=tones)


def _diagnose(
    system: System, y: Signs, options: Options, fit: Fit, wrong: int, free_nats: float
) -> Diagnostics:
    """`free_nats` are what the thresholds alone foretell of the bits."""
    bits = int(np.count_nonzero(y))
    if fit.belief:
        reliable = reliability.is_believable(system, y, fit.belief.evidence - free_nats, options.folds)
        reliable = reliable and not (fit.stop_reason == "diverged" and 2 * wrong > bits)
    else:
        k = options.sparsity or len(fit.coefficients.support)
        reliable = reliability.fit_beats_chance(system, options, bits, k, wrong)
        # With no sparsity given, a few stray coefficients would spoil the count.
        reliable = reliable or (not options.sparsity and reliability.correlates(system, y))
    return Diagnostics(
        consistent=wrong == 0,
        hamming_distance=wrong,
        hamming_error=wrong / bits,
        iterations=fit.iterations,
        stop_reason=fit.stop_reason,
        reliable=reliable,
        estimated_snr_db=round(fit.belief.snr_db, 2) if fit.belief else None,
        estimated_flip_rate=round(fit.belief.flip_rate, 4) if fit.belief else None,
        profile_used=bool(fit.belief and fit.belief.profile_used),
    )


def _flat(system: System) -> Reconstruction:
    """With a norm of 0 and no bit set, the signal is exactly its offset. Any unit vector will do."""
    stacking, basis = system.stacking, Identity(system.phi.n) if system.is_dictionary else system.basis
    support = stacking.members(np.zeros(1, np.int64), basis.n // stacking.group_size)
    coefficients = Coefficients(support, np.ones(len(support), np.float32))
    atoms = Atoms([], []) if system.is_dictionary else None
    diagnostics = Diagnostics(True, 0, 0.0, 0, "consistent", True, None, None)
    return Reconstruction(coefficients, coefficients.estimate(basis), diagnostics, (), atoms=atoms)

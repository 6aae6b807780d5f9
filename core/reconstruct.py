"""From one frame's bits to its estimate, diagnostics and warnings."""

from collections.abc import Iterable
from dataclasses import replace
from typing import cast

import numpy as np

from core.arrays import Signs
from core.bit_rules.choice import rule_for
from core.bit_rules.thresholds import Thresholds
from core.bits import PackedSigns
from core.decoders import Fit, solve
from core.judging import advice, mismatch, reliability, scale
from core.linear_maps.system import System
from core.options import Options
from core.results import Coefficients, Diagnostics, Notice, Reconstruction
from core.steps import Steps

_SHORTEST_ROUNDED = 64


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
        return _flat(system)
    rule = rule_for(options, phi, y)
    thresholds = cast(Thresholds, rule) if options.thresholds is not None else None
    if options.profile:
        options = replace(options, norm=thresholds.unit if thresholds else norm)
    fit = fit or (yield from solve(system, y, options, rule))
    if fit.belief and not phi.notices and system.n >= _SHORTEST_ROUNDED:
        fit = replace(fit, coefficients=fit.coefficients.rounded(fit.belief.snr_db))
    estimate = fit.coefficients.estimate(system.basis)
    size = thresholds.unit * fit.belief.length if thresholds and fit.belief else None
    # Counted afresh from what is returned, so that a client finds the same number.
    measured = phi.project((norm or size) * estimate if size else estimate)
    wrong = y * (2 * rule.take(measured).view(np.int8) - 1) < 0
    free_nats = thresholds.scale_nats if thresholds else 0.0
    diagnostics = _diagnose(system, y, options, fit, int(np.count_nonzero(wrong)), free_nats)
    evidence = mismatch.Evidence(system, y, options, fit, wrong, diagnostics.reliable)
    doubt = None if diagnostics.reliable else advice.explain_unreliable(system, packed, options, rivals)
    remarks: Iterable[Notice] = () if system.is_random else (scale.NO_THRESHOLDS,)
    if thresholds and size:
        doubt = doubt or scale.doubt(thresholds, phi, y, size * estimate, norm)
        remarks = scale.explain(thresholds, phi, size * estimate, options)
    elif system.is_random and not (doubt and doubt.code == "settings_mismatch"):
        doubt = (yield from mismatch.find(evidence, lengths, norm)) or doubt
    diagnostics, warnings = _judged(evidence, diagnostics, doubt, remarks)
    return Reconstruction(fit.coefficients, estimate, diagnostics, warnings, size)


def _judged(
    evidence: mismatch.Evidence, diagnostics: Diagnostics, doubt: Notice | None, remarks: Iterable[Notice]
) -> tuple[Diagnostics, tuple[Notice, ...]]:
    phi, fit = evidence.system.phi, evidence.fit
    if doubt:
        # A posterior that is no better than chance, or under the wrong settings, has fooled itself.
        claimed = diagnostics.estimated_snr_db
        other = (*advice.name_a_better_basis(evidence), *remarks) if doubt.code == "unreliable" else ()
        doubted = replace(diagnostics, reliable=False, estimated_snr_db=claimed and min(claimed, 0.0))
        return doubted, (doubt, *other, *phi.notices)
    warnings = (*advice.explain(evidence, diagnostics), *remarks, *phi.notices)
    if fit.belief and (phi.notices or fit.stop_reason == "diverged"):
        return replace(diagnostics, estimated_snr_db=None), (*warnings, advice.SNR_UNKNOWN)
    # On direct, errors follow the waveform and are no white noise, so the posterior flatters itself.
    return diagnostics if evidence.system.is_random else replace(diagnostics, estimated_snr_db=None), warnings


def _diagnose(
    system: System, y: Signs, options: Options, fit: Fit, wrong: int, free_nats: float
) -> Diagnostics:
    """`free_nats` are what the thresholds alone foretell of the bits."""
    bits, k = int(np.count_nonzero(y)), options.sparsity or len(fit.coefficients.support)
    if fit.belief:
        reliable = reliability.is_believable(system, y, fit.belief.evidence - free_nats, options.folds)
    else:
        reliable = reliability.beats_chance(bits, k if options.known_support else system.n, k, wrong)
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
    coefficients = Coefficients(np.zeros(1, np.int64), np.ones(1, np.float32))
    diagnostics = Diagnostics(True, 0, 0.0, 0, "consistent", True, None, None)
    return Reconstruction(coefficients, coefficients.estimate(system.basis), diagnostics, ())

"""From one frame's bits to its estimate, diagnostics and warnings."""

from dataclasses import replace

import numpy as np

from core import advice, mismatch, reliability
from core.arrays import Signs
from core.bit_rules.choice import make_rule
from core.bits import PackedSigns
from core.decoders import Fit, Options, Steps, solve
from core.linear_maps.system import System
from core.results import Coefficients, Diagnostics, Notice, Reconstruction

_SHORTEST_ROUNDED = 64


def reconstruct(
    system: System,
    packed: PackedSigns,
    options: Options,
    rivals: advice.Rivals = (),
    lengths: mismatch.Lengths = (),
    norm: float | None = None,
) -> Steps[Reconstruction]:
    """`rivals` and `lengths` are what the sender may have meant instead. `norm` is the one that it sent."""
    y, rule = packed.unpack(), make_rule(options.folds, system.phi)
    if norm == 0 and y.max() < 1:
        return _flat(system)
    fit = yield from solve(system, y, replace(options, norm=norm) if options.profile else options, rule)
    if fit.belief and not system.phi.notices and system.n >= _SHORTEST_ROUNDED:
        fit = replace(fit, coefficients=fit.coefficients.rounded(fit.belief.snr_db))
    estimate = fit.coefficients.estimate(system.basis)
    # Counted afresh from the estimate as it is returned, so that a client finds the same number.
    wrong = y * (2 * rule.take(system.phi.project(estimate)).view(np.int8) - 1) < 0
    diagnostics = _diagnose(system, y, options, fit, int(np.count_nonzero(wrong)))
    evidence = mismatch.Evidence(system, y, options, fit, wrong, diagnostics.reliable)
    doubt = None if diagnostics.reliable else advice.explain_unreliable(system, packed, options, rivals)
    if not (doubt and doubt.code == "settings_mismatch"):
        doubt = (yield from mismatch.find(evidence, lengths, norm)) or doubt
    if doubt:
        # A posterior that is no better than chance, or under the wrong settings, has fooled itself.
        claimed = diagnostics.estimated_snr_db
        diagnostics = replace(diagnostics, reliable=False, estimated_snr_db=claimed and min(claimed, 0.0))
        return Reconstruction(fit.coefficients, estimate, diagnostics, (doubt, *system.phi.notices))
    warnings: tuple[Notice, ...] = (*advice.explain(evidence, diagnostics), *system.phi.notices)
    if fit.belief and (system.phi.notices or fit.stop_reason == "diverged"):
        diagnostics, warnings = replace(diagnostics, estimated_snr_db=None), (*warnings, advice.SNR_UNKNOWN)
    return Reconstruction(fit.coefficients, estimate, diagnostics, warnings)


def _diagnose(system: System, y: Signs, options: Options, fit: Fit, wrong: int) -> Diagnostics:
    bits, k = int(np.count_nonzero(y)), options.sparsity or 1
    if fit.belief:
        reliable = reliability.is_believable(system, y, fit.belief.evidence, options.folds)
    else:
        reliable = reliability.beats_chance(bits, k if options.known_support else system.n, k, wrong)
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

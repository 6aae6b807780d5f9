"""From one frame's bits to its estimate, diagnostics and warnings."""

from functools import cache
from pkgutil import resolve_name

import numpy as np

from core import advice, reliability
from core.arrays import Signs
from core.bit_rules import BitRule
from core.bit_rules.sign import SIGN
from core.bits import PackedSigns
from core.decoders import ALGORITHMS, Fit, Options, Steps
from core.linear_maps.system import System
from core.results import Diagnostics, Reconstruction

_load_solver = cache(resolve_name)


def reconstruct(
    system: System, packed: PackedSigns, options: Options, rivals: advice.Rivals = (), rule: BitRule = SIGN
) -> Steps[Reconstruction]:
    y = packed.unpack()
    fit: Fit = yield from _load_solver(ALGORITHMS[options.algorithm].solver)(system, y, options, rule)
    estimate = fit.coefficients.estimate(system.basis)
    # Counted afresh from the estimate as it is returned, so that a client finds the same number.
    positive = rule.take(system.phi.project(estimate))
    wrong, bits = int(np.count_nonzero(y * (2 * positive.view(np.int8) - 1) < 0)), int(np.count_nonzero(y))
    reliable = _is_reliable(system, y, options, fit, bits, wrong)
    snr_db = flip_rate = None
    if fit.belief:
        # A posterior that is no better than chance has fooled itself, and so has its variance.
        snr_db = round(fit.belief.snr_db if reliable else min(fit.belief.snr_db, 0.0), 2)
        flip_rate = round(fit.belief.flip_rate, 4)
    diagnostics = Diagnostics(
        consistent=wrong == 0,
        hamming_distance=wrong,
        hamming_error=wrong / bits,
        iterations=fit.iterations,
        stop_reason=fit.stop_reason,
        reliable=reliable,
        estimated_snr_db=snr_db,
        estimated_flip_rate=flip_rate,
    )
    if reliable:
        warnings = advice.explain_unfinished(diagnostics, options)
    else:
        warnings = (advice.explain_unreliable(system, packed, options, rivals),)
    return Reconstruction(fit.coefficients, estimate, diagnostics, warnings + system.phi.notices)


def _is_reliable(system: System, y: Signs, options: Options, fit: Fit, bits: int, wrong: int) -> bool:
    if fit.belief:
        # Message passing leaves a bit out only approximately, so its score alone can be fooled.
        return reliability.predicts_held_out_bits(fit.belief.evidence) and reliability.correlates(system, y)
    k = options.sparsity or 1
    return reliability.beats_chance(bits, k if options.known_support else system.n, k, wrong)

"""Warnings that say what is wrong with a fit, and what to try next."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from core.arrays import Signs
from core.bits import BitOrder, PackedSigns
from core.decoders import ALGORITHMS, Belief
from core.judging.basis_search import far_better
from core.judging.mismatch import Evidence
from core.judging.reliability import correlates, fit_beats_chance, plain_rows
from core.linear_maps.system import System
from core.options import Options
from core.priors.baseline import constant_in
from core.results import Diagnostics, Notice
from onebit_protocol.folds import MOST_FOLDS

Rivals: TypeAlias = Iterable[tuple[str, System]]
"""The other generators that might have made the bits, each built only when it is reached."""

_OTHER_ORDER: dict[BitOrder, BitOrder] = {"big": "little", "little": "big"}


_POOR_DB, _POOR_SHARE_WRONG = 10.0, 0.1
"""A fit this poor is worth the transforms that it takes to look for a better basis."""

SNR_UNKNOWN = Notice(
    "snr_unknown",
    "estimated_snr_db is left out: for the reason beside this, the decoder's figure could be far too high.",
)
_COHERENT = Notice(
    "matrix_coherent",
    "Neighbouring columns are nearly parallel, so they may share one source. Look for peaks in the "
    "coefficients, and not at each one alone.",
)
_NO_COVARIANCE = Notice(
    "covariance_too_large",
    "Neighbouring columns are nearly parallel, which calls for a full covariance. This matrix is an "
    "operator, or too large for that, so a cheaper method was used, and may be several dB worse. "
    "Try a coarser grid.",
)


def explain_snapshots(evidence: Evidence) -> Iterator[Notice]:
    """The snapshots share one uncertainty, so one that is dead hides among the others."""
    if (count := evidence.system.stacking.snapshots) == 1:
        return
    bits, wrong = (np.count_nonzero(each.reshape(count, -1), axis=1) for each in (evidence.y, evidence.wrong))
    usual = float(np.median(wrong / np.maximum(bits, 1)))
    is_odd = (2 * bits < np.median(bits)) | (wrong > (usual + _POOR_SHARE_WRONG) * bits + 1.5 * np.sqrt(bits))
    if odd := np.flatnonzero(is_odd).tolist():
        yield Notice(
            "odd_snapshots",
            f"Of {count} snapshots, {len(odd)} lack most of their bits, or fit far worse than the "
            f"rest. The first is number {odd[0]}, counting from 0. Do not trust their estimates.",
        )


def explain_columns(system: System, belief: Belief | None) -> tuple[Notice, ...]:
    if belief is None or not system.is_coherent:
        return ()
    if not system.can_be_factorised:
        return (_NO_COVARIANCE,)
    return () if belief.is_calibrated or system.is_dictionary else (_COHERENT,)


def explain(evidence: Evidence, diagnostics: Diagnostics) -> Iterator[Notice]:
    """For a fit that beats chance, and whose settings are the best that were found."""
    options, belief = evidence.options, evidence.fit.belief
    if belief is None and not diagnostics.consistent and _lacks_a_constant(evidence):
        yield Notice(
            "mean_removed",
            f"The signal looks sparse but for a constant, as when its mean was removed, and "
            f"{options.algorithm} cannot fit that. Use bayes, or measure with the mean kept.",
            {"algorithm": "bayes"},
        )
    else:
        yield from explain_unfinished(diagnostics, options)
    if belief and evidence.has_noise and not evidence.is_stalled:
        yield Notice(
            "unexplained_bits",
            "Far more bits are contradicted than flips and the estimate's own error explain. The frame may "
            "be longer than n, there may be noise before the comparator, or the basis may not suit.",
        )
    if belief and options.folds:
        yield from _explain_folds(options.folds, evidence, belief.is_sparse)
    yield from name_a_better_basis(evidence)
    yield from getattr(evidence.system.basis, "notices", ())


def name_a_better_basis(evidence: Evidence) -> Iterator[Notice]:
    belief, is_default = evidence.fit.belief, getattr(evidence.system.basis, "is_identity", False)
    if belief:
        is_poor = not belief.is_sparse and (is_default or belief.snr_db < _POOR_DB)
    else:
        is_poor = evidence.share_wrong > _POOR_SHARE_WRONG
    system = evidence.system
    can_tell = is_poor and system.is_random and not (system.is_dictionary or system.is_coherent)
    if can_tell and (better := far_better(system, evidence.y, evidence.fit)):
        message = f"This basis does not suit the signal, and {better} does. Decode the same bits in it."
        yield Notice("better_basis", message, {"basis": better})


def _explain_folds(folds: int, evidence: Evidence, is_sparse: bool) -> Iterator[Notice]:
    """The finest step is best at about 3 times the error for a recording, and 17 for a sparse signal."""
    ratio = evidence.finest_step_in_errors
    if evidence.is_stalled:
        better = max(folds + math.floor(math.log2(ratio / 2)), 0)
        message = f"The decoder stalled before the finest folds, whose bits are wasted. Try folds = {better}."
        yield Notice("folds_too_many", message, {"folds": better})
    elif ratio > (30 if is_sparse else 12) and folds < MOST_FOLDS:
        more = folds * min(ratio, 60) / 20 if is_sparse else folds + math.log2(ratio / 4)
        better = min(max(round(more), folds + 1), MOST_FOLDS)
        message = (
            f"These bits could carry more: even the finest folds are easy to predict. Try folds = {better}."
        )
        yield Notice("folds_too_few", message, {"folds": better})


def _lacks_a_constant(evidence: Evidence) -> bool:
    """Whether the contradicted bits all pull one way along the constant, where chance would split them."""
    system, wrong = evidence.system, evidence.wrong
    if (count := np.count_nonzero(wrong)) < 8 or constant_in(system.basis) is None:
        return False
    constant = system.phi.forward(np.ones(system.n, np.float32))
    pull = float(constant[wrong] @ evidence.y[wrong]) / (float(np.sqrt(np.mean(constant**2))) + 1e-30)
    return abs(pull) > max(4 * math.sqrt(count), 0.3 * count)


def explain_unreliable(system: System, packed: PackedSigns, options: Options, rivals: Rivals) -> Notice:
    y, signs = packed.unpack(), plain_rows if options.folds else np.asarray
    bits, related = int((y != 0).sum()), correlates(system, signs(y))
    if not related and (change := _settings_that_fit(system, packed, rivals, signs)):
        spelt = " and ".join(f"{name} {value}" for name, value in change.items())
        return Notice("settings_mismatch", f"The bits do not fit these settings, but do fit {spelt}.", change)
    if not related and system.is_own and system.stacking.is_complex:
        conjugate = y * np.resize(np.array([1, -1], np.int8), len(y))
        if correlates(system, conjugate):
            return Notice(
                "settings_mismatch",
                "The bits do not fit this matrix, but do fit its complex conjugate. Conjugate one "
                "of the two, or see whether I and Q were exchanged.",
            )
    if ALGORITHMS[options.algorithm].sparse:
        k = options.sparsity or 1
        if not fit_beats_chance(system, options, bits, k, 0):
            return Notice(
                "sparsity_too_large",
                f"{bits} bits are too few for sparsity {k}: even a perfect fit could be chance. "
                "Take more bits, lower the sparsity, or let bayes learn it.",
                {"algorithm": "bayes"},
            )
        if related:
            return Notice(
                "unreliable",
                f"The bits do come from this matrix, but no {k}-sparse signal in this basis fits them "
                "better than chance. Try bayes, another basis, or more bits.",
                {"algorithm": "bayes"},
            )
    return Notice(
        "unreliable",
        "Unrelated bits would have fitted as well. Check the seed or matrix, generator, bit_order and n "
        "against the sender's. If they are right, try another basis or more bits.",
    )


def explain_unfinished(diagnostics: Diagnostics, options: Options) -> tuple[Notice, ...]:
    """For a fit that beats chance, but that its decoder could not bring to an end."""
    sparse = ALGORITHMS[options.algorithm].sparse
    if diagnostics.stop_reason == "diverged":
        remedy = "Try a smaller step." if sparse else "The matrix may be too far from Gaussian."
        return (Notice("diverged", f"The iteration diverged, and this is an earlier iterate. {remedy}"),)
    if options.algorithm.startswith("biht") and not diagnostics.consistent:
        message = (
            f"The estimate contradicts {diagnostics.hamming_distance} bits. Bits were flipped, the signal "
            f"has more than {options.sparsity} coefficients, or the iteration is cycling. Try bayes, "
            "which copes with all three, or a larger sparsity."
        )
        return (Notice("inconsistent", message, {"algorithm": "bayes"}),)
    if diagnostics.stop_reason == "max_iterations":
        more = 4 * options.max_iterations
        return (Notice("not_converged", "The estimate was still improving.", {"max_iterations": more}),)
    return ()


def _settings_that_fit(
    system: System, packed: PackedSigns, rivals: Rivals, signs: Callable[[Signs], Signs]
) -> dict[str, str | int | float]:
    order = _OTHER_ORDER[packed.order]
    y, reordered = signs(packed.unpack()), signs(replace(packed, order=order).unpack())
    if correlates(system, reordered):
        return {"bit_order": order}
    for generator, rival in rivals:
        if correlates(rival, y):
            return {"generator": generator}
        if correlates(rival, reordered):
            return {"generator": generator, "bit_order": order}
    return {}

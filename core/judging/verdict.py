"""Gathers what is said of a fit: at most one doubt, which makes it unreliable, and any number of remarks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from core.arrays import Floats
from core.bit_rules import BitRule
from core.bit_rules.thresholds import Thresholds
from core.bits import PackedSigns
from core.judging import advice, comparators, mismatch, scale
from core.judging.mismatch import Evidence
from core.results import Diagnostics, Notice
from core.steps import Steps

_ALL_THE_SAME = Notice(
    "unreliable",
    "All the bits are the same, so they say nothing. If they were voltages, or 1 and 2, subtract "
    "the midpoint.",
)


@dataclass(frozen=True)
class Case:
    evidence: Evidence
    packed: PackedSigns
    rule: BitRule
    signal: Floats | None
    """The estimate at its estimated norm, if there were thresholds."""
    sent_norm: float | None
    rivals: advice.Rivals
    lengths: mismatch.Lengths

    @property
    def is_steady(self) -> bool:
        return bool(self.evidence.fit.belief and self.evidence.fit.belief.is_steady)


def judge(case: Case, diagnostics: Diagnostics) -> Steps[tuple[Diagnostics, tuple[Notice, ...]]]:
    evidence, system, belief = case.evidence, case.evidence.system, case.evidence.fit.belief
    blind_spots = tuple(_blind_spots(case))
    remarks = (*blind_spots, *_remarks(case))
    if doubt := (yield from _doubt(case)):
        # A posterior that is no better than chance, or under the wrong settings, has fooled itself.
        claimed = diagnostics.estimated_snr_db
        other = (*advice.name_a_better_basis(evidence), *remarks) if doubt.code == "unreliable" else ()
        doubted = replace(diagnostics, reliable=False, estimated_snr_db=claimed and min(claimed, 0.0))
        return doubted, (doubt, *other, *system.phi.notices)
    if (yield from comparators.would_suit_tones(evidence, case.rule)):
        remarks = (*remarks, comparators.BETTER_AS_TONES)
    warnings = (*advice.explain(evidence, diagnostics), *remarks, *system.phi.notices)
    if belief and (blind_spots or not belief.is_calibrated):
        return replace(diagnostics, estimated_snr_db=None), (*warnings, advice.SNR_UNKNOWN)
    # On direct, errors follow the waveform and are no white noise, so a basis flatters itself.
    is_honest = system.is_random or case.is_steady
    return diagnostics if is_honest else replace(diagnostics, estimated_snr_db=None), warnings


def _doubt(case: Case) -> Steps[Notice | None]:
    evidence, system, y = case.evidence, case.evidence.system, case.evidence.y
    is_constant = evidence.options.thresholds is None and abs(int(y.sum())) == np.count_nonzero(y)
    if is_constant and not (system.is_random and evidence.reliable):
        return _ALL_THE_SAME
    doubt = None if system.is_random else comparators.doubt(evidence, case.packed)
    if not (doubt or evidence.reliable):
        doubt = advice.explain_unreliable(system, case.packed, evidence.options, case.rivals)
    if isinstance(case.rule, Thresholds) and case.signal is not None:
        return doubt or scale.doubt(case.rule, system.phi, y, case.signal, case.sent_norm, case.is_steady)
    # Only one signal under a seed can have been folded, or have had another length.
    is_seeded = (
        system.is_random and system.stacking.snapshots == 1 and not getattr(system.phi, "is_own", False)
    )
    if is_seeded and not (doubt and doubt.code == "settings_mismatch"):
        return (yield from mismatch.find(evidence, case.lengths, case.sent_norm)) or doubt
    return doubt


def _blind_spots(case: Case) -> Iterator[Notice]:
    """Errors that the posterior cannot see."""
    if case.evidence.system.keeps_parts_apart and case.signal is None:
        yield scale.PARTS_APART
    yield from advice.explain_snapshots(case.evidence)


def _remarks(case: Case) -> Iterator[Notice]:
    system, fit = case.evidence.system, case.evidence.fit
    if isinstance(case.rule, Thresholds) and case.signal is not None:
        yield from scale.explain(case.rule, system.phi, case.signal, case.evidence.options, case.is_steady)
    elif not system.is_random:
        yield from scale.explain_crossings(fit.belief)
    if fit.tones and not fit.is_made_of_tones:
        yield comparators.NOT_STEADY
    yield from advice.explain_columns(system, fit.belief)

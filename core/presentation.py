"""A reconstruction as its user sees it. A stored result and one made in process both come this way."""

from typing import Any

import numpy as np

from core.arrays import Floats
from core.bases import make_basis
from core.frames import FrameHeader, JobSettings
from core.linear_maps import GENERATORS
from core.results import Coefficients, Reconstruction
from core.stacked_bases import stacked
from onebit_protocol.answers import Result, Timing

_WORTH_FOLDING_DB, _SURELY_NOT_TOO_MANY = 16.0, 6
"""Below this SNR, folds gain little. And more than these are for `folds_too_few` to advise."""


def summary_of(found: Reconstruction, timing: Timing) -> dict[str, Any]:
    """All but the coefficients, as it is stored in JSON."""
    warnings = [vars(notice) for notice in found.warnings]
    summary = {"diagnostics": vars(found.diagnostics), "warnings": warnings, "timing": timing}
    summary |= {name: value for name in ("basis", "estimated_norm") if (value := getattr(found, name))}
    summary |= {} if found.tones is None else {"tones": list(map(vars, found.tones))}
    return summary | ({"atoms": vars(found.atoms)} if found.atoms else {})


def waveforms_of(
    settings: JobSettings, header: FrameHeader, coefficients: Coefficients, summary: dict[str, Any]
) -> dict[str, Floats]:
    """The estimate, and the signal at its own scale if that is known. Both are stacked real numbers."""
    basis = make_basis(summary.get("basis", settings.basis), settings.n, settings.shape)
    estimate = coefficients.estimate(stacked(basis, settings.stacking))
    if header.norm is None and "estimated_norm" not in summary:
        return {"estimate": estimate}
    return {"estimate": estimate, "signal": header.scale(estimate, summary.get("estimated_norm"))}


def result_of(
    settings: JobSettings,
    header: FrameHeader,
    coefficients: Coefficients | None,
    summary: dict[str, Any],
    has_waveforms: bool = True,
) -> Result:
    """Without `coefficients`, it has no arrays."""
    stacking, arrays = settings.stacking, {}
    answer: dict[str, Any] = {"algorithm": settings.options.algorithm, "shape": settings.shape}
    answer |= {"basis": "dictionary" if settings.dictionary_id else settings.basis}
    if coefficients:
        atoms = summary.get("atoms") or {
            "support": coefficients.support,
            "coefficients": coefficients.on_support(),
        }
        arrays = waveforms_of(settings, header, coefficients, summary) if has_waveforms else {}
        arrays["coefficients"] = np.asarray(atoms["coefficients"], float)
        answer |= {"support": stacking.groups(np.asarray(atoms["support"], np.int64))}
    if stacking.is_complex:
        imaginary = {f"{name}_imag": values[1::2] for name, values in arrays.items()}
        arrays = {name: values[::2] for name, values in arrays.items()} | imaginary
    if "tones" in summary:
        size = summary.get("estimated_norm", 1.0) if header.norm is None else header.norm
        summary = summary | {
            "tones": [each | {"amplitude": size * each["amplitude"]} for each in summary["tones"]]
        }
    snapshots = {"snapshots": stacking.snapshots} if stacking.snapshots > 1 else {}
    return Result.from_json(answer | snapshots | arrays | summary | _advice(settings, header, summary))


def _advice(settings: JobSettings, header: FrameHeader, summary: dict[str, Any]) -> dict[str, Any]:
    """Plain signs are no fault, so this is no warning. The finest step should be about twice their error."""
    options, snr_db = settings.for_frame(header).options, summary["diagnostics"].get("estimated_snr_db") or 0
    is_plain = not (options.folds or options.dither or options.thresholds_id or settings.snapshots > 1)
    if not (is_plain and settings.generator in GENERATORS and snr_db >= _WORTH_FOLDING_DB):
        return {}
    folds = min(1 + int(snr_db / 6), _SURELY_NOT_TOO_MANY)
    message = (
        f"Folded bits would give several dB more from the same number of bits. Measure with folds = {folds}."
    )
    return {"advice": {"code": "use_folds", "message": message, "suggestion": {"folds": folds}}}

"""Draw the pictures of docs/choosing.md: `python -m benchmarks.pictures`."""

import numpy as np
import pywt.data
from matplotlib.figure import Figure
from scipy.stats import entropy

from core.bases import make_basis
from core.simulation import draw_trial
from core.theory import snr_db
from onebit.reproduction.multibit import quantise
from tests.support.cluster import ROOT

ECG = pywt.data.ecg() - pywt.data.ecg().mean()
DEPTHS, TRIALS = (0.5, 1, 2, 3, 4, 6, 8), 20


def bases(rng: np.random.Generator) -> Figure:
    figure = Figure(figsize=(10, 2.6), layout="constrained")
    for panel, basis in zip(figure.subplots(1, 3, sharey=True), ("identity", "dct", "sym8"), strict=True):
        estimate = draw_trial(rng, ECG, 2048, basis=basis).solve().estimate
        panel.plot(ECG[:600], color="#9098a5", linewidth=1)
        panel.plot(np.linalg.norm(ECG) * estimate[:600], color="#1d5fd1", linewidth=0.9)
        panel.set_title(f"{basis}: {snr_db(ECG, estimate):.1f} dB", loc="left")
        panel.set_axis_off()
    return figure


def budgets(rng: np.random.Generator) -> Figure:
    def one_bit(depth: float, **link) -> float:
        m = round(depth * len(ECG))
        return np.mean([draw_trial(rng, ECG, m, basis="sym8", **link).snr_db() for _ in range(TRIALS)])

    figure = Figure(figsize=(8.5, 3.8), layout="constrained")
    panel = figure.subplots()
    for label, link, style in (
        ("bayes, philox", {}, "o-"),
        ("bayes, hadamard", {"generator": "hadamard"}, "x:"),
        ("bayes, 5% flipped", {"flips": 0.05}, "o--"),
    ):
        panel.plot(DEPTHS, [one_bit(depth, **link) for depth in DEPTHS], style, color="#1d5fd1", label=label)
    sampled = [snr_db(ECG, quantise(ECG, depth)) for depth in DEPTHS[1:]]
    panel.plot(DEPTHS[1:], sampled, "s-", color="#9098a5", label="plain samples")
    panel.plot(
        *np.transpose([_codec(step) for step in np.geomspace(3, 80, 12)]),
        color="black",
        label="wavelet codec",
    )
    panel.set(xlabel="bits sent for each sample", ylabel="SNR, dB")
    panel.spines[["top", "right"]].set_visible(False)
    panel.grid(alpha=0.25)
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def _codec(step: float) -> tuple[float, float]:
    """The bits a sample and SNR of rounded wavelet coefficients, if they were coded at their entropy."""
    coefficients = make_basis("sym8", len(ECG)).analyse(ECG)
    levels = np.rint(coefficients / step)
    return entropy(np.unique_counts(levels).counts, base=2), snr_db(coefficients, levels)


if __name__ == "__main__":
    for picture in (bases, budgets):
        picture(np.random.default_rng(0)).savefig(ROOT / f"docs/images/{picture.__name__}.png", dpi=100)

"""Draw the pictures of docs/ideas.md and docs/choosing.md: `python -m benchmarks.pictures`."""

from dataclasses import replace
from functools import partial

import numpy as np
import pywt.data
from matplotlib.figure import Figure
from scipy.stats import entropy

from core.bases import make_basis
from core.bits import PackedSigns
from core.simulation import draw_trial
from core.theory import snr_db
from onebit.reproduction.multibit import quantise
from tests.support.cluster import ROOT

ECG = pywt.data.ecg() - pywt.data.ecg().mean()
DEPTHS, TRIALS = (0.5, 1, 2, 3, 4, 6), 10
LINKS = {"a clean link": (0, 0), "5% of bits flipped": (0.05, 0), "a quarter of the packets lost": (0, 0.25)}


def ideas(rng: np.random.Generator) -> Figure:
    trial = draw_trial(rng, ECG, 2048, generator="hadamard", basis="sym8")
    rebuilt = np.linalg.norm(ECG) * trial.solve().estimate
    figure = Figure(figsize=(10, 5), layout="constrained")
    frame, bits, coefficients, result = figure.subplots(2, 2).flat
    frame.plot(ECG, color="black", linewidth=1)
    frame.set(xlabel="sample", yticks=[])
    frame.set_title("1. A frame x, of n = 1,024 samples", loc="left")
    bits.imshow(trial.packed.unpack().reshape(-1, 128), cmap="binary", interpolation="nearest")
    bits.set(xticks=[], yticks=[], xlabel="256 bytes")
    bits.set_title("2. The m = 2,048 signs of Φx", loc="left")
    coefficients.vlines(range(len(ECG)), 0, trial.system.basis.analyse(ECG), color="#c2500a", linewidth=1)
    coefficients.set(xlabel="coefficient", yticks=[])
    coefficients.set_title("3. In the basis sym8, few coefficients of x are large", loc="left")
    result.plot(ECG, color="#9098a5", linewidth=1)
    result.plot(rebuilt, color="#1d5fd1", linewidth=0.9)
    result.set(xlabel="sample", yticks=[])
    result.set_title(f"4. So the signs give x back, here at {snr_db(ECG, rebuilt):.0f} dB", loc="left")
    for panel in (frame, coefficients, result):
        panel.spines[["top", "right", "left"]].set_visible(False)
    return figure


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
    figure = Figure(figsize=(11, 3.9), layout="constrained")
    panels = figure.subplots(1, 3, sharey=True)
    for panel, (title, (flips, losses)) in zip(panels, LINKS.items(), strict=True):
        link = partial(_through, rng, flips, losses)
        for label, colour, choices in (
            ("bayes, best folds", "#14703a", [{"folds": folds} for folds in (1, 2, 3, 4, 5, 6, 8, 10)]),
            ("bayes, plain signs", "#1d5fd1", [{}]),
            ("BIHT, best K", "#c2500a", [{"algorithm": "biht", "sparsity": k} for k in (16, 32, 64, 128)]),
        ):
            best = [max(_one_bit(rng, depth, link, **choice) for choice in choices) for depth in DEPTHS]
            panel.plot(DEPTHS, best, "o-", color=colour, label=label, markersize=4)
        sampled = [np.mean([_pcm(depth, link) for _ in range(TRIALS)]) for depth in DEPTHS[1:]]
        panel.plot(DEPTHS[1:], sampled, "s-", color="#9098a5", label="plain samples (PCM)", markersize=4)
        rates, figures = np.transpose([_codec(step) for step in np.geomspace(1.2, 80, 14)])
        capacity = (1 - entropy([flips, 1 - flips], base=2)) * (1 - losses)
        panel.plot(rates / capacity, figures, color="black", label="wavelet codec, ideal error correction")
        panel.set(xlabel="bits sent for each sample", xlim=(0, DEPTHS[-1] + 0.2), ylim=(-3, 45))
        panel.set_title(title, loc="left")
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.25)
    panels[0].set_ylabel("SNR, dB")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", frameon=False, ncols=5)
    return figure


def _through(rng: np.random.Generator, flips: float, losses: float, bits):
    """The bits as they arrive, and which of them do. They are lost in packets of eight bytes."""
    arrived = np.repeat(rng.random(-(-len(bits) // 64)) >= losses, 64)[: len(bits)]
    return bits ^ (rng.random(len(bits)) < flips), arrived


def _one_bit(rng: np.random.Generator, depth: float, link, folds: int = 0, **decoder) -> float:
    figures = []
    for _ in range(TRIALS):
        trial = draw_trial(rng, ECG, round(depth * len(ECG)), generator="hadamard", basis="sym8", folds=folds)
        signs, mask = (np.packbits(each).tobytes() for each in link(trial.packed.unpack() > 0))
        figures.append(replace(trial, packed=PackedSigns(signs, trial.packed.m, mask=mask)).snr_db(**decoder))
    return np.mean(figures)


def _pcm(depth: int, link) -> float:
    """Lost samples are bridged with straight lines."""
    levels, codes = np.unique(quantise(ECG, depth), return_inverse=True)
    bits, arrived = (
        each.reshape(-1, depth) for each in link((codes[:, None] >> np.arange(depth) & 1).ravel() > 0)
    )
    samples, kept = levels[np.minimum(bits @ (1 << np.arange(depth)), len(levels) - 1)], arrived.all(axis=1)
    return snr_db(ECG, np.interp(np.arange(len(ECG)), np.flatnonzero(kept), samples[kept]))


def _codec(step: float) -> tuple[float, float]:
    """The bits a sample and SNR of rounded wavelet coefficients, if they were coded at their entropy."""
    coefficients = make_basis("sym8", len(ECG)).analyse(ECG)
    levels = np.rint(coefficients / step)
    return entropy(np.unique_counts(levels).counts, base=2), snr_db(coefficients, levels)


if __name__ == "__main__":
    for picture in (ideas, bases, budgets):
        picture(np.random.default_rng(0)).savefig(ROOT / f"docs/images/{picture.__name__}.png", dpi=100)

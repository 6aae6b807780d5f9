"""One figure for each experiment."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from core.arrays import Floats
from onebit.reproduction.scores import Scores

_COLOURS = {"biht": "#c2500a", "biht-l2": "#14803f", "bayes": "#1d5fd1", "msp": "#8e44ad", "rss": "#a08a00"}
_CURVES: dict[str, Callable[[Scores, str], Floats]] = {
    "mean SNR, dB": lambda scores, method: scores.mean(method),
    "1 / mean angular error": lambda scores, method: 1 / scores.mean(method, "angular_error"),
    "mean Hamming error": lambda scores, method: scores.mean(method, "hamming_error"),
}
_PANELS = {
    "error": ("mean SNR, dB", "1 / mean angular error"),
    "losses": ("mean SNR, dB", "mean Hamming error"),
    "flips": ("mean SNR, dB", "mean Hamming error"),
}


def draw(name: str, scores: Scores, path: Path) -> None:
    curves = _PANELS.get(name, ("mean SNR, dB",))
    count = len(scores.points) if name == "consistency" else len(curves)
    figure = Figure(figsize=(7.5 if count == 1 else 10, 3.8), layout="constrained")
    panels = figure.subplots(1, count, squeeze=False)[0]
    for index, panel in enumerate(panels):
        if name == "consistency":
            _scatter(panel, scores, index)
        else:
            _plot(panel, scores, curves[index])
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.25)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper", frameon=False)
    figure.savefig(path, dpi=100)


def _plot(panel: Axes, scores: Scores, curve: str) -> None:
    for method in scores.methods:
        panel.plot(scores.points, _CURVES[curve](scores, method), markersize=4, **_style(scores, method))
    panel.set(xlabel=scores.variable, ylabel=curve)


def _scatter(panel: Axes, scores: Scores, row: int) -> None:
    for method in reversed(scores.methods):
        errors = scores.each(method, "hamming_error")[row], scores.each(method, "angular_error")[row]
        panel.scatter(*errors, s=9, alpha=0.5, linewidths=0, color=_COLOURS[method], label=method)
    panel.set(
        title=f"m/n = {scores.points[row]}", xlabel="Hamming error", ylabel="" if row else "angular error"
    )
    panel.locator_params(axis="x", nbins=4)


def _style(scores: Scores, method: str) -> dict[str, Any]:
    decoder, _, helped = method.partition(",")
    if decoder in _COLOURS:
        return {
            "label": method,
            "color": _COLOURS[decoder],
            "linestyle": "--" if helped else "-",
            "marker": "o",
        }
    baselines = [each for each in scores.methods if each not in _COLOURS]
    rank = baselines.index(method)
    shade = colormaps["Greys"](0.45 + 0.5 * rank / len(baselines))
    return {"label": method, "color": shade, "linestyle": ":", "marker": "s^vDx"[rank]}

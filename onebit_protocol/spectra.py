"""Draws a result's spectrum: with its tones and their table, or as a range–Doppler picture."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray

from onebit_protocol.answers import Tone
from onebit_protocol.plotting import draw_lines
from onebit_protocol.tones import tone_table

_CLOSE_UP, _MOST_LISTED = 256, 12
_RANGE_DB, _PICTURE_RANGE_DB = 70, 45


def draw_spectrum(
    figure: Figure,
    rebuilt: NDArray[Any],
    original: ArrayLike | None,
    title: str,
    tones: Sequence[Tone] | None,
    rate: float | None,
    shape: Sequence[int] | None = None,
) -> Figure:
    shown = ({} if original is None else {"original": np.reshape(original, rebuilt.shape)}) | {
        "rebuilt": rebuilt
    }
    figure.set_layout_engine("constrained")
    figure.suptitle(title, fontsize=11)
    if shape:
        _pictures(figure, {name: values.reshape(shape) for name, values in shown.items()})
        return figure
    figure.set_size_inches(11, 6)
    layout = [["time", "time"], ["frequency", "table" if tones else "frequency"]]
    panels = figure.subplot_mosaic(layout, width_ratios=[5, 3], height_ratios=[2, 3])  # type: ignore[arg-type]
    first = max(len(rebuilt) - _CLOSE_UP, 0) // 2
    places = np.arange(first, min(first + _CLOSE_UP, len(rebuilt)))
    draw_lines(
        panels["time"], places / (rate or 1), {name: each[places].real for name, each in shown.items()}
    )
    panels["time"].set(xlabel="seconds" if rate else "sample", ylabel="real part" * np.iscomplexobj(rebuilt))
    _spectrum(panels["frequency"], shown, tones or (), rate)
    if tones:
        rows = "\n".join(tone_table(tones, rate, _MOST_LISTED))
        panels["table"].text(0, 1, rows, family="monospace", fontsize=9, va="top")
        panels["table"].set_axis_off()
    figure.legend(*panels["frequency"].get_legend_handles_labels(), loc="upper right", frameon=False, ncols=3)
    return figure


def _spectrum(panel: Axes, shown: dict[str, NDArray[Any]], tones: Sequence[Tone], rate: float | None) -> None:
    """Under a Hann window, and scaled so that a tone's peak is its amplitude."""
    n, is_complex = len(shown["rebuilt"]), np.iscomplexobj(shown["rebuilt"])
    window, frequencies = np.hanning(n + 2)[1:-1], np.fft.fftshift(np.fft.fftfreq(4 * n))
    kept, gain = (frequencies >= 0) | is_complex, (1 if is_complex else 2) / window.sum()
    centred = {
        name: each if is_complex else each - np.average(each, weights=window) for name, each in shown.items()
    }
    levels = {
        name: _decibels(gain * np.fft.fft(window * each, 4 * n))[kept] for name, each in centred.items()
    }
    draw_lines(panel, frequencies[kept] * (rate or 1), levels)
    if tones:
        places = [tone.frequency * (rate or 1) for tone in tones]
        panel.plot(
            places, [20 * np.log10(tone.amplitude + 1e-300) for tone in tones], "o", ms=4, label="tones"
        )
    top = levels["rebuilt"].max() + 5
    panel.set(xlabel="Hz" if rate else "cycles a sample", ylabel="amplitude, dB", ylim=(top - _RANGE_DB, top))


def _pictures(figure: Figure, shown: dict[str, NDArray[Any]]) -> None:
    figure.set_size_inches(1 + 4.5 * len(shown), 4.6)
    levels = {name: _decibels(np.fft.fft2(values)) for name, values in shown.items()}
    top, (height, width) = levels["rebuilt"].max(), levels["rebuilt"].shape
    edges = -(width // 2) - 0.5, width - width // 2 - 0.5, -(height // 2) - 0.5, height - height // 2 - 0.5
    for panel, name in zip(figure.subplots(1, len(shown), squeeze=False)[0], shown, strict=True):
        limits: dict[str, Any] = {"vmin": -_PICTURE_RANGE_DB, "vmax": 0, "extent": edges}
        picture = panel.imshow(levels[name] - top, origin="lower", aspect="auto", **limits)
        panel.set(title=name, xlabel="DFT bin along the rows", ylabel="DFT bin down the columns")
    figure.colorbar(picture, label="dB")


def _decibels(spectrum: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(20 * np.log10(np.abs(np.fft.fftshift(spectrum)) + 1e-300))

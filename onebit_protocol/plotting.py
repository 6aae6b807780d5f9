"""Draws what came back beside what was measured."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray

_CLOSE_UP = 1024
_RMS: dict[str, Any] = {
    "rms over the snapshots": lambda values: np.sqrt(np.mean(np.abs(values) ** 2, axis=1))
}


def draw(figure: Figure, rebuilt: NDArray[Any], original: ArrayLike | None, title: str) -> Figure:
    """`rebuilt` is a waveform, or a picture with its colours, if any, last."""
    shown = {} if original is None else {"original": np.reshape(original, rebuilt.shape)}
    figure.set_layout_engine("constrained")
    figure.suptitle(title, fontsize=11)
    (_waveforms if rebuilt.ndim == 1 else _pictures)(figure, shown | {"rebuilt": rebuilt})
    return figure


def draw_result(
    figure: Figure, rebuilt: NDArray[Any], original: ArrayLike | None, title: str, shape: Sequence[int] | None
) -> Figure:
    """`rebuilt` may be complex, and have a column for each snapshot."""
    rebuilt = rebuilt[:, 0] if rebuilt.shape[1:] == (1,) else rebuilt
    if rebuilt.ndim == 1 and not np.iscomplexobj(rebuilt):
        return draw(figure, rebuilt.reshape(shape or -1), original, title)
    views: dict[str, Any] = (
        {"magnitude": np.abs, "real part": np.real, "imaginary part": np.imag} if rebuilt.ndim == 1 else _RMS
    )
    shown = ({} if original is None else {"original": np.reshape(original, rebuilt.shape)}) | {
        "rebuilt": rebuilt
    }
    if shape:
        name, view = next(iter(views.items()))
        sizes = {each: view(values).reshape(shape) for each, values in shown.items()}
        return draw(figure, sizes["rebuilt"], sizes.get("original"), f"{title}: {name}")
    figure.set_layout_engine("constrained")
    figure.suptitle(title, fontsize=11)
    figure.set_size_inches(11, 1.8 + 1.7 * len(views))
    for panel, (name, view) in zip(
        figure.subplots(len(views), sharex=True, squeeze=False)[:, 0], views.items(), strict=True
    ):
        draw_lines(panel, np.arange(len(rebuilt)), {each: view(values) for each, values in shown.items()})
        panel.set_ylabel(name)
    _label(figure, "index")
    return figure


def _waveforms(figure: Figure, shown: dict[str, NDArray[Any]]) -> None:
    """A long one gets a close-up of its middle too."""
    length = len(shown["rebuilt"])
    spans = [(0, length), ((length - _CLOSE_UP) // 2, (length + _CLOSE_UP) // 2)][
        : 1 + (length > 2 * _CLOSE_UP)
    ]
    figure.set_size_inches(11, 1 + 2.6 * len(spans))
    for panel, (first, stop) in zip(figure.subplots(len(spans), squeeze=False)[:, 0], spans, strict=True):
        draw_lines(
            panel, np.arange(first, stop), {name: values[first:stop] for name, values in shown.items()}
        )
    _label(figure, "sample")


def draw_lines(panel: Axes, places: NDArray[Any], shown: dict[str, NDArray[Any]]) -> None:
    for name in reversed(shown):
        style: dict[str, Any] = (
            {"c": "#d95f02", "lw": 1.2} if name == "rebuilt" else {"c": "black", "lw": 0.6}
        )
        panel.plot(places, shown[name], label=name, **style)
    panel.spines[["top", "right"]].set_visible(False)


def _label(figure: Figure, across: str) -> None:
    figure.axes[-1].set_xlabel(across)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="upper right", frameon=False, ncols=2)


def _pictures(figure: Figure, shown: dict[str, NDArray[Any]]) -> None:
    first = next(iter(shown.values()))
    low, span = float(first.min()), float(first.max()) - float(first.min()) or 1.0
    figure.set_size_inches(4.5 * len(shown), 5)
    for panel, name in zip(figure.subplots(1, len(shown), squeeze=False)[0], shown, strict=True):
        panel.imshow(np.clip((shown[name] - low) / span, 0, 1), "gray", vmin=0, vmax=1)
        panel.set_title(name, fontsize=10)
        panel.set_axis_off()

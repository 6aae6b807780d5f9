"""Draws what came back beside what was measured."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray

_CLOSE_UP = 1024


def draw(figure: Figure, rebuilt: NDArray[Any], original: ArrayLike | None, title: str) -> Figure:
    """`rebuilt` is a waveform, or a picture with its colours, if any, last."""
    shown = {} if original is None else {"original": np.reshape(original, rebuilt.shape)}
    figure.set_layout_engine("constrained")
    figure.suptitle(title, fontsize=11)
    (_waveforms if rebuilt.ndim == 1 else _pictures)(figure, shown | {"rebuilt": rebuilt})
    return figure


def _waveforms(figure: Figure, shown: dict[str, NDArray[Any]]) -> None:
    """A long one gets a close-up of its middle too."""
    length = len(shown["rebuilt"])
    spans = [(0, length), ((length - _CLOSE_UP) // 2, (length + _CLOSE_UP) // 2)][
        : 1 + (length > 2 * _CLOSE_UP)
    ]
    figure.set_size_inches(11, 1 + 2.6 * len(spans))
    for panel, (first, stop) in zip(figure.subplots(len(spans), squeeze=False)[:, 0], spans, strict=True):
        for name in reversed(shown):
            style = {"c": "#d95f02", "lw": 1.2} if name == "rebuilt" else {"c": "black", "lw": 0.6}
            panel.plot(np.arange(first, stop), shown[name][first:stop], label=name, **style)
        panel.spines[["top", "right"]].set_visible(False)
    figure.axes[-1].set_xlabel("sample")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="upper right", frameon=False, ncols=2)


def _pictures(figure: Figure, shown: dict[str, NDArray[Any]]) -> None:
    first = next(iter(shown.values()))
    low, span = float(first.min()), float(first.max()) - float(first.min()) or 1.0
    figure.set_size_inches(4.5 * len(shown), 5)
    for panel, name in zip(figure.subplots(1, len(shown), squeeze=False)[0], shown, strict=True):
        panel.imshow(np.clip((shown[name] - low) / span, 0, 1), "gray", vmin=0, vmax=1)
        panel.set_title(name, fontsize=10)
        panel.set_axis_off()

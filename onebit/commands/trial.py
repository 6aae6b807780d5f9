"""`onebit try`: would this work on my signal? A file is encoded and decoded here, with no service."""

import math
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import typer

from core.arrays import Floats
from core.errors import InvalidInputError
from onebit.commands.encode import read_file
from onebit.commands.terminal import check_plot_target, counted, progress_bar, read_folds, say
from onebit.library.batches import BatchResults
from onebit.library.encoder import measure_all
from onebit.library.local import decode_all

Option = typer.Option
_SCALE_BYTES, _USUAL_N, _SEED = 6, 1024, 1
"""The first is for a frame's offset, norm and folds, as a packet has them."""


def try_file(
    file: Annotated[Path, typer.Argument(help="Anything that `onebit encode` reads.")],
    bits: Annotated[float, Option(min=0.01, max=32, help="Bits for each sample.")] = 2,
    n: Annotated[int | None, Option(min=2, max=1 << 20, help="Samples in a frame. Default: 1024.")] = None,
    basis: str = "auto",
    folds: Annotated[str, Option(help="0 to 16; auto; or sensor, for the C library's rule.")] = "auto",
    column: Annotated[str | None, Option(help="A column, channel or variable.")] = None,
    decimal: Literal["point", "comma"] | None = None,
    frames: Annotated[int, Option(min=1, help="Try at most this many, from the start.")] = 64,
    out: Annotated[Path, Option(help="Where to save the plot.")] = Path("onebit-try.png"),
) -> None:
    """Encode and decode a file with no service. Prints bytes and dB, and plots the two together."""
    from matplotlib.figure import Figure

    from core.files.contents import Hints
    from core.files.framing import cut_channels
    from onebit_protocol.plotting import draw

    check_plot_target(out)
    if out.exists() and file.exists() and out.samefile(file):
        raise InvalidInputError(f"--out is {out}, the file itself; give another name")
    folding, channels = (
        read_folds(folds, "auto", "sensor"),
        read_file(file, Hints(None, decimal), [column], None),
    )
    shape, length = channels[0].shape, len(channels[0].samples)
    n = length if shape else n or min(_USUAL_N, length)
    cut, _, notes = cut_channels(channels, n)
    samples, m, length = (
        np.vstack([each[:frames] for each in cut]),
        math.ceil(bits * n),
        min(length, frames * n),
    )
    for note in (
        *channels[0].notes,
        *notes,
        "The first run compiles the decoder, which takes half a minute.",
    ):
        say(note)
    _check(n, m, basis, shape)
    with progress_bar() as progress:
        advance = partial(progress.advance, progress.add_task("Measuring", total=len(samples)))
        how: dict[str, Any] = {"generator": "hadamard", "folds": folding, "basis": basis, "shape": shape}
        measured = measure_all(samples, m, _SEED, **how, on_frame=advance)
    results = decode_all(measured, basis=basis)
    original = np.column_stack([each.samples[:length] for each in channels])
    rebuilt = results.signals.reshape(len(channels), -1)[:, :length].T
    sent, chosen = (
        len(measured) * (len(measured[0].signs) + _SCALE_BYTES),
        [each.folds or 0 for each in measured],
    )
    title = f"{_snr_db(original, rebuilt):.1f} dB from {sent} bytes"
    typer.echo(
        f"{counted(original.size, 'sample')}, {2 * original.size} bytes as int16, came back at {title}."
    )
    typer.echo(
        f"That was {counted(len(measured), 'frame')} of n = {n} and m = {m} on hadamard, "
        f"in the {results.basis} basis, with a median of {counted(sorted(chosen)[len(chosen) // 2], 'fold')}."
    )
    _report_warnings(results)
    layout = (*shape, *[3][: len(channels) - 1]) if shape else (-1,)
    draw(Figure(), rebuilt.reshape(layout), original, title).savefig(out, dpi=110)
    typer.echo(f"Saved the plot to {out}")


def _check(n: int, m: int, basis: str, shape: tuple[int, int] | None) -> None:
    """Before the measuring, which can be slow."""
    from core.requests.explain import validate
    from core.requests.settings import SettingsRequest
    from worker.settings import load_settings

    asked = {"n": n, "m": m, "seed": _SEED, "generator": "hadamard", "basis": basis, "shape": shape}
    validate(SettingsRequest, asked).resolve(load_settings().limits, None)


def _snr_db(original: Floats, rebuilt: Floats) -> float:
    """Of the signal less its mean, over the samples that are there. A frame that failed is all error."""
    means = np.nanmean(original, axis=0)
    power = np.nansum((original - means) ** 2)
    error = np.nansum((original - np.where(np.isnan(rebuilt), means, rebuilt)) ** 2)
    return 10 * math.log10(power / error) if power and error else math.inf


def _report_warnings(results: BatchResults) -> None:
    for index, why in list(results.errors.items())[:1]:
        say(f"{counted(len(results.errors), 'frame')} failed. Frame {index}: {why}")
    notices = [notice for each in results.warnings.values() for notice in each]
    for code, count in Counter(notice.code for notice in notices).items():
        first = next(notice for notice in notices if notice.code == code)
        say(f"Warning ({code}) on {counted(count, 'frame')}: {first.message}")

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
from onebit.commands.comparator import comparator_settings
from onebit.commands.encode import read_file
from onebit.commands.reporting import describe
from onebit.commands.terminal import check_plot_target, counted, progress_bar, read_folds, say
from onebit.library.batches import BatchResults
from onebit.library.encoder import measure_all
from onebit.library.local import decode_all

Option = typer.Option
_SCALE_BYTES, _USUAL_N, _SEED = 6, 1024, 1
"""The first is for a frame's offset, norm and folds, as a packet has them."""
_COMPARED_SAMPLES = 4096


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
    generator: Annotated[
        Literal["hadamard", "direct"],
        Option(help="direct is a bare comparator: one bit a sample, with a dither."),
    ] = "hadamard",
) -> None:
    """Encode and decode a file with no service. Prints bytes and dB, and plots the two together."""
    from matplotlib.figure import Figure

    from core.files.contents import Hints
    from core.files.framing import cut_channels
    from onebit_protocol.plotting import draw
    from onebit_protocol.spectra import draw_spectrum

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
    how: dict[str, Any] = {"generator": "hadamard", "folds": folding, "basis": basis, "shape": shape}
    if is_comparator := generator == "direct":
        m, basis = n, basis if basis != "auto" else "dct" if shape else "tones"
        how = comparator_settings(samples) | {"shape": shape}
    _check(n, m, basis, shape, generator)
    with progress_bar() as progress:
        advance = partial(progress.advance, progress.add_task("Measuring", total=len(samples)))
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
    folded = f"a median of {counted(sorted(chosen)[len(chosen) // 2], 'fold')}"
    dithered = f"a dither of {how.get('dither', 0):g}"
    typer.echo(
        f"That was {counted(len(measured), 'frame')} of n = {n} and m = {m} on {generator}, "
        f"in the {results.basis} basis, with {dithered if is_comparator else folded}."
    )
    _report_warnings(results)
    if (first := results[0]) and first.tones is not None:
        rate = channels[0].sample_rate
        typer.echo(f"The first frame's tones:\n{describe(first, rate)}")
        figure = draw_spectrum(Figure(), results.signals[0], samples[0], title, first.tones, rate)
    else:
        layout = (*shape, *[3][: len(channels) - 1]) if shape else (-1,)
        figure = draw(Figure(), rebuilt.reshape(layout), original, title)
    if not (is_comparator or shape):
        typer.echo(_with_a_comparator(samples[: max(_COMPARED_SAMPLES // n, 1)]))
    figure.savefig(out, dpi=110)
    typer.echo(f"Saved the plot to {out}")


def _with_a_comparator(samples: Floats) -> str:
    frames = measure_all(samples, None, _SEED, **comparator_settings(samples))
    rebuilt = decode_all(frames, basis="tones", progress=False).signals
    return (
        "A bare comparator, at one bit a sample, would give "
        f"{_snr_db(samples.ravel(), rebuilt.ravel()):.1f} dB on "
        f"the first {counted(len(frames), 'frame')}. --generator direct shows more."
    )


def _check(n: int, m: int, basis: str, shape: tuple[int, int] | None, generator: str) -> None:
    """Before the measuring, which can be slow."""
    from core.requests.explain import validate
    from core.requests.settings import SettingsRequest
    from worker.settings import load_settings

    asked = {"n": n, "m": m, "seed": _SEED, "generator": generator, "basis": basis, "shape": shape}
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

"""`onebit try`: would this work on my signal? A file is encoded and decoded here, with no service."""

import shlex
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import typer

from core.arrays import Floats
from core.errors import InvalidInputError
from core.theory import snr_db
from onebit.commands import defaults, files
from onebit.commands.comparator import comparator_settings
from onebit.commands.encode import Encoded, encode_file
from onebit.commands.files import FileFlags, reads_a_file, spelt_as_flags
from onebit.commands.reporting import describe, report, spread_of
from onebit.commands.terminal import check_plot_target, counted, waiting
from onebit.library.batches import BatchResults
from onebit.library.encoder import measure_all
from onebit.library.local import decode_all

Option = typer.Option
_SCALE_BYTES = 6
"""A frame's offset, norm and folds, as a packet has them."""
_COMPARED_SAMPLES = 4096


@reads_a_file
def try_file(
    file: Annotated[Path, typer.Argument(help="Anything that `onebit encode` reads.")],
    bits: defaults.Bits = None,
    n: defaults.Samples = None,
    basis: defaults.Basis = None,
    folds: defaults.Folds = None,
    column: files.Columns = None,
    decimal: files.Decimal = None,
    frames: Annotated[int, Option(min=1, help="Try at most this many, from the start.")] = 64,
    out: Annotated[Path, Option(help="Where to save the plot.")] = Path("onebit-try.png"),
    generator: Annotated[
        Literal["hadamard", "direct"],
        Option(help="direct is a bare comparator: one bit a sample, with a dither."),
    ] = "hadamard",
    shape: files.Shape = None,
    **file_flags: Any,
) -> None:
    """Encode and decode a file with no service. Prints bytes and dB, and plots the two together."""
    flags = FileFlags.among(locals())
    check_plot_target(out)
    if out.exists() and file.exists() and out.samefile(file):
        raise InvalidInputError(f"--out is {out}, the file itself; give another name")
    asked = {"bits": bits, "n": n, "basis": basis, "folds": folds, "shape": shape}
    if is_comparator := generator == "direct":  # the rate too, so that `encode` takes the same defaults
        asked |= {
            "generator": generator,
            "bits": 1.0,
            "folds": None,
            "basis": None if basis == "auto" else basis,
        }
    given = {name: value for name, value in asked.items() if value is not None}
    encoded = encode_file(file, flags, given, frames)
    results = decode_all(encoded.frames, **encoded.settings)
    report(results, {index for index, frame in enumerate(encoded.frames) if frame.norm == 0})
    figures = _snrs_db(encoded.samples, results)
    _tell(encoded, results, figures)
    if not (is_comparator or encoded.outline.shape):
        typer.echo(_with_a_comparator(encoded.samples[: max(_COMPARED_SAMPLES // encoded.frames[0].n, 1)]))
    with waiting("Drawing"):
        _draw(encoded, results, f"{np.median(figures):.1f} dB from {_bytes_sent(encoded)} bytes", out)
    typer.echo(f"Saved the plot to {out}")
    encode = f"onebit encode {shlex.quote(str(file))}{spelt_as_flags(given | vars(flags))}"
    target = "rebuilt.png" if encoded.outline.shape else "rebuilt.csv"
    typer.echo(f"To send it all through a service:\n  {encode} | onebit submit - --out {target}")


def _snrs_db(samples: Floats, results: BatchResults) -> list[float]:
    """Of each frame less its mean, which is what the decoder estimates. One that failed is all error."""
    centred = samples - samples.mean(axis=1, keepdims=True)
    pairs = [(x, result) for x, result in zip(centred, results, strict=True) if x.any()]
    return [snr_db(x / np.abs(x).max(), result.estimate) if result else 0.0 for x, result in pairs] or [
        np.inf
    ]


def _bytes_sent(encoded: Encoded) -> int:
    return sum(len(frame.signs) + _SCALE_BYTES for frame in encoded.frames)


def _tell(encoded: Encoded, results: BatchResults, figures: list[float]) -> None:
    outline, first = encoded.outline, encoded.frames[0]
    count, width = (
        min(encoded.samples.size, (outline.length or 0) * len(outline.names)),
        outline.wav_bits or 16,
    )
    typer.echo(
        f"{counted(count, 'sample')}, or {count * width // 8} bytes at {width} bits each, were sent as "
        f"{_bytes_sent(encoded)} bytes. True SNR: {spread_of(figures)}."
    )
    folds = sorted(each.folds or 0 for each in encoded.frames)[len(encoded.frames) // 2]
    rule = f"a dither of {first.dither:g}" if first.dither else f"a median of {counted(folds, 'fold')}"
    typer.echo(
        f"That was {counted(len(results), 'frame')} of n = {first.n} and m = {first.m} on {first.generator}, "
        f"in the {results.basis} basis, with {rule}."
    )
    if (result := results[0]) and result.tones is not None:
        typer.echo(f"The first frame's tones:\n{describe(result, outline.sample_rate)}")


def _draw(encoded: Encoded, results: BatchResults, title: str, out: Path) -> None:
    """Of several channels, the first, unless they are a picture's colours."""
    from matplotlib.figure import Figure

    from onebit_protocol.plotting import draw
    from onebit_protocol.spectra import draw_spectrum

    outline, channels = encoded.outline, len(encoded.outline.names)
    if (first := results[0]) and first.tones is not None:
        signals = results.signals[0], encoded.samples[0]
        figure = draw_spectrum(Figure(), *signals, title, first.tones, outline.sample_rate)
    else:
        length, shown = (
            encoded.frames[0].n if outline.shape else outline.length,
            3 if outline.shape and channels == 3 else 1,
        )
        rebuilt, original = (
            each.reshape(channels, -1)[:shown, :length].T for each in (results.signals, encoded.samples)
        )
        layout = (*outline.shape, *[3] * (shown > 1)) if outline.shape else (-1,)
        figure = draw(Figure(), rebuilt.reshape(layout), original, title)
    figure.savefig(out, dpi=110)


def _with_a_comparator(samples: Floats) -> str:
    frames = measure_all(samples, None, defaults.USUAL_SEED, **comparator_settings(samples))
    figures = _snrs_db(samples, decode_all(frames, basis="tones"))
    return (
        f"A bare comparator, decoded as steady tones, would give {np.median(figures):.1f} dB on "
        f"{counted(len(frames), 'frame')} from the start. --generator direct shows more."
    )

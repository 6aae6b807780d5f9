"""`onebit encode`: a recording in, a batch request out."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from core.errors import InvalidInputError, ProblemError, quoted
from core.files.text.cells import Delimiter
from onebit.commands.terminal import counted, progress_bar, read_folds, say
from onebit.library.batches import batch_request
from onebit.library.encoder import Frame, measure_all
from onebit.library.transport import to_json
from onebit_protocol import names_of
from onebit_protocol.phi import Generator, Phi

if TYPE_CHECKING:
    from core.files.contents import Hints
    from core.files.reading import Track
    from worker.jobs import JobSettings

Option = typer.Option
_LARGE = 1 << 22
"""Bytes or samples from which a progress bar is worth showing."""


def encode(
    file: Annotated[
        Path, typer.Argument(help="A table, a serial log, a PNG, or a sound, array or medical file.")
    ],
    n: Annotated[int | None, Option(help="Samples in a frame.")] = None,
    m: Annotated[int | None, Option(help="Bits for a frame.")] = None,
    seed: Annotated[int | None, Option(help="The seed of the matrix.")] = None,
    column: Annotated[
        list[str] | None,
        Option(help="A column, channel or variable: its name, or its number from 1. Repeat it for more."),
    ] = None,
    decimal: Annotated[
        Literal["point", "comma"] | None, Option(help="The decimal mark, if in doubt.")
    ] = None,
    rate: Annotated[
        float | None, Option(min=1e-12, max=1e15, help="The sample rate in hertz, if the file does not say.")
    ] = None,
    keep_mean: Annotated[
        bool, Option("--keep-mean", help="For BIHT on a signal that is mostly zeros.")
    ] = False,
    generator: Annotated[
        Generator | None, Option(help="Default: philox, and for a picture hadamard.")
    ] = None,
    basis: Annotated[str, Option(help="auto, dct, tones, identity, or a wavelet such as sym8.")] = "dct",
    algorithm: Annotated[str | None, Option(help="Default: biht with --sparsity, else bayes.")] = None,
    sparsity: int | None = None,
    max_iterations: int | None = None,
    keep: Literal["best", "last"] | None = None,
    project_to_sphere: Annotated[bool | None, Option("--project-to-sphere")] = None,
    step: float | None = None,
    margin: float | None = None,
    known_support: Annotated[list[int] | None, Option(help="Once for each index.")] = None,
    ttl_seconds: int | None = None,
    folds: Annotated[
        str,
        Option(help="1 to 16; auto, to try each frame on the decoder; or sensor, for the C library's rule."),
    ] = "0",
    profile_id: Annotated[str | None, Option(help="From onebit learn.")] = None,
    all_columns: Annotated[bool, Option("--all-columns", help="Take every signal in the file.")] = False,
    missing: Annotated[
        list[float] | None, Option(help="A number that marks a missing sample. May be repeated.")
    ] = None,
    delimiter: Annotated[Delimiter | None, Option(help="What parts a table's cells, if in doubt.")] = None,
    first_line: Annotated[
        int | None, Option(min=1, max=300, help="The line on which the samples start.")
    ] = None,
    wrapped: Annotated[bool, Option("--wrapped", help="The table is one signal, row after row.")] = False,
    rows: Annotated[str | None, Option(help="Where rows take turns among signals: one tag, or all.")] = None,
    sheet: Annotated[str | None, Option(help="The sheet of a workbook.")] = None,
    matrix: Annotated[Path | None, Option(help="Measure with this matrix file, in place of a seed.")] = None,
    variable: Annotated[str | None, Option(help="The variable or sheet that holds that matrix.")] = None,
    dither: Annotated[float | None, Option(help="The size of thresholds drawn from the seed.")] = None,
    shape: Annotated[str | None, Option(help="HEIGHTxWIDTH, if each frame is a picture.")] = None,
) -> None:
    """Cut a recording into frames, measure them, and print a batch request."""
    given = {name: value for name, value in locals().items() if value is not None and value != []}
    from core.bases import AUTO, make_basis
    from core.files.contents import Hints
    from core.files.framing import FLAT_LABEL, LAYOUT_HINTS, cut_channels

    if bool(column) + all_columns + wrapped > 1:
        raise InvalidInputError("give only one of --column, --all-columns and --wrapped")
    folding = read_folds(folds, "auto", "sensor")
    entries, matrix_id = _read_matrix(matrix, variable, decimal) if matrix else (None, None)
    picture = _of_a_picture(file, shape, generator)
    given |= {"folds": int(bool(folding))} | picture | ({"n": n} if n else {})
    phi, settings = _check_settings(given, entries, matrix_id)
    hints = Hints(None, decimal, delimiter, first_line, sheet, wrapped, tuple(missing or ()), rows)
    named: list[str | None] = [column] if isinstance(column, str) else [*(column or [])]
    channels = read_file(file, hints, None if all_columns else named or [None], rate)
    samples, outline, notes = cut_channels(channels, phi.n)
    layout = {name: given[name] for name in LAYOUT_HINTS if given.get(name)}
    outline = replace(outline, hints=layout, shape=phi.shape)
    if basis != AUTO:
        notes += [notice.message for notice in getattr(make_basis(basis, phi.n, phi.shape), "notices", ())]
    with progress_bar(shown=folding == "auto" or len(samples) * samples[0].size > _LARGE) as progress:
        advance = partial(progress.advance, progress.add_task("Measuring", total=sum(map(len, samples))))
        measure = partial(
            measure_all,
            generator=given.get("generator", "philox"),
            matrix=entries,
            remove_mean=not keep_mean,
            folds=folding,
            basis=basis,
            dither=dither,
            shape=phi.shape,
        )
        frames = [frame for each in samples for frame in measure(each, phi.m, seed, on_frame=advance)]
    frames = [replace(frame, label=FLAT_LABEL) if frame.norm == 0 else frame for frame in frames]
    if matrix:
        notes.append(f"Before you submit this, store the matrix once: onebit upload-matrix {matrix}")
    if outline.sample_rate is None and not phi.shape:
        numbered = "" if outline.axis else ", so samples come back numbered"
        notes.append(f"The file gives no sample rate{numbered}. --rate gives one.")
    for note in (
        *dict.fromkeys(chain(*(each.notes for each in channels))),
        *notes,
        *_describe(frames, isinstance(folding, str)),
    ):
        say(note)
    typer.echo(to_json(batch_request(frames, **settings, metadata=outline.to_metadata())))


def _of_a_picture(file: Path, shape: str | None, generator: str | None) -> dict[str, Any]:
    """The settings that follow from --shape, or from the file being a picture."""
    from core.files.contents import Hints
    from core.files.reading import read_signals

    sides = shape and read_shape(shape)
    if not sides and file.is_file():
        with naming(file), file.open("rb") as content:
            sides = (content.read(4) == b"\x89PNG" and read_signals(file, Hints()).shape) or None
    return (
        {"shape": list(sides), "n": math.prod(sides), "generator": generator or "hadamard"} if sides else {}
    )


def read_shape(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"\d{1,9}[x×,]\d{1,9}", text):
        raise InvalidInputError(f"--shape is {quoted(text)}, but must be like 480x640")
    return tuple(map(int, re.findall(r"\d+", text)))


def _check_settings(
    given: dict[str, Any], rows: Any, matrix_id: str | None
) -> tuple["JobSettings", dict[str, Any]]:
    """The service's own checks, so that a mistake shows now and in the same words."""
    from core.files.matrix import stored_shape
    from core.requests.explain import validate
    from core.requests.settings import SettingsRequest
    from worker.settings import load_settings
    from worker.store.queue.matrices import Matrix

    asked, stored = {name: given[name] for name in SettingsRequest.model_fields if name in given}, None
    needed = ("n",) if given.get("generator") == "direct" else ("n", "m", "seed")
    if matrix_id:
        asked = {name: value for name, value in asked.items() if name != "generator"} | {
            "matrix_id": matrix_id
        }
        stored = Matrix(matrix_id, *stored_shape(rows), 0, rows.dtype.kind == "c")
    elif lacking := [f"--{name}" for name in needed if name not in given]:
        raise InvalidInputError(f"give {' and '.join(lacking)}, or --matrix")
    phi = validate(SettingsRequest, asked).resolve(load_settings().limits, stored)
    return phi, {
        name: value
        for name, value in asked.items()
        if name == "matrix_id" or name not in (*names_of(Phi), "folds")
    }


def _read_matrix(path: Path, variable: str | None, decimal: Any) -> tuple[Any, str]:
    from core.files.contents import Limits
    from core.files.matrix import read_matrix, write_rows
    from worker.settings import load_settings

    limits = load_settings()
    with naming(path):
        rows = read_matrix(
            path, variable, decimal, Limits(limits.max_m, limits.max_n, limits.max_float_entries)
        )
        return rows, write_rows(rows, Path(os.devnull))


def read_file(file: Path, hints: "Hints", wanted: Any, rate: float | None) -> list["Track"]:
    from core.files.reading import read_channels

    with naming(file), progress_bar(shown=file.stat().st_size > _LARGE) as progress:
        bar = progress.add_task("Reading, in hundredths", total=100)
        channels = read_channels(
            file, hints._replace(progress=lambda share: progress.update(bar, completed=100 * share)), wanted
        )
        progress.update(bar, completed=100)
    return [each.at_rate(rate) for each in channels]


@contextmanager
def naming(path: Path) -> Iterator[None]:
    try:
        yield
    except ProblemError as error:
        raise InvalidInputError(f"{quoted(path.name, 80)}: {error.detail}") from None


def _describe(frames: list[Frame], chose_folds: bool) -> Iterator[str]:
    if chose_folds:
        chosen = sorted(frame.folds or 0 for frame in frames)
        yield f"Chose {chosen[0]} to {chosen[-1]} folds, with a median of {chosen[len(chosen) // 2]}."
    if flat := [index for index, frame in enumerate(frames) if frame.norm == 0]:
        yield f"{counted(len(flat), 'flat frame')}, from frame {flat[0]}, will come back exactly."
    yield f"Encoded {counted(len(frames), 'frame')} of {frames[0].m} bits."

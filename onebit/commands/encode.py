"""`onebit encode`: a recording in, a batch request out."""

import math
import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

import numpy as np
import typer
from numpy.typing import NDArray

from core.errors import InvalidInputError
from onebit.commands import defaults, files
from onebit.commands.comparator import comparator_settings
from onebit.commands.files import FileFlags, naming, read_shape, reads_a_file
from onebit.commands.files import read_file as read_file
from onebit.commands.terminal import counted, progress_bar, read_folds, say
from onebit.library.batches import batch_request
from onebit.library.encoder import Frame, measure_all
from onebit.library.transport import to_json
from onebit_protocol import names_of
from onebit_protocol.phi import Generator, Phi

if TYPE_CHECKING:
    from core.files.framing import Outline
    from core.frames import JobSettings

Option = typer.Option
_PLAIN = {"generator": "philox", "basis": "dct", "folds": 0}
"""The defaults of a call that gives --n, --m and --seed itself, or --matrix."""


class Encoded(NamedTuple):
    samples: NDArray[Any]
    """A row for each frame, channel after channel."""
    frames: list[Frame]
    settings: dict[str, Any]
    """Those that the frames do not carry."""
    outline: "Outline"


@reads_a_file
def encode(
    file: Annotated[
        Path, typer.Argument(help="A table, a serial log, a PNG, or a sound, array or medical file.")
    ],
    n: defaults.Samples = None,
    m: defaults.Measurements = None,
    seed: defaults.Seed = None,
    column: files.Columns = None,
    decimal: files.Decimal = None,
    rate: files.Rate = None,
    keep_mean: Annotated[
        bool, Option("--keep-mean", help="For BIHT on a signal that is mostly zeros.")
    ] = False,
    generator: Annotated[
        Generator | None, Option(help="How the seed becomes a matrix. Default: hadamard.")
    ] = None,
    basis: defaults.Basis = None,
    algorithm: Annotated[str | None, Option(help="Default: biht with --sparsity, else bayes.")] = None,
    sparsity: Annotated[int | None, Option(help="K, the number of coefficients that BIHT keeps.")] = None,
    max_iterations: Annotated[
        int | None, Option(help="The most that a frame may take. Default: 1000.")
    ] = None,
    keep: Annotated[
        Literal["best", "last"] | None, Option(help="Which BIHT iterate to return. Default: best.")
    ] = None,
    project_to_sphere: Annotated[
        bool | None, Option("--project-to-sphere", help="Normalise every BIHT iterate.")
    ] = None,
    step: Annotated[float | None, Option(help="BIHT's step.")] = None,
    margin: Annotated[float | None, Option(help="The margin of biht-hinge.")] = None,
    known_support: Annotated[
        list[int] | None, Option(help="A coefficient that BIHT must use. Repeat it for each.")
    ] = None,
    ttl_seconds: Annotated[int | None, Option(help="How long the service keeps the results.")] = None,
    folds: defaults.Folds = None,
    profile_id: Annotated[str | None, Option(help="From onebit learn.")] = None,
    all_columns: files.AllColumns = False,
    missing: files.Missing = None,
    delimiter: files.Separator = None,
    first_line: files.FirstLine = None,
    wrapped: files.Wrapped = False,
    rows: files.Rows = None,
    sheet: files.Sheet = None,
    matrix: Annotated[Path | None, Option(help="Measure with this matrix file, in place of a seed.")] = None,
    variable: files.Variable = None,
    dither: Annotated[float | None, Option(help="The size of thresholds drawn from the seed.")] = None,
    shape: files.Shape = None,
    bits: defaults.Bits = None,
    **file_flags: Any,
) -> None:
    """Cut a recording into frames, measure them, and print a batch request.

    With no flags it takes what `onebit try` does. If you give all of --n, --m and --seed, the defaults are
    instead plain signs, the philox generator and the dct basis.
    """
    given = {name: value for name, value in locals().items() if value is not None and value != []}
    encoded = encode_file(file, FileFlags.among(given | ({"variable": None} if matrix else {})), given)
    if matrix:
        say(f"Before you submit this, store the matrix once: onebit upload-matrix {matrix}")
    if (outline := encoded.outline).sample_rate is None and not outline.shape:
        why = (
            ", since its times name no unit or are uneven"
            if outline.axis
            else ", so samples come back numbered"
        )
        say(f"The file gives no sample rate{why}. --rate gives one.")
    for note in _describe(encoded.frames):
        say(note)
    typer.echo(to_json(batch_request(encoded.frames, **encoded.settings, metadata=outline.to_metadata())))


def encode_file(
    file: Path, flags: FileFlags, given: dict[str, Any], most_frames: int | None = None
) -> Encoded:
    """`given` has the flags of `encode` that are not left to their defaults."""
    from core.bases import AUTO, make_basis
    from core.files.framing import FLAT_LABEL, LAYOUT_HINTS, cut_channels

    given = given | ({"folds": read_folds(given["folds"], "auto", "sensor")} if "folds" in given else {})
    entries, matrix_id = _read_matrix(given, flags) if "matrix" in given else (None, None)
    channels = flags.read(file)
    if shape := read_shape(given["shape"]) if "shape" in given else channels[0].shape:
        given = {"n": math.prod(shape), "generator": "hadamard"} | given | {"shape": list(shape)}
    is_plain = bool(matrix_id) or defaults.is_spelt_out(given)
    taken: dict[str, Any] = (
        _PLAIN | given if is_plain else defaults.recommended(given, len(channels[0].samples))
    )
    phi, settings = _check_settings(taken | {"folds": int(bool(taken["folds"]))}, entries, matrix_id)
    cut, outline, notes = cut_channels(channels, phi.n)
    if taken["generator"] == "direct" and not is_plain:
        taken = comparator_settings(np.vstack(cut)) | taken
    if taken["basis"] != AUTO:
        notes += [
            each.message for each in getattr(make_basis(taken["basis"], phi.n, phi.shape), "notices", ())
        ]
    if is_plain and not (matrix_id or given.keys() & {"folds", "dither"} or phi.generator == "direct"):
        notes.append(
            "With --n, --m and --seed these are plain signs. Most recordings come back several dB better "
            f"with --bits {phi.m / phi.n:.3g} in their place, which also chooses folds and a basis."
        )
    for note in (*dict.fromkeys(chain(*(each.notes for each in channels))), *notes):
        say(note)
    cut = [each[:most_frames] for each in cut]
    how: dict[str, Any] = {name: taken.get(name) for name in ("generator", "folds", "basis", "dither")}
    how |= {"matrix": entries, "remove_mean": not taken.get("keep_mean"), "shape": phi.shape}
    with progress_bar(transient=True) as progress:
        advance = partial(progress.advance, progress.add_task("Measuring", total=sum(map(len, cut))))
        frames = [
            f for each in cut for f in measure_all(each, phi.m, taken.get("seed"), **how, on_frame=advance)
        ]
    frames = [replace(frame, label=FLAT_LABEL) if frame.norm == 0 else frame for frame in frames]
    layout = {name: value for name in LAYOUT_HINTS if (value := getattr(flags, name))}
    return Encoded(np.vstack(cut), frames, settings, replace(outline, hints=layout, shape=phi.shape))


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
    if matrix_id and "bits" in given:
        raise InvalidInputError("--bits does not go with --matrix, which gives a bit for each of its rows")
    if matrix_id:
        asked = {name: value for name, value in asked.items() if name != "generator"} | {
            "matrix_id": matrix_id
        }
        stored = Matrix(matrix_id, *stored_shape(rows), 0, rows.dtype.kind == "c")
    phi = validate(SettingsRequest, asked).resolve(load_settings().limits, stored)
    return phi, {
        name: value
        for name, value in asked.items()
        if name == "matrix_id" or name not in (*names_of(Phi), "folds")
    }


def _read_matrix(given: dict[str, Any], flags: FileFlags) -> tuple[Any, str]:
    from core.files.contents import Limits
    from core.files.matrix import read_matrix, write_rows
    from worker.settings import load_settings

    limits, path = load_settings(), given["matrix"]
    with naming(path):
        rows = read_matrix(
            path,
            given.get("variable"),
            flags.decimal,
            Limits(limits.max_m, limits.max_n, limits.max_float_entries),
        )
        return rows, write_rows(rows, Path(os.devnull))


def _describe(frames: list[Frame]) -> Iterator[str]:
    if (chosen := sorted(frame.folds or 0 for frame in frames))[0] < chosen[-1]:
        yield f"Chose {chosen[0]} to {chosen[-1]} folds, with a median of {chosen[len(chosen) // 2]}."
    elif chosen[0]:
        yield f"Each frame has {counted(chosen[0], 'fold')}."
    if flat := [index for index, frame in enumerate(frames) if frame.norm == 0]:
        yield f"{counted(len(flat), 'flat frame')}, from frame {flat[0]}, will come back exactly."
    yield f"Encoded {counted(len(frames), 'frame')} of {frames[0].m} bits."

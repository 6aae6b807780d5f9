"""`onebit encode`: a recording in, a batch request out."""

from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import typer

from core.errors import InvalidInputError, OneBitError, quoted
from onebit.commands.terminal import counted, progress_bar, read_folds, say
from onebit.library.batches import batch_request
from onebit.library.encoder import measure_all
from onebit.library.transport import to_json
from onebit_protocol import names_of
from onebit_protocol.phi import Generator, Phi

Option = typer.Option


def encode(
    file: Annotated[Path, typer.Argument(help="A CSV or text, .npy, WAV or .mat file.")],
    n: Annotated[int, Option(help="Samples in a frame.")],
    m: Annotated[int, Option(help="Bits for a frame.")],
    seed: Annotated[int, Option(help="The seed of the matrix.")],
    column: Annotated[
        str | None, Option(help="A column, channel or variable: its name, or its number from 1.")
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
    generator: Generator = "philox",
    basis: Annotated[str, Option(help="dct, identity, or a wavelet such as sym8.")] = "dct",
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
) -> None:
    """Cut a recording into frames, measure them, and print a batch request."""
    given = {name: value for name, value in locals().items() if value is not None and value != []}
    from app.schemas.explain import validate
    from app.schemas.settings import SettingsRequest
    from core.bases import make_basis
    from core.files.framing import FLAT_LABEL, cut, fingerprint
    from core.files.reading import read_recording
    from worker.settings import load_settings

    # The service's own checks, so that a mistake shows now and in the same words.
    asked = {name: given[name] for name in SettingsRequest.model_fields if name in given and name != "folds"}
    folding = read_folds(folds, "auto", "sensor")
    validate(SettingsRequest, asked | {"folds": int(bool(folding))}).resolve(load_settings(), None)
    settings = {name: value for name, value in asked.items() if name not in names_of(Phi)}
    try:
        recording = read_recording(file, column, decimal)
    except OneBitError as error:
        raise InvalidInputError(f"{quoted(file.name, 80)}: {error.detail}") from None
    samples, outline, notes = cut(replace(recording, sample_rate=rate or recording.sample_rate), n)
    outline = replace(outline, source=fingerprint(file))
    notes += [notice.message for notice in getattr(make_basis(basis, n), "notices", ())]
    with progress_bar(shown=folding == "auto") as progress:
        advance = partial(progress.advance, progress.add_task("Choosing folds", total=len(samples)))
        frames = measure_all(
            samples,
            m,
            seed,
            generator=generator,
            remove_mean=not keep_mean,
            folds=folding,
            basis=basis,
            on_frame=advance,
        )
    if isinstance(folding, str):
        chosen = sorted(frame.folds or 0 for frame in frames)
        notes.append(f"Chose {chosen[0]} to {chosen[-1]} folds, with a median of {chosen[len(chosen) // 2]}.")
    frames = [frame if frame.norm else replace(frame, label=FLAT_LABEL) for frame in frames]
    if flat := [index for index, frame in enumerate(frames) if not frame.norm]:
        notes.append(f"{counted(len(flat), 'flat frame')}, from frame {flat[0]}, will come back exactly.")
    if outline.sample_rate is None:
        notes.append("The file gives no sample rate, so samples come back numbered. --rate gives one.")
    for note in (*recording.notes, *notes, f"Encoded {counted(len(frames), 'frame')} of {m} bits."):
        say(note)
    typer.echo(to_json(batch_request(frames, **settings, metadata=asdict(outline))))

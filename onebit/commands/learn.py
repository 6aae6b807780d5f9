"""`onebit learn`."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from core.errors import InvalidInputError
from onebit.commands import files
from onebit.commands.devices import id_of
from onebit.commands.files import FileFlags, naming, reads_a_file
from onebit.commands.terminal import ApiKey, Patience, Url, progress_bar, say, waiting
from onebit.library.client import DEFAULT_URL, Client

Option = typer.Option


@reads_a_file
def learn(
    file: Annotated[
        Path | None, typer.Argument(help="A recording, as for encode; or a profile's file.")
    ] = None,
    batch: Annotated[str | None, Option(help="Learn from this batch's bits instead.")] = None,
    device: Annotated[
        str | None, Option(help="Learn from the bits of the device with this name or id.")
    ] = None,
    column: files.Columns = None,
    decimal: files.Decimal = None,
    missing: files.Missing = None,
    out: Annotated[Path | None, Option(help="Also save the profile, as a new .npz file.")] = None,
    url: Url = DEFAULT_URL,
    api_key: ApiKey = None,
    patience: Patience = 20,
    name: Annotated[str | None, Option(help="What to call it. Default: its source's name.")] = None,
    **file_flags: Any,
) -> None:
    """Learn a profile of a kind of signal, and print its profile_id."""
    flags = FileFlags.among(locals())
    if [bool(file), bool(batch), bool(device)].count(True) != 1:
        raise InvalidInputError("give one of a file, --batch ID and --device NAME")
    if out and (out.exists() or not out.parent.is_dir()):
        raise InvalidInputError(f"--out is {out}, but must be a new file in a folder that exists")
    examples = file and _read_examples(file, flags)
    with Client(url, api_key, patience=patience) as client, progress_bar() as progress:
        bar = progress.add_task("Learning", total=1.0)
        profile = client.learn(
            examples,
            batch_id=batch,
            device_id=id_of(client, device),
            name=name or (file.stem[:200] if file else device),
            on_progress=lambda now: progress.update(bar, completed=now.progress),
        )
        if out:
            client.download_profile(profile.id, out)
    if profile.estimated_gain_db is not None:
        say(f"Learned from {profile.frames} frames, for an estimated gain of {profile.estimated_gain_db} dB.")
    typer.echo(profile.id)


def _read_examples(file: Path, flags: FileFlags) -> Any:
    """Each of several columns is an example."""
    from core.files.examples import centred, is_profile, read_examples

    if is_profile(file):
        return file
    if flags.all_columns or len(flags.named) > 1:
        return centred(np.array([track.samples for track in flags.read(file)]))
    with naming(file), waiting("Reading"):
        return centred(read_examples(file, flags.hints))

"""`onebit learn`."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from core.errors import InvalidInputError
from onebit.commands.terminal import ApiKey, Patience, Url, progress_bar, say
from onebit.library.client import DEFAULT_URL, Client

Option = typer.Option


def learn(
    file: Annotated[
        Path | None, typer.Argument(help="A recording, as for encode; or a profile's file.")
    ] = None,
    batch: Annotated[str | None, Option(help="Learn from this batch's bits instead.")] = None,
    device: Annotated[str | None, Option(help="Learn from this device's bits instead.")] = None,
    column: Annotated[str | None, Option(help="A column, channel or variable.")] = None,
    decimal: Annotated[
        Literal["point", "comma"] | None, Option(help="The decimal mark, if in doubt.")
    ] = None,
    missing: Annotated[list[float] | None, Option(help="A number that marks a missing sample.")] = None,
    out: Annotated[Path | None, Option(help="Also save the profile, as a new .npz file.")] = None,
    url: Url = DEFAULT_URL,
    api_key: ApiKey = None,
    patience: Patience = 20,
) -> None:
    """Learn a profile of a kind of signal, and print its profile_id."""
    from core.files.contents import Hints
    from core.files.examples import centred, is_profile, read_examples

    if [bool(file), bool(batch), bool(device)].count(True) != 1:
        raise InvalidInputError("give one of a file, --batch ID and --device ID")
    if out and (out.exists() or not out.parent.is_dir()):
        raise InvalidInputError(f"--out is {out}, but must be a new file in a folder that exists")
    examples: Any = file
    if file and not is_profile(file):
        examples = centred(read_examples(file, Hints(column, decimal, missing=tuple(missing or ()))))
    with Client(url, api_key, patience=patience) as client, progress_bar() as progress:
        bar = progress.add_task("Learning, in hundredths", total=100)
        profile = client.learn(
            examples,
            batch_id=batch,
            device_id=device,
            on_progress=lambda now: progress.update(bar, completed=100 * now.progress),
        )
        if out:
            client.download_profile(profile.id, out)
    if profile.estimated_gain_db is not None:
        say(f"Learned from {profile.frames} frames, for an estimated gain of {profile.estimated_gain_db} dB.")
    typer.echo(profile.id)

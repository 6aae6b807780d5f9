"""`onebit register`, `download` and `follow`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

import typer

from core.errors import InvalidInputError
from onebit.commands.terminal import ApiKey, Patience, Url, say
from onebit.library.client import DEFAULT_URL, Client
from onebit.library.devices import MISSED
from onebit.library.transport import to_json
from onebit_protocol.phi import Generator

Option = typer.Option
_SUFFIXES = (".csv", ".wav", ".npy", ".json")
_USUAL_HISTORY = 256 << 20


def register(
    name: str,
    n: Annotated[int, Option(help="Samples in a frame.")],
    m: Annotated[int, Option(help="Bits for a frame.")],
    seed: Annotated[int, Option(help="The seed of the matrix.")],
    rate: Annotated[float | None, Option(help="The sample rate in hertz.")] = None,
    channel: Annotated[list[str] | None, Option(help="A name, once for each channel.")] = None,
    generator: Generator = "hadamard",
    basis: Annotated[str, Option(help="auto, dct, tones, identity, or a wavelet such as sym8.")] = "dct",
    folds: int | None = None,
    ttl_seconds: Annotated[int | None, Option(help="How long each frame is kept.")] = None,
    history_bytes: Annotated[
        int, Option(help="Beyond this, the oldest frames are forgotten.")
    ] = _USUAL_HISTORY,
    dev_eui: str | None = None,
    profile_id: str | None = None,
    learn: Annotated[bool, Option("--learn", help="Let it learn a profile from its own frames.")] = False,
    dither: float | None = None,
    archive_days: Annotated[
        float | None, Option(help="How long to keep the recording after its jobs.")
    ] = None,
    packet_wait_seconds: Annotated[
        float | None, Option(help="How long to wait for a frame's lost packets.")
    ] = None,
    url: Url = DEFAULT_URL,
    api_key: ApiKey = None,
    patience: Patience = 20,
) -> None:
    """Register a device, and print it as JSON, with its token."""
    settings = {"n": n, "m": m, "seed": seed, "generator": generator, "basis": basis, "folds": folds}
    fields = {"sample_rate": rate, "channels": channel, "history_bytes": history_bytes, "dev_eui": dev_eui}
    fields |= {"packet_wait_seconds": packet_wait_seconds, "archive_days": archive_days}
    with Client(url, api_key, patience=patience) as client:
        device = client.register_device(
            name,
            **settings,
            **fields,
            ttl_seconds=ttl_seconds,
            profile_id=profile_id,
            learn=learn,
            dither=dither,
        )
    say(f"Registered {device.id}, for the {generator} generator. Its token is shown only this once.")
    typer.echo(to_json(device.to_json()))


def download(
    device: Annotated[str, typer.Argument(help="The device's id.")],
    out: Annotated[Path, Option(help="A .csv, .wav, .npy or .json file.")],
    start: Annotated[str | None, Option("--from", help="An RFC 3339 time, or Unix seconds.")] = None,
    end: Annotated[str | None, Option("--to")] = None,
    channel: Annotated[list[str] | None, Option(help="Once for each. Default: all.")] = None,
    url: Url = DEFAULT_URL,
    api_key: ApiKey = None,
    patience: Patience = 20,
    rate: Annotated[float | None, Option(help="Rows a second. Default: the device's sample rate.")] = None,
) -> None:
    """Save a device's recording."""
    if out.suffix.lower() not in _SUFFIXES or not out.parent.is_dir():
        raise InvalidInputError(
            f"--out is {out}, but must end in {', '.join(_SUFFIXES)}, in a folder that exists"
        )
    with Client(url, api_key, patience=patience) as client:
        client.download_recording(device, out, start, end, channel or (), sample_rate=rate)
        now = client.device(device)
    counts = (
        f"{now.frames_missing} missing, {now.frames_unreliable} unreliable and {now.frames_pending} pending"
    )
    say(f"Wrote {out}. Of all the device's frames, the gaps are {counts}.")


def follow(
    device: Annotated[str | None, Option(help="Only this device's jobs.")] = None,
    cursor_file: Annotated[
        Path | None, Option(help="Keeps the place, so that the next run goes on from it.")
    ] = None,
    view: Literal["full", "sparse", "summary"] = "summary",
    once: Annotated[bool, Option("--once", help="Stop when it has caught up.")] = False,
    url: Url = DEFAULT_URL,
    api_key: ApiKey = None,
) -> None:
    """Print each job as it ends, as a line of JSON."""
    with Client(url, api_key) as client:
        jobs = client.feed(
            device_id=device,
            cursor_file=cursor_file,
            view=view,
            follow=not once,
            on_missed=lambda: say(MISSED),
        )
        for job in jobs:
            typer.echo(to_json(asdict(job)))

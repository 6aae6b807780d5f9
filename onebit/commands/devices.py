"""`onebit register`, `devices`, `download` and `follow`."""

import math
import re
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from core.errors import InvalidInputError
from onebit.commands import defaults
from onebit.commands.reporting import full_scale_for
from onebit.commands.terminal import ApiKey, Patience, Url, counted, printable, say, waiting
from onebit.library.client import DEFAULT_URL, Client
from onebit.library.devices import MISSED
from onebit.library.transport import to_json
from onebit_protocol.answers import DeviceState
from onebit_protocol.phi import Generator

Option = typer.Option
_SUFFIXES = (".csv", ".wav", ".npy", ".json")
_USUAL_HISTORY = 256 << 20
_Named = Annotated[str | None, typer.Argument(help="The device's name or id.", show_default=False)]
_Flagged = Annotated[str | None, Option("--device", help="The same, as a flag.")]


def register(
    name: Annotated[str, typer.Argument(help="What to call it.")],
    n: defaults.Samples = None,
    m: defaults.Measurements = None,
    seed: defaults.Seed = None,
    rate: Annotated[float | None, Option(help="The sample rate in hertz.")] = None,
    channel: Annotated[list[str] | None, Option(help="A name, once for each channel.")] = None,
    generator: Annotated[Generator, Option(help="How the seed becomes a matrix.")] = "hadamard",
    basis: defaults.Basis = None,
    folds: Annotated[int | None, Option(help="For frames that do not say how many they have.")] = None,
    ttl_seconds: Annotated[int | None, Option(help="How long each frame is kept.")] = None,
    history_bytes: Annotated[
        int, Option(help="Beyond this, the oldest frames are forgotten.")
    ] = _USUAL_HISTORY,
    dev_eui: Annotated[str | None, Option(help="Its LoRaWAN DevEUI, in 16 hexadecimal digits.")] = None,
    profile_id: Annotated[str | None, Option(help="From onebit learn.")] = None,
    learn: Annotated[bool, Option("--learn", help="Let it learn a profile from its own frames.")] = False,
    dither: Annotated[float | None, Option(help="The size of thresholds drawn from the seed.")] = None,
    archive_days: Annotated[
        float | None, Option(help="How long to keep the recording after its jobs.")
    ] = None,
    packet_wait_seconds: Annotated[
        float | None, Option(help="How long to wait for a frame's lost packets.")
    ] = None,
    url: Url = DEFAULT_URL,
    api_key: ApiKey = None,
    patience: Patience = 20,
    bits: defaults.Bits = None,
) -> None:
    """Register a device, and print it as JSON, with its token.

    With no flags it takes what `onebit try` does. If you give all of --n, --m and --seed, the basis is dct.
    """
    asked = {"n": n, "m": m, "seed": seed, "bits": bits, "generator": generator, "basis": basis}
    given = {key: value for key, value in asked.items() if value is not None}
    taken = {"basis": "dct"} | given if None not in (n, m, seed) and not bits else defaults.recommended(given)
    settings = {key: taken[key] for key in ("n", "m", "seed", "generator", "basis")}
    settings |= {"folds": folds, "dither": dither, "ttl_seconds": ttl_seconds, "profile_id": profile_id}
    fields = {"sample_rate": rate, "channels": channel, "history_bytes": history_bytes, "dev_eui": dev_eui}
    fields |= {"packet_wait_seconds": packet_wait_seconds, "archive_days": archive_days, "learn": learn}
    with Client(url, api_key, patience=patience) as client, waiting("Registering"):
        is_taken = any(each.name == name for each in client.devices(name))
        device = client.register_device(name, **settings, **fields)
    if is_taken:
        say("Another device has this name too, so commands will need the id.")
    say(
        f"Registered {device.id}, for the {generator} generator with n = {taken['n']}, m = {taken['m']} and "
        f"seed {taken['seed']}. Its token is shown only this once."
    )
    typer.echo(to_json(device.to_json()))


def devices(
    search: Annotated[str | None, typer.Argument(help="Part of a name, id or DevEUI.")] = None,
    state: Annotated[DeviceState | None, Option(help="Only those in this state.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print each as a line of JSON.")] = False,
    url: Url = DEFAULT_URL,
    api_key: ApiKey = None,
    patience: Patience = 20,
) -> None:
    """List the devices, newest first."""
    with Client(url, api_key, patience=patience) as client, waiting("Listing"):
        found = list(client.devices(search, state))
    if as_json:
        typer.echo(b"".join(to_json(device.to_json()) + b"\n" for device in found), nl=False)
        return
    table = Table("name", "state", "last heard, UTC", "id", box=None, pad_edge=False)
    table.columns[0].overflow, table.columns[-1].min_width = "fold", len(found[0].id) if found else 0
    for each in found:
        word = f"{each.state}, failing" if each.failing and each.state != "failing" else each.state
        table.add_row(
            Text(printable(each.name)), word, (each.last_seen_at or "")[:19].replace("T", " "), each.id
        )
    if found:
        Console(highlight=False).print(table)
    say(f"{counted(len(found), 'device')}." + " `onebit register NAME` adds one." * (not found))


def download(
    device: _Named = None,
    out: Annotated[Path, Option(help="A .csv, .wav, .npy or .json file.")] = ...,  # type: ignore[assignment]
    start: Annotated[str | None, Option("--from", help="An RFC 3339 time, or Unix seconds.")] = None,
    end: Annotated[str | None, Option("--to", help="The first time that is left out.")] = None,
    channel: Annotated[
        list[str] | None, Option("--channel", "--column", help="Once for each. Default: all.")
    ] = None,
    url: Url = DEFAULT_URL,
    api_key: ApiKey = None,
    patience: Patience = 20,
    rate: Annotated[float | None, Option(help="Rows a second. Default: the device's sample rate.")] = None,
    flagged: _Flagged = None,
) -> None:
    """Save a device's recording."""
    if not (name := device or flagged):
        raise InvalidInputError("give the device's name or id. `onebit devices` lists them")
    if out.suffix.lower() not in _SUFFIXES or not out.parent.is_dir():
        raise InvalidInputError(
            f"--out is {out}, but must end in {', '.join(_SUFFIXES)}, in a folder that exists"
        )
    with Client(url, api_key, patience=patience) as client, waiting("Downloading"):
        found, window = client.find_device(name), (start, end, channel or ())
        extent = client.recording_extent(found.id, *window)
        extremes = [
            abs(each) for side in (*extent["minima"], *extent["maxima"]) for each in side if each is not None
        ]
        how: dict[str, Any] = {"sample_rate": rate}
        if out.suffix.lower() == ".wav" and (own := rate or found.sample_rate):
            how = {"sample_rate": math.ceil(own), "full_scale": full_scale_for(max(extremes, default=0))}
            if own != math.ceil(own):
                say(f"A WAV file's rate is a whole number, so {own:g} Hz is resampled to {math.ceil(own)}.")
        client.download_recording(found.id, out, *window, **how)
    counts = f"{found.frames_missing} missing, {found.frames_unreliable} unreliable"
    counts += f" and {found.frames_pending} pending"
    if extremes:
        has_gaps = found.frames_missing or found.frames_unreliable or found.frames_pending
        say(f"Wrote {out}." + f" Of the device's frames, {counts} leave gaps." * bool(has_gaps))
    elif extent["stored"]:
        first, last = (_spelt(edge, found.sample_rate) for edge in extent["stored"])
        say(
            f"Wrote {out}, but it holds no samples. The recording runs from {first} to {last}, with {counts}."
        )
    else:
        say(f"Wrote {out}, but it holds no samples: the device has no frames stored.")


def _spelt(edge: float, rate: float | None) -> str:
    return f"{np.datetime64(int(edge), 's')}Z" if rate else f"sample {edge:.0f}"


def follow(
    device: _Flagged = None,
    cursor_file: Annotated[
        Path | None, Option(help="Keeps the place, so that the next run goes on from it.")
    ] = None,
    view: Annotated[
        Literal["full", "sparse", "summary"],
        Option(help="full has the waveform, and sparse the coefficients."),
    ] = "summary",
    once: Annotated[bool, Option("--once", help="Stop when it has caught up.")] = False,
    url: Url = DEFAULT_URL,
    api_key: ApiKey = None,
    name: _Named = None,
) -> None:
    """Print each job as it ends, as a line of JSON: those of one device, or all."""
    with Client(url, api_key) as client:
        jobs = client.feed(
            device_id=id_of(client, name or device),
            cursor_file=cursor_file,
            view=view,
            follow=not once,
            on_missed=lambda: say(MISSED),
        )
        for job in jobs:
            typer.echo(to_json(asdict(job)))


def id_of(client: Client, device: str | None) -> str | None:
    """An id is not looked up, which a device's own token may not do."""
    return device if not device or re.fullmatch("[0-9a-f]{24}", device) else client.find_device(device).id

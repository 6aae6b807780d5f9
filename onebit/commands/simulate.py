"""`onebit simulate`: a device that plays a recording in real time, over HTTP or a link that loses packets."""

import itertools
import secrets
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import typer
from numpy.typing import NDArray

from onebit.commands import files
from onebit.commands.comparator import chord, comparator_settings
from onebit.commands.files import FileFlags, reads_a_file
from onebit.commands.terminal import ApiKey, Patience, Url, counted, read_folds, say
from onebit.library.client import DEFAULT_URL, Client
from onebit.library.encoder import measure_all
from onebit_protocol.packets import HEADER_BYTES

Option = typer.Option
_USUAL_RATE, _USUAL_PACKET_BYTES, _SEED, _HISTORY_BYTES = 360.0, 51, 1, 64 << 20
_USUAL, _AUDIO_RATE = {"hadamard": "ECG", "direct": "comparator"}, 2000.0


@reads_a_file
def simulate(
    file: Annotated[Path | None, typer.Argument(help="A recording. Default: an ECG.")] = None,
    lose: Annotated[float | None, Option(min=0, max=1, help="Send packets, and lose this share.")] = None,
    packet_bytes: Annotated[int | None, Option(min=HEADER_BYTES + 1, help="Default: 51.")] = None,
    n: Annotated[int, Option(min=2, help="Samples in a frame.")] = 1024,
    m: Annotated[int, Option(help="Bits for a frame.")] = 2296,
    folds: Annotated[str, Option(help="0 to 16, or sensor.")] = "sensor",
    column: files.Columns = None,
    rate: files.Rate = None,
    speed: Annotated[float, Option(min=1e-3, help="Times as fast as real time.")] = 1,
    frames: Annotated[int | None, Option(min=1, help="Stop after this many. Default: at Ctrl-C.")] = None,
    url: Url = DEFAULT_URL,
    api_key: ApiKey = None,
    patience: Patience = 90,
    generator: Annotated[
        Literal["hadamard", "direct"],
        Option(help="direct is a bare comparator, which by default hears a chord."),
    ] = "hadamard",
    **file_flags: Any,
) -> None:
    """Register a device, and play a recording through it, round and round."""
    flags, folding = FileFlags.among(locals()), read_folds(folds, "sensor")
    size = packet_bytes or (None if lose is None else _USUAL_PACKET_BYTES)
    rows, names, rate = _frames_of(file, flags, n, bool(size), generator)
    pause, boot, rng = n / rate / speed, secrets.token_hex(4), np.random.default_rng()
    how: dict[str, Any] = {"generator": "hadamard", "folds": folding}
    settings: dict[str, Any] = {"n": n, "m": m, "seed": _SEED, "generator": generator, "basis": "auto"}
    if generator == "direct":
        how, m = comparator_settings(rows.reshape(-1, n)), n
        settings |= how | {"m": m, "basis": "tones"}
    settings |= {"sample_rate": rate, "history_bytes": _HISTORY_BYTES, "packet_wait_seconds": 1}
    settings |= {"channels": names} if len(names) > 1 else {}
    with Client(url, api_key, patience=patience) as owner:
        name = f"Simulated {file.stem[:200] if file else _USUAL[generator]}"
        device = owner.register_device(_unused(name, owner), **settings)
    typer.echo(f"Watch it at {url.rstrip('/')}/#/devices/{device.id}")
    sent, began = 0, time.monotonic()
    with Client(url, device.token, patience=patience) as sender, suppress(KeyboardInterrupt):
        for sequence, samples in enumerate(itertools.islice(itertools.cycle(rows), frames)):
            time.sleep(max(began + sequence * pause - time.monotonic(), 0))
            for channel, frame in enumerate(measure_all(samples, m, _SEED, **how)):
                if size:
                    for packet in frame.packets(size, sequence, channel):
                        if rng.random() >= (lose or 0):
                            sender.send_packet(device.id, packet)
                else:
                    which = {"channel": channel} if len(names) > 1 else {}
                    sender.send_frame(device.id, frame, boot=boot, sequence=sequence, **which)
                sent += 1
    say(f"Sent {counted(sent, 'frame')}. The device stays registered.")


def _frames_of(
    file: Path | None, flags: FileFlags, n: int, as_counts: bool, generator: str
) -> tuple[NDArray[Any], list[str], float]:
    """The frames, each with a row for each channel; the channels' names; and the rate."""
    import pywt.data

    from core.files.framing import cut_channels
    from core.files.reading import Track

    usual = Track(pywt.data.ecg() * 1.0, "ECG", flags.rate)
    if generator == "direct":
        usual = Track(chord(flags.rate or _AUDIO_RATE, 64 * n), "chord", flags.rate or _AUDIO_RATE)
    tracks = flags.read(file) if file else [usual]
    cut, outline, notes = cut_channels(tracks, n)
    rows, names = np.stack(cut, axis=1), [name[:60] for name in outline.names]
    if file and not outline.sample_rate:
        notes.append(f"The file gives no sample rate, so it plays at {_USUAL_RATE:g} Hz. --rate gives one.")
    if as_counts and (rows.dtype.kind == "f" or np.abs(rows).max() > 32767):
        gain = 10.0 ** np.floor(np.log10(32767 / (np.abs(rows).max() or 1)))
        rows = np.rint(gain * rows).astype(np.int64)
        notes.append(f"Packets carry counts, so the samples were multiplied by {gain:g}, to fit 16 bits.")
    for note in (*tracks[0].notes, *notes):
        say(note)
    is_distinct = len(set(names)) == len(names)
    return (
        rows,
        names if is_distinct else [f"{at + 1}: {name}" for at, name in enumerate(names)],
        outline.sample_rate or _USUAL_RATE,
    )


def _unused(name: str, client: Client) -> str:
    """Numbered if need be, so that the name still finds one device."""
    taken = {each.name for each in client.devices(name)}
    numbered = itertools.chain([name], (f"{name} {number}" for number in itertools.count(2)))
    return next(each for each in numbered if each not in taken)

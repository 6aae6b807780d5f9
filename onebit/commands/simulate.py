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

from onebit.commands.comparator import chord, comparator_settings
from onebit.commands.encode import read_file
from onebit.commands.terminal import ApiKey, Patience, Url, counted, read_folds, say
from onebit.library.client import DEFAULT_URL, Client
from onebit.library.encoder import measure
from onebit_protocol.packets import HEADER_BYTES

Option = typer.Option
_USUAL_RATE, _USUAL_PACKET_BYTES, _SEED, _HISTORY_BYTES = 360.0, 51, 1, 64 << 20
_USUAL, _AUDIO_RATE = {"hadamard": "ECG", "direct": "comparator"}, 2000.0


def simulate(
    file: Annotated[Path | None, typer.Argument(help="A recording. Default: an ECG.")] = None,
    lose: Annotated[float | None, Option(min=0, max=1, help="Send packets, and lose this share.")] = None,
    packet_bytes: Annotated[int | None, Option(min=HEADER_BYTES + 1, help="Default: 51.")] = None,
    n: Annotated[int, Option(min=2, help="Samples in a frame.")] = 1024,
    m: Annotated[int, Option(help="Bits for a frame.")] = 2296,
    folds: Annotated[str, Option(help="0 to 16, or sensor.")] = "sensor",
    column: Annotated[str | None, Option(help="A column, channel or variable.")] = None,
    rate: Annotated[float | None, Option(min=1e-6, help="In hertz, if the file does not say.")] = None,
    speed: Annotated[float, Option(min=1e-3, help="Times as fast as real time.")] = 1,
    frames: Annotated[int | None, Option(min=1, help="Stop after this many. Default: at Ctrl-C.")] = None,
    url: Url = DEFAULT_URL,
    api_key: ApiKey = None,
    patience: Patience = 90,
    generator: Annotated[
        Literal["hadamard", "direct"],
        Option(help="direct is a bare comparator, which by default hears a chord."),
    ] = "hadamard",
) -> None:
    """Register a device, and play a recording through it, round and round."""
    size = packet_bytes or (None if lose is None else _USUAL_PACKET_BYTES)
    folding, (rows, rate) = (
        read_folds(folds, "sensor"),
        _frames_of(file, column, rate, n, bool(size), generator),
    )
    pause, boot, rng = n / rate / speed, secrets.token_hex(4), np.random.default_rng()
    how: dict[str, Any] = {"generator": "hadamard", "folds": folding}
    settings: dict[str, Any] = {"n": n, "m": m, "seed": _SEED, "generator": generator, "basis": "auto"}
    if generator == "direct":
        how, m = comparator_settings(rows), n
        settings |= how | {"m": m, "basis": "tones"}
    settings |= {"sample_rate": rate, "history_bytes": _HISTORY_BYTES, "packet_wait_seconds": 1}
    with Client(url, api_key, patience=patience) as owner:
        device = owner.register_device(
            f"Simulated {file.stem[:200] if file else _USUAL[generator]}", **settings
        )
    typer.echo(f"Watch it at {url.rstrip('/')}/#/devices/{device.id}")
    sent, began = 0, time.monotonic()
    with Client(url, device.token, patience=patience) as sender, suppress(KeyboardInterrupt):
        for sequence, samples in enumerate(itertools.islice(itertools.cycle(rows), frames)):
            time.sleep(max(began + sequence * pause - time.monotonic(), 0))
            frame = measure(samples, m, _SEED, **how)
            if size:
                for packet in frame.packets(size, sequence):
                    if rng.random() >= (lose or 0):
                        sender.send_packet(device.id, packet)
            else:
                sender.send_frame(device.id, frame, boot=boot, sequence=sequence)
            sent += 1
    say(f"Sent {counted(sent, 'frame')}. The device stays registered.")


def _frames_of(
    file: Path | None, column: str | None, rate: float | None, n: int, as_int16: bool, generator: str
) -> tuple[NDArray[Any], float]:
    import pywt.data

    from core.files.contents import Hints
    from core.files.framing import cut
    from core.files.reading import Track

    usual = Track(pywt.data.ecg() * 1.0, "ECG", rate)
    if generator == "direct":
        usual = Track(chord(rate or _AUDIO_RATE, 64 * n), "chord", rate or _AUDIO_RATE)
    recording = read_file(file, Hints(), [column], rate)[0] if file else usual
    rows, _, notes = cut(recording, n)
    if file and not recording.sample_rate:
        notes.append(f"The file gives no sample rate, so it plays at {_USUAL_RATE:g} Hz. --rate gives one.")
    if as_int16 and (rows.dtype.kind == "f" or np.abs(rows).max() > 32767):
        gain = 10.0 ** np.floor(np.log10(32767 / (np.abs(rows).max() or 1)))
        rows = np.rint(gain * rows).astype(np.int64)
        notes.append(f"Packets carry 16-bit counts, so the samples were multiplied by {gain:g}.")
    for note in (*recording.notes, *notes):
        say(note)
    return rows, recording.sample_rate or _USUAL_RATE

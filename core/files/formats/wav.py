"""WAV files, with integer samples kept as the counts that were recorded."""

import warnings
import wave
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.io import wavfile

from core.arrays import Floats
from core.errors import InvalidInputError
from core.files.columns import Column
from core.files.contents import Hints, Signals
from core.files.framing import Outline, bridge

_HEADER_BYTES = 1 << 20


@dataclass(frozen=True)
class Sound:
    channels: Floats
    """A column for each channel."""
    rate: int
    bits: int | None
    """None for floating-point samples."""
    cut_short: bool


def read_signals(path: Path, _: Hints) -> Signals:
    channels = (sound := read_wav(path)).channels.T
    names = [["left"], ["right"]] if len(channels) == 2 else [[] for _ in channels]
    columns = [Column(i + 1, values, names[i]) for i, values in enumerate(channels)]
    notes = ("The file ends sooner than its header says.",) if sound.cut_short else ()
    is_mono = np.all(channels == channels[0])  # even if saved as stereo
    return Signals(columns, "channel", sound.rate, sound.bits, notes, "1" if is_mono else None)


def write(path: Path, samples: Floats, outline: Outline) -> int:
    return write_wav(path, bridge(samples), round(outline.sample_rate or 0), outline.wav_bits)


def read_wav(path: Path) -> Sound:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            rate, samples = wavfile.read(path)
        except Exception as error:  # SciPy has no one error for a damaged file
            raise InvalidInputError(
                f"the WAV file is damaged, or is neither PCM nor floating point: {error}"
            ) from None
    cut_short = any("EOF" in str(warning.message) for warning in caught)
    channels = (samples if samples.ndim == 2 else samples[:, None]).astype(float)
    if samples.dtype.kind == "f":
        return Sound(channels, rate, None, cut_short)
    bits = _container_bits(path)
    # Eight bits are unsigned, and SciPy moves 24 up to the top of 32.
    return Sound(
        channels - 128 if bits == 8 else channels / 2 ** (8 * samples.itemsize - bits), rate, bits, cut_short
    )


def write_wav(path: Path, samples: Floats, rate: int, bits: int | None) -> int:
    """Returns how many samples lay past full scale."""
    if bits is None:
        wavfile.write(path, rate, samples.astype(np.float32))
        return 0
    counts = np.clip(np.rint(samples), -(2 ** (bits - 1)), 2 ** (bits - 1) - 1)
    stored = counts.astype("<i8") + (128 if bits == 8 else 0)
    with wave.open(str(path), "wb") as file:
        file.setparams((1, bits // 8, rate, len(samples), "NONE", ""))
        file.writeframes(stored.view(np.uint8).reshape(-1, 8)[:, : bits // 8].tobytes())
    return int(np.count_nonzero(counts != np.rint(samples)))


def _container_bits(path: Path) -> int:
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    at = 12
    while at < len(header) and header[at : at + 4] != b"fmt ":
        at += 8 + (int.from_bytes(header[at + 4 : at + 8], "little") + 1) // 2 * 2
    if at + 22 > len(header):
        raise InvalidInputError("the WAV file does not describe its samples in its first megabyte")
    channels, frame_bytes = (int.from_bytes(header[at + i : at + i + 2], "little") for i in (10, 20))
    return 8 * frame_bytes // channels

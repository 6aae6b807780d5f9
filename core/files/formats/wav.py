"""WAV files, with integer samples kept as the counts that were recorded."""

import io
import re
import struct
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.io import wavfile

from core.arrays import Floats
from core.errors import InvalidInputError
from core.files.columns import Column
from core.files.contents import MOST_NUMBERS, Hints, Signals, check_count
from core.files.framing import Outline, bridge
from core.files.streams import wav_head, wav_rows

_NEXT_CHUNK = re.compile(rb"\0?(?:ID3[\x02-\x04]|TAG|[A-Za-z_][\w ]{3}(.{4})|\Z)", re.DOTALL)


@dataclass(frozen=True)
class Sound:
    channels: Floats
    """A column for each channel."""
    rate: int
    bits: int | None
    """None for floating-point samples."""
    cut_short: bool
    notes: tuple[str, ...] = ()


def read_signals(path: Path, _: Hints, most_numbers: int = MOST_NUMBERS) -> Signals:
    return as_signals(read_wav(path, most_numbers))


def as_signals(sound: Sound) -> Signals:
    if not (channels := sound.channels.T).size:
        raise InvalidInputError("the file holds no samples")
    names = [["left"], ["right"]] if len(channels) == 2 else [[] for _ in channels]
    columns = [Column(i + 1, values, names[i]) for i, values in enumerate(channels)]
    notes = ("The file ends sooner than its header says.",) * sound.cut_short + sound.notes
    is_mono = np.all(channels == channels[0])  # even if saved as stereo
    return Signals(columns, "channel", sound.rate or None, sound.bits, notes, "1" if is_mono else None)


def write(path: Path, samples: Floats, outline: Outline) -> int:
    return write_wav(
        path, np.apply_along_axis(bridge, 0, samples), round(outline.sample_rate or 0), outline.wav_bits
    )


def read_wav(path: Path, most_numbers: int | None = None) -> Sound:
    content = bytearray(path.read_bytes())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            chunks = dict(_chunks(content, 12))
            count, frame_bytes, used_bits = struct.unpack_from("<H8xHH", content, chunks[b"fmt "] + 10)
            cut_short, notes = _mend_sizes(content, chunks[b"data"], frame_bytes)
            rate, samples = wavfile.read(io.BytesIO(content))
        except MemoryError:
            raise
        except Exception as error:  # SciPy has no one error for a damaged file
            raise InvalidInputError(
                "the WAV file is damaged, or is neither PCM nor floating point"
            ) from error
    check_count(samples.size, most_numbers or samples.size)
    cut_short |= any("EOF" in str(warning.message) for warning in caught)
    samples, bits = samples.reshape(-1, count), 8 * frame_bytes // count
    if samples.dtype.kind == "f":
        with np.errstate(invalid="ignore"):
            return Sound(samples.astype(float), rate, None, cut_short, notes)
    # The standard puts 24 bits at the top of 32, and ALSA puts them at the bottom.
    if (used_bits, bits) == (24, 32) and np.any(samples & 0xFF):
        return Sound((samples << 8 >> 8).astype(float), rate, 24, cut_short, notes)
    # Eight bits are unsigned, and SciPy moves 24 up to the top of 32.
    counts = samples - 128.0 if bits == 8 else samples / 2 ** (8 * samples.itemsize - bits)
    return Sound(counts, rate, bits, cut_short, notes)


def write_wav(path: Path, samples: Floats, rate: int, bits: int | None) -> int:
    """Returns how many samples lay past full scale."""
    stored = np.clip(np.rint(samples), -(2 ** (bits - 1)), 2 ** (bits - 1) - 1) if bits else samples
    rows = wav_rows(stored, bits)
    path.write_bytes(wav_head(len(samples), samples[0].size, rate, bits) + rows + b"\0" * (len(rows) % 2))
    return int(np.count_nonzero(stored != np.rint(samples))) if bits else 0


def _chunks(content: bytearray, at: int) -> Iterator[tuple[bytes, int]]:
    """Each chunk's name and place, as far as the samples."""
    while at + 8 <= len(content):
        name, size = struct.unpack_from("<4sI", content, at)
        yield name, at
        at = len(content) if name == b"data" else at + 8 + size + size % 2


def _mend_sizes(content: bytearray, data: int, frame_bytes: int) -> tuple[bool, tuple[str, ...]]:
    """A recorder writes the sizes last, if it gets that far. Returns whether the file is cut short."""
    if content.startswith(b"RF64"):
        return False, ()
    stated, present = int.from_bytes(content[data + 4 : data + 8], "little"), len(content) - data - 8
    after = content[data + 8 + stated : data + 8 + stated + 9]
    tag = _NEXT_CHUNK.match(after)
    is_followed = tag and (not tag[1] or int.from_bytes(tag[1], "little") <= present - stated)
    size = min(stated, present) if is_followed else present
    size -= size % frame_bytes
    del content[data + 8 + size :]
    struct.pack_into("<I", content, 4, len(content) - 8)
    struct.pack_into("<I", content, data + 4, size)
    more = f"The header says {stated} bytes of samples, but {size} follow it. Took them all."
    return stated > present, (more,) * (size > stated + frame_bytes)

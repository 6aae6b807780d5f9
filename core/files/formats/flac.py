"""FLAC, AIFF, and WAV that is big-endian, µ-law, A-law or ADPCM. Samples stay the recorded counts."""

from pathlib import Path

import soundfile

from core.files.contents import MOST_NUMBERS, Hints, Signals, blaming, check_count
from core.files.formats.wav import Sound, as_signals

_BITS = {"PCM_S8": 8, "PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32} | dict.fromkeys(
    ("ULAW", "ALAW", "IMA_ADPCM", "MS_ADPCM"), 16
)


def read_signals(path: Path, _: Hints, most_numbers: int = MOST_NUMBERS) -> Signals:
    with blaming("sound"), soundfile.SoundFile(path) as file:
        check_count(file.frames * file.channels, most_numbers)
        channels, bits = file.read(always_2d=True), _BITS.get(file.subtype)
        full_scale = 2 ** (bits - 1) if bits else 1
        return as_signals(Sound(channels * full_scale, file.samplerate, bits, len(channels) < file.frames))

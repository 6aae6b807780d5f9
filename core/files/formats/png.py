"""PNG. A grey picture is one channel, and one in colour three. Each channel's rows lie end to end."""

import io
import struct
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps, PngImagePlugin

from core.arrays import Floats
from core.errors import InvalidInputError
from core.files.columns import Column
from core.files.contents import MOST_NUMBERS, Hints, Signals, blaming, check_count
from core.files.framing import Outline

_COLOURS = ("red", "green", "blue")


def read_signals(path: Path, _: Hints, most_numbers: int = MOST_NUMBERS) -> Signals:
    with blaming("PNG"), warnings.catch_warnings(action="ignore"), Image.open(path, formats=["PNG"]) as file:
        check_count(len(_COLOURS) * file.width * file.height)
        # The flat parts of a drawing or a screenshot pack to nothing, so a pixel counts once.
        check_count(file.width * file.height, most_numbers)
        stored_as = str(file.tile[0][3])
        picture, notes = ImageOps.exif_transpose(file) or file, []
        if (is_deep := ";16" in stored_as) and picture.mode.startswith("I"):
            pixels = np.asarray(picture)[..., None]
        elif is_deep:
            pixels = 256 * np.asarray(picture)[..., :3].astype(int) + _low_bytes(path, stored_as)
            notes += ["Its transparency was passed over."] * (picture.mode == "RGBA")
        else:
            layer = picture.convert("RGBA")
            if layer.getchannel("A").getextrema()[0] != 255:
                notes.append("Its transparent parts were laid on white.")
            pixels = np.asarray(Image.alpha_composite(Image.new("RGBA", layer.size, "white"), layer))[..., :3]
    names = ("grey",) if (pixels == pixels[..., :1]).all() else _COLOURS
    columns = [Column(at + 1, pixels[..., at].ravel().astype(float), [name]) for at, name in enumerate(names)]
    shape = pixels.shape[0], pixels.shape[1]
    return Signals(columns, "channel", wav_bits=16 if is_deep else 8, notes=tuple(notes), shape=shape)


def _low_bytes(path: Path, stored_as: str) -> NDArray[Any]:
    """Of 16-bit colours Pillow keeps the high bytes, or if told that they are little-endian, the low."""
    if not stored_as.startswith("RGB"):
        raise InvalidInputError("the picture is grey of 16 bits with transparency; save it without that")
    with Image.open(path, formats=["PNG"]) as file:
        file.tile = [(*file.tile[0][:3], stored_as.replace(";16B", ";16L"))]  # type: ignore[list-item]
        return np.asarray(ImageOps.exif_transpose(file) or file)[..., :3]


def write(path: Path, samples: Floats, outline: Outline) -> int:
    """A channel that failed is black. Several pictures lie one below the other."""
    assert outline.shape
    most = 65535 if outline.wav_bits == 16 else 255
    pixels = np.nan_to_num(samples)
    if not outline.wav_bits:  # from an array, whose values may be of any size
        pixels = (pixels - pixels.min()) * (most / (np.ptp(pixels) or 1))
    pixels = np.rint(pixels.clip(0, most)).astype(np.uint8 if most == 255 else np.uint16)
    pixels = pixels.reshape(-1, outline.shape[1], *samples.shape[1:])
    if most > 255 and outline.others:
        path.write_bytes(_deep_colour(pixels))
    else:
        Image.fromarray(pixels).save(path, "PNG")
    return 0


def _deep_colour(pixels: NDArray[Any]) -> bytes:
    """Pillow writes no colour of 16 bits. Each row here has filter 0, which is none."""
    head = struct.pack(">IIBBBBB", pixels.shape[1], len(pixels), 16, 2, 0, 0, 0)
    rows = b"".join(b"\0" + row.astype(">u2").tobytes() for row in pixels)
    file = io.BytesIO()
    for name, content in ((b"IHDR", head), (b"IDAT", zlib.compress(rows)), (b"IEND", b"")):
        PngImagePlugin.putchunk(file, name, content)
    return b"\x89PNG\r\n\x1a\n" + file.getvalue()

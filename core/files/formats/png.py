"""PNG. A grey picture is one channel, and one in colour three. Each channel's rows lie end to end."""

import warnings
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from core.arrays import Floats
from core.files.columns import Column
from core.files.contents import MOST_NUMBERS, Hints, Signals, blaming, check_count
from core.files.framing import Outline

_COLOURS = ("red", "green", "blue")


def read_signals(path: Path, _: Hints, most_numbers: int = MOST_NUMBERS) -> Signals:
    with blaming("PNG"), warnings.catch_warnings(action="ignore"), Image.open(path, formats=["PNG"]) as file:
        check_count(len(_COLOURS) * file.width * file.height)
        # The flat parts of a drawing or a screenshot pack to nothing, so a pixel counts once.
        check_count(file.width * file.height, most_numbers)
        picture, notes = ImageOps.exif_transpose(file) or file, []
        if is_deep := picture.mode.startswith("I"):
            pixels = np.asarray(picture)[..., None]
        else:
            layer = picture.convert("RGBA")
            if layer.getchannel("A").getextrema()[0] != 255:
                notes.append("Its transparent parts were laid on white.")
            pixels = np.asarray(Image.alpha_composite(Image.new("RGBA", layer.size, "white"), layer))[..., :3]
    names = ("grey",) if (pixels == pixels[..., :1]).all() else _COLOURS
    columns = [Column(at + 1, pixels[..., at].ravel().astype(float), [name]) for at, name in enumerate(names)]
    shape = pixels.shape[0], pixels.shape[1]
    return Signals(columns, "channel", wav_bits=16 if is_deep else 8, notes=tuple(notes), shape=shape)


def write(path: Path, samples: Floats, outline: Outline) -> int:
    """A channel that failed is black. Several pictures lie one below the other."""
    assert outline.shape
    most = 65535 if outline.wav_bits == 16 and not outline.others else 255
    pixels = np.nan_to_num(samples)
    if not outline.wav_bits:  # from an array, whose values may be of any size
        pixels = (pixels - pixels.min()) * (most / (np.ptp(pixels) or 1))
    pixels = np.rint(pixels.clip(0, most)).astype(np.uint8 if most == 255 else np.uint16)
    Image.fromarray(pixels.reshape(-1, outline.shape[1], *samples.shape[1:])).save(path, "PNG")
    return 0

"""Bits that somebody else took, however they are spelt, as the fields of a request."""

import base64
import os
from dataclasses import replace
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from onebit.library.encoder import Frame
from onebit.library.errors import RequestError
from onebit_protocol.answers import Result
from onebit_protocol.stacking import as_reals, thresholds_in_order

Bits: TypeAlias = Frame | ArrayLike
"""A `Frame`, or ±1, 0 and 1, booleans, ±1 ± 1j, or measurements. The shape (rows, T) is T snapshots."""
Source: TypeAlias = ArrayLike | os.PathLike[str] | None
"""An array, a sparse matrix, or a file."""

_IMPLIED = "m", "complex", "snapshots"


def signs_of(values: NDArray[Any]) -> NDArray[np.int8]:
    """±1 for each real number, and 0 for one that is missing: a NaN, or a 0 among ±1."""
    reals = as_reals(
        np.where(np.isnan(values), values * np.nan, values) if values.dtype.kind == "c" else values
    )
    is_there = ~np.isnan(reals)
    sizes = np.abs(reals[is_there & (reals != 0)].astype(float))
    if (reals < 0).any() and sizes.min() > 0.999 * sizes.max():  # ±1 at any scale, such as (±1 ± j)/√2
        is_there &= reals != 0
    return np.asarray(np.where(reals > 0, 1, -1) * is_there, np.int8)


def fields_of(bits: Bits, settings: Any) -> dict[str, Any]:
    """What says which bits arrived, and how they are laid out. `settings` may say that already."""
    if isinstance(bits, Frame):
        # What `measure` took of a real signal must not be read as I and Q.
        is_real = bits.offset is not None and not bits.complex and settings.get("basis") == "dft"
        fields = bits.to_json() | ({"complex": False} if is_real else {})
        return for_dictionary(fields, settings.get("dictionary_id"))
    values = _checked(bits)
    if settings.get("generator") == "direct" and np.array_equal(values.shape, settings.get("shape")):
        values = values.ravel()  # a picture of bits, and not snapshots
    signs = signs_of(values.T).ravel()
    if not signs.any():
        raise _refusal("the bits are all missing: each is NaN")
    snapshots = values.shape[1] if values.ndim == 2 else settings.get("snapshots") or 1
    if not isinstance(snapshots, int | np.integer) or snapshots < 1 or len(signs) % snapshots:
        raise _refusal(f"the {len(signs)} bits do not make {snapshots} snapshots of one length")
    order: Any = "little" if settings.get("bit_order") == "little" else "big"
    packed = {"signs": signs > 0} | ({} if signs.all() else {"mask": signs != 0})
    fields = {
        name: base64.b64encode(np.packbits(each, bitorder=order).tobytes()).decode()
        for name, each in packed.items()
    }
    fields |= {"m": len(signs) // int(snapshots)} | ({"snapshots": int(snapshots)} if snapshots > 1 else {})
    return fields | ({"complex": True} if values.dtype.kind == "c" else {})


def for_dictionary(request: dict[str, Any], dictionary: object) -> dict[str, Any]:
    """A dictionary takes the place of the basis that a frame remembers."""
    return {name: value for name, value in request.items() if name != "basis" or dictionary is None}


def thresholds_for(thresholds: Source, request: dict[str, Any]) -> Source:
    if thresholds is None or is_file(thresholds):
        return thresholds
    if not np.any(cast(ArrayLike, thresholds)):
        return None
    shape, snapshots = np.shape(cast(ArrayLike, thresholds)), request.get("snapshots") or 1
    if (
        len(shape) == 2
        and min(shape) > 1
        and shape[1] != snapshots
        and list(shape) != list(request.get("shape") or ())
    ):
        return thresholds  # to be refused with its shape
    return thresholds_in_order(cast(ArrayLike, thresholds), request["m"], snapshots)[None]


def shaped_like(bits: Bits, result: Result) -> Result:
    """A column of bits is one snapshot, and gives a column."""
    if isinstance(bits, Frame) or np.shape(bits)[1:] != (1,) or result.estimate.ndim > 1:
        return result
    names = (name for name in ("estimate", "signal", "coefficients") if getattr(result, name) is not None)
    return replace(result, **{name: getattr(result, name)[:, None] for name in names})


def split_dictionary(settings: Any) -> tuple[dict[str, Any], Source]:
    """Takes out a `basis` that is an array or a file. No name has a dot in it."""
    # A None clears a field of a Frame, but not what follows from the bits themselves.
    given = {name: value for name, value in settings.items() if value is not None or name not in _IMPLIED}
    basis = "" if given.get("basis") is None else given["basis"]
    is_dictionary = "." in basis if isinstance(basis, str) else not np.isscalar(basis)
    return given, given.pop("basis") if is_dictionary else None


def is_file(given: object) -> bool:
    return isinstance(given, str | os.PathLike)


def is_operator(given: object) -> bool:
    return hasattr(given, "matvec")


def _checked(bits: ArrayLike) -> NDArray[Any]:
    if isinstance(bits, bytes | bytearray | str | os.PathLike):
        raise _refusal(
            "the bits must be an array or a Frame. For packed bytes, use Frame(signs, m, n) or "
            "numpy.unpackbits; for a file, use the command `onebit decode`"
        )
    try:
        values = np.asarray(bits)
    except ValueError:
        raise _refusal("the bits have rows of different lengths") from None
    if values.dtype.kind not in "biufc" or values.ndim not in (1, 2) or values.size == 0:
        raise _refusal(
            f"the bits are {values.dtype} of shape {values.shape}, but must be numbers or booleans, of shape "
            "(rows,), or (rows, T) for T snapshots"
        )
    if isinstance(bits, np.ma.MaskedArray):
        values = np.where(bits.mask, np.nan, values)
    return values[0] if values.ndim == 2 and len(values) == 1 else values  # MATLAB's row vector


def _refusal(detail: str) -> RequestError:
    return RequestError(detail, 422, "invalid_field", "signs")

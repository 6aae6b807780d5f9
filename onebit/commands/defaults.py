"""What `try`, `encode` and `register` take unless they are told otherwise."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from typer import Option

from core.errors import InvalidInputError

USUAL_BITS, USUAL_N, USUAL_SEED = 2.0, 1024, 1

Bits = Annotated[float | None, Option(min=0.01, max=32, help="Bits for each sample. Default: 2.")]
Samples = Annotated[int | None, Option(help="Samples in a frame. Default: 1024.")]
Measurements = Annotated[int | None, Option(help="Bits for a frame, in place of --bits.")]
Seed = Annotated[int | None, Option(help="The seed of the matrix. Default: 1.")]
Basis = Annotated[
    str | None, Option(help="auto, dct, tones, identity, or a wavelet such as sym8. Default: auto.")
]
Folds = Annotated[
    str | None,
    Option(help="0 to 16; sensor, for the C library's rule; or auto, the default, which tries each frame."),
]


def recommended(given: Mapping[str, Any], length: int = USUAL_N) -> dict[str, Any]:
    """`given`, with whatever it leaves open filled in, for a recording of this many samples."""
    if "bits" in given and "m" in given:
        raise InvalidInputError("give only one of --bits and --m")
    n = math.prod(given["shape"]) if "shape" in given else given.get("n", min(USUAL_N, length))
    if given.get("generator") == "direct":
        usual = {"m": n, "basis": "dct" if "shape" in given else "tones", "folds": 0}
    else:
        is_biht = given.get("algorithm", "biht" if "sparsity" in given else "bayes") != "bayes"
        usual = {"m": math.ceil(given.get("bits", USUAL_BITS) * n), "basis": "auto", "generator": "hadamard"}
        usual |= {"folds": 0 if is_biht or "dither" in given else "auto"}
    return {"n": n, "seed": USUAL_SEED} | usual | dict(given)


def is_spelt_out(given: Mapping[str, Any]) -> bool:
    """Whether a call names all that was once required. It then keeps its bits, and so the plain defaults."""
    needed = () if given.get("generator") == "direct" else ("m", "seed")
    return "bits" not in given and ("n" in given or "shape" in given) and all(map(given.__contains__, needed))

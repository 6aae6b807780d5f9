"""The settings that the Python functions take, declared once, for type checkers, editors and `help` alike."""

import inspect
from collections.abc import Callable, Sequence
from typing import Annotated, Any, Literal, TypeVar, get_args, get_type_hints

from numpy.typing import ArrayLike
from typing_extensions import TypedDict

from onebit_protocol.phi import BitOrder, Generator

Function = TypeVar("Function", bound=Callable[..., Any])
Algorithm = Literal["bayes", "biht", "biht-l2", "biht-hinge", "biht-hybrid", "msp", "rss"]


class Settings(TypedDict, total=False):
    """Those of the HTTP API. None is the same as leaving one out."""

    basis: Annotated[
        str | ArrayLike | None,
        "What the signal is sparse in: identity (the default), auto, dct, dft, tones, a wavelet "
        "such as sym8, or an n × d dictionary.",
    ]
    sparsity: Annotated[int | None, "K, the number of coefficients. BIHT needs it, and bayes learns it."]
    algorithm: Annotated[Algorithm | None, "By default biht if sparsity is given, and otherwise bayes."]
    shape: Annotated[Sequence[int] | None, "The height and width of a picture."]
    complex: Annotated[
        bool | None, "Whether the signal is complex. Complex bits or a complex matrix imply it."
    ]
    snapshots: Annotated[int | None, "How many signals share one support. Bits of shape (rows, T) imply it."]
    seed: Annotated[int | str | None, "The seed of Φ, for bits that come as an array and with no matrix."]
    generator: Annotated[Generator | None, "How the seed becomes Φ; direct is a comparator on each sample."]
    m: Annotated[int | None, "The number of bits in a snapshot. It follows from the bits."]
    n: Annotated[int | None, "The length of the signal. It follows from a Frame or a matrix."]
    bit_order: Annotated[BitOrder | None, "How a Frame's bits are packed."]
    folds: Annotated[int | None, "The levels of folded bits. A Frame carries its own."]
    dither: Annotated[float | None, "The size of thresholds that were drawn from the seed."]
    norm: Annotated[float | None, "The signal's norm, if you know it. The result then has `signal`."]
    offset: Annotated[float | None, "What was subtracted from the signal before it was measured."]
    max_iterations: Annotated[int | None, "By default 1000."]
    keep: Annotated[Literal["best", "last"] | None, "Which BIHT iterate to return. By default the best."]
    project_to_sphere: Annotated[bool | None, "Normalise every BIHT iterate."]
    step: Annotated[float | None, "BIHT's step τ."]
    margin: Annotated[float | None, "κ of biht-hinge."]
    known_support: Annotated[ArrayLike | None, "Indices in the basis that replace BIHT's thresholding."]


class ServiceSettings(Settings, total=False):
    matrix_id: Annotated[str | None, "A matrix that has been uploaded."]
    dictionary_id: Annotated[str | None, "An uploaded n × d matrix, in place of basis."]
    thresholds_id: Annotated[str | None, "An uploaded row or column of thresholds."]
    profile_id: Annotated[str | None, "A profile that the service has learned."]
    ttl_seconds: Annotated[int | None, "How long the service keeps the result."]
    label: Annotated[str | None, "A name for a job."]
    captured_at: Annotated[str | float | None, "When a job's first sample was taken."]
    metadata: Annotated[dict[str, Any] | None, "Anything to keep with a batch."]


def spelt_out(function: Function) -> Function:
    """Lists each of `**settings` in the signature and the docstring, where a notebook looks for them."""
    signature = inspect.signature(function)
    *named, rest = signature.parameters.values()
    hints = get_type_hints(get_args(rest.annotation)[0], include_extras=True)
    each = [(name, *get_args(hint)) for name, hint in hints.items()]
    added = [
        inspect.Parameter(name, rest.KEYWORD_ONLY, default=None, annotation=kind) for name, kind, _ in each
    ]
    parameters = [parameter.replace(annotation=_brief(parameter)) for parameter in (*named, *added, rest)]
    function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    lines = "".join(f"\n    {name}: {meaning}" for name, _, meaning in each)
    function.__doc__ = f"{inspect.cleandoc(function.__doc__ or '')}\n\nSettings:{lines}"
    return function


def _brief(parameter: inspect.Parameter) -> Any:
    """NumPy's ArrayLike is spelt out as a union that fills a screen."""
    return "ArrayLike" if "_SupportsArray" in str(parameter.annotation) else parameter.annotation

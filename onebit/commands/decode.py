"""`onebit decode`: bits that already exist in, the estimate out."""

import math
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import orjson
import typer

from core.errors import InvalidInputError, quoted
from onebit.commands import files
from onebit.commands.cutting import Expected, into_frames, unpacked
from onebit.commands.files import FileFlags, naming, read_shape, reads_a_file
from onebit.commands.reporting import describe, report
from onebit.commands.terminal import ApiKey, Patience, check_plot_target, say, waiting
from onebit.library.client import Client
from onebit.library.local import decode_all
from onebit_protocol.answers import Result
from onebit_protocol.phi import BitOrder, Generator
from onebit_protocol.stacking import as_reals

Option = typer.Option
_FILE_OR_NAME = "a file, or a variable of the workspace."
_SETTINGS = [
    "basis",
    "generator",
    "seed",
    "n",
    "snapshots",
    "dither",
    "sparsity",
    "algorithm",
    "max_iterations",
]


@reads_a_file
def decode(
    file: Annotated[
        Path,
        typer.Argument(help="A workspace with bits and a matrix; or an array, table, text or bytes of bits."),
    ],
    out: Annotated[
        Path | None,
        Option(help="Write the estimate to this .npy, .mat or .csv file, or all of each result to .jsonl."),
    ] = None,
    plot: Annotated[Path | None, Option(help="Draw the first frame in this .png, .svg or .pdf file.")] = None,
    matrix: Annotated[str | None, Option(help=f"The matrix: {_FILE_OR_NAME}")] = None,
    signs: Annotated[
        str | None, Option(help="The variable or column that holds the bits, as --column does.")
    ] = None,
    dictionary: Annotated[
        str | None, Option(help=f"An n × d matrix in place of a basis: {_FILE_OR_NAME}")
    ] = None,
    thresholds: Annotated[
        str | None, Option(help=f"What each bit was compared with: a number, {_FILE_OR_NAME}")
    ] = None,
    basis: Annotated[
        str | None, Option(help="identity, the default; auto, dct, dft, tones, or a wavelet.")
    ] = None,
    generator: Annotated[
        Generator | None, Option(help="With --seed; or direct, for a bare comparator.")
    ] = None,
    seed: Annotated[int | None, Option(help="The seed of Φ, in place of a matrix.")] = None,
    n: Annotated[int | None, Option(min=1, help="Samples in a frame. A matrix says that itself.")] = None,
    m: Annotated[
        int | None, Option(min=1, help="With --seed: bits in a frame. Default: all of them.")
    ] = None,
    is_complex: Annotated[
        bool, Option("--complex", help="The bits go I, Q, I, Q, or are two columns.")
    ] = False,
    snapshots: Annotated[
        int | None, Option(min=1, help="Runs of bits in a frame that share a support.")
    ] = None,
    shape: files.Shape = None,
    dither: Annotated[float | None, Option(help="The size of thresholds drawn from the seed.")] = None,
    norm: Annotated[float | None, Option(help="The signal's norm, if you know it.")] = None,
    sparsity: Annotated[int | None, Option(help="K. With it, the default algorithm is biht.")] = None,
    algorithm: Annotated[str | None, Option(help="Default: biht with --sparsity, else bayes.")] = None,
    max_iterations: Annotated[int | None, Option(help="Default: 1000.")] = None,
    bit_order: Annotated[BitOrder, Option(help="Of packed bytes. With big, the top bit is first.")] = "big",
    url: Annotated[str | None, Option(help="Decode on this service, and not here.")] = None,
    api_key: ApiKey = None,
    patience: Patience = 20,
    **file_flags: Any,
) -> None:
    """Rebuild a signal from bits that you already have. Exits with 1 if any frame failed."""
    settings = {name: value for name, value in locals().items() if name in _SETTINGS and value is not None}
    from core.files.bits import Packed
    from core.files.estimates import write_estimates

    named = {"matrix": matrix, "basis": dictionary, "thresholds": thresholds}
    _check_flags(file, out, plot, named, basis)
    flags = FileFlags.among(file_flags | ({"variable": signs} if signs else {}))
    if len(flags.named) > 1:
        raise InvalidInputError("name only one column of bits; with none named, all of them are taken")
    with waiting("Reading"):
        bits, own_rate, arrays = _read(file, flags, named, needs_matrix=generator is None and seed is None)
    if flags.missing and not isinstance(bits, Packed):
        bits = np.where(np.isin(bits, flags.missing), np.nan, bits)
    settings |= arrays | (
        {"shape": read_shape(shape), "n": n or math.prod(read_shape(shape))} if shape else {}
    )
    is_complex = is_complex or basis == "dft" or any(map(np.iscomplexobj, (bits, *arrays.values())))
    if generator == "direct" and shape and np.shape(bits) == settings["shape"]:
        bits = np.ravel(bits)
    if seed is not None and generator != "direct" and np.iscomplexobj(bits):  # --m counts bits
        bits = as_reals(bits.T).T
    rate = flags.rate or own_rate
    expected = _expected(settings, m, is_complex)
    frames = into_frames(
        unpacked(bits.content, expected, bit_order) if isinstance(bits, Packed) else bits, expected
    )
    settings |= {"complex": True} if is_complex else {}
    if url:
        with Client(url, api_key, patience=patience) as client, waiting("Decoding"):
            results = client.solve_batch(frames, **settings)
    else:
        results = decode_all(frames, **settings)
    report(results)
    if first := next(filter(None, results), None):
        if len(results) > 1 and first.tones is not None:
            say("These are the first frame's tones. --out with a .jsonl file has those of all.")
        if first.diagnostics.reliable and (len(results) == 1 or first.tones is not None):
            typer.echo(describe(first, rate))
        if plot:
            first.plot(sample_rate=rate).savefig(plot, dpi=110)
            say(f"Saved the plot to {plot}.")
        if out and out.suffix.lower() == ".jsonl":
            out.write_bytes(b"".join(_as_line(each) for each in results))
            say(f"Wrote {out}.")
        elif out:
            rebuilt = results.estimates * (norm or 1) if norm or first.signal is None else results.signals
            write_estimates(out, rebuilt[0] if len(results) == 1 else rebuilt, len(results) == 1)
            say(f"Wrote {out}" + (", at unit norm." if first.signal is None and not norm else "."))
    raise typer.Exit(1 if results.errors else 0)


def _as_line(result: Result | None) -> bytes:
    """As the service spells it, or null for a frame that failed."""
    options = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_PASSTHROUGH_DATACLASS | orjson.OPT_APPEND_NEWLINE
    return orjson.dumps(result, lambda answer: answer.to_json(), options)


def _check_flags(
    file: Path, out: Path | None, plot: Path | None, named: dict[str, str | None], basis: str | None
) -> None:
    """Before the work, so that none is wasted."""
    from core.files.estimates import SUFFIXES, check_target

    if basis and named["basis"]:
        raise InvalidInputError("--dictionary takes the place of --basis; give only one")
    if plot:
        check_plot_target(plot, "--plot")
    if out:
        check_target(out, (*SUFFIXES, ".jsonl"))
    sources = [file, *(Path(name) for name in named.values() if name)]
    for target in (each for each in (out, plot) if each and each.exists()):
        if any(source.is_file() and target.samefile(source) for source in sources):
            raise InvalidInputError(f"{target} is one of the files that are read; give another name")


def _read(
    file: Path, flags: FileFlags, named: dict[str, str | None], needs_matrix: bool
) -> tuple[Any, float | None, dict[str, Any]]:
    """The bits, their sample rate, and the arrays that go with them, as `decode_all` names them."""
    from core.files.bits import open_workspace, read_bits, tell_apart

    arrays = {
        role: _read_array(Path(name), role, flags.decimal)
        for role, name in named.items()
        if name and Path(name).is_file()
    }
    with suppress(ValueError):
        arrays["thresholds"] = float(named["thresholds"] or "")
    inside = {role: name for role, name in named.items() if name and role not in arrays}
    needs_matrix = needs_matrix and "matrix" not in arrays
    with naming(file), open_workspace(file) as variables:
        for name in inside.values():
            if name not in (variables.shapes if variables else ()):
                raise InvalidInputError(f"{quoted(name)} is neither one of its variables nor a file")
        if variables is None and needs_matrix:
            raise InvalidInputError(
                "it holds no matrix. Give --matrix, or --seed and --n, or --generator direct"
            )
        if variables is None:
            capture = read_bits(file, flags.hints)
            for note in capture.notes:
                say(note)
            return capture.bits, capture.sample_rate, arrays
        others = {name for role, name in inside.items() if role != "matrix"}
        rest = variables._replace(shapes={k: v for k, v in variables.shapes.items() if k not in others})
        signs, matrix = tell_apart(rest, flags.hints.wanted, inside.get("matrix"), needs_matrix)
        inside |= {"matrix": matrix} if matrix else {}
        unused = [name for name, shape in rest.shapes.items() if math.prod(shape) > 1]
        unused = [name for name in (*unused, *variables.others) if name not in (signs, matrix)]
        say(
            f"Took {quoted(signs)} as the bits"
            + (f" and {quoted(matrix)} as the matrix." if matrix else ".")
            + (f" Passed over {', '.join(map(quoted, unused[:10]))}." if unused else "")
        )
        return (
            variables.read(signs),
            None,
            arrays | {role: variables.read(name) for role, name in inside.items()},
        )


def _read_array(path: Path, role: str, decimal: Any) -> Any:
    from core.files.bits import ANY_SHAPE, read_array
    from core.files.matrix import read_matrix

    with naming(path):
        return (
            read_array(path, decimal) if role == "thresholds" else read_matrix(path, None, decimal, ANY_SHAPE)
        )


def _expected(settings: dict[str, Any], m: int | None, is_complex: bool) -> Expected:
    snapshots = settings.get("snapshots", 1)
    if "matrix" in settings:
        rows, columns = np.atleast_2d(settings["matrix"]).shape[:2]
        twice = ", and each row gives I and Q" * is_complex
        return Expected(
            rows, is_complex, snapshots, f"the matrix is {rows} × {columns}{twice}", columns=columns
        )
    if settings.get("generator") == "direct":
        return Expected(settings.get("n"), is_complex, snapshots, f"n is {settings.get('n')}", is_stream=True)
    return Expected(m, False, snapshots, f"--m is {m}")

"""`onebit upload-matrix`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from onebit.commands import files
from onebit.commands.files import FileFlags, naming, reads_a_file
from onebit.commands.terminal import ApiKey, Patience, Url, say, waiting
from onebit.library.client import DEFAULT_URL, Client


@reads_a_file
def upload_matrix(
    file: Annotated[
        Path, typer.Argument(help="An array, table or workbook with a row for each measurement.")
    ],
    variable: files.Variable = None,
    decimal: files.Decimal = None,
    url: Url = DEFAULT_URL,
    api_key: ApiKey = None,
    patience: Patience = 20,
    **file_flags: Any,
) -> None:
    """Upload your own matrix, and print its matrix_id."""
    flags = FileFlags.among(locals())
    flags.refuse(
        "missing", "wrapped", "rows", "rate", reason="a matrix is one whole table, with no time in it"
    )
    with Client(url, api_key, patience=patience) as client, waiting("Uploading"):
        if flags.delimiter or flags.first_line:  # which the service's own reading does not take
            matrix = client.upload_matrix(_read_here(file, flags))
        else:
            matrix = client.upload_matrix(file, variable=flags.hints.wanted or flags.sheet, decimal=decimal)
    say(f"Stored a {'complex ' * matrix.complex}matrix with m = {matrix.m} and n = {matrix.n}.")
    typer.echo(matrix.id)


def _read_here(file: Path, flags: FileFlags) -> Any:
    from core.files.bits import ANY_SHAPE
    from core.files.matrix import read_matrix

    with naming(file):
        return read_matrix(file, flags.hints.wanted, flags.decimal, ANY_SHAPE, flags.hints)

"""`onebit upload-matrix`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from onebit.commands.terminal import ApiKey, Patience, Url, say
from onebit.library.client import DEFAULT_URL, Client


def upload_matrix(
    file: Annotated[
        Path, typer.Argument(help="An array, table or workbook with a row for each measurement.")
    ],
    variable: Annotated[str | None, typer.Option(help="Which variable or sheet.")] = None,
    decimal: Annotated[
        Literal["point", "comma"] | None, typer.Option(help="The decimal mark, if in doubt.")
    ] = None,
    url: Url = DEFAULT_URL,
    api_key: ApiKey = None,
    patience: Patience = 20,
) -> None:
    """Upload your own matrix, and print its matrix_id."""
    with Client(url, api_key, patience=patience) as client:
        matrix = client.upload_matrix(file, variable=variable, decimal=decimal)
    say(f"Stored a {'complex ' * matrix.complex}matrix with m = {matrix.m} and n = {matrix.n}.")
    typer.echo(matrix.id)

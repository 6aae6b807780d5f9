"""The `onebit` command. Each command imports what it needs when it runs, so that all start quickly."""

import sys
from importlib.metadata import version
from typing import Annotated

import typer

from core.errors import ProblemError
from onebit.commands import (
    backup,
    decode,
    demo,
    devices,
    encode,
    learn,
    matrix,
    plan,
    prune,
    reproduce,
    serve,
    simulate,
    submit,
    trial,
)
from onebit.commands.terminal import complain
from onebit.library.errors import OneBitError, RequestError

cli = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)

_RUNNING = demo.demo, serve.serve, serve.api, serve.worker, prune.prune, backup.backup
for command in (
    *_RUNNING,
    decode.decode,
    encode.encode,
    submit.submit,
    matrix.upload_matrix,
    learn.learn,
    devices.register,
    devices.devices,
    simulate.simulate,
    devices.download,
    devices.follow,
    plan.plan,
    reproduce.reproduce,
):
    cli.command()(command)
cli.command("try")(trial.try_file)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(version("onebit"))
        raise typer.Exit


@cli.callback()
def _describe(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Rebuild signals from one bit per measurement."""


def main() -> None:
    try:
        cli(prog_name="onebit")
    except (ProblemError, OneBitError) as error:
        lacks_key = isinstance(error, RequestError) and error.status == 401
        complain(f"{error} Give the key with --api-key, or in ONEBIT_API_KEY." if lacks_key else str(error))
        sys.exit(1)
    except OSError as error:
        complain(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        sys.exit(1)

"""`onebit serve`, and `api` and `worker`, which run one of its roles."""

import signal
import socket
import sys
from pathlib import Path
from typing import Annotated

import typer

from core.errors import InvalidInputError
from onebit.commands.terminal import counted, say, waiting
from onebit.library.cores import usable_cores

Host = Annotated[str, typer.Option(envvar="ONEBIT_HOST", help="Beyond loopback needs ONEBIT_API_KEYS.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")]
DataDir = Annotated[Path, typer.Option(envvar="ONEBIT_DATA_DIR", help="Where the data is kept.")]
Workers = Annotated[
    int | None,
    typer.Option(envvar="ONEBIT_WORKERS", min=1, help="Solver processes. Default: one for each core."),
]


def serve(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    data_dir: DataDir = Path("onebit-data"),
    workers: Workers = None,
    salvage: Annotated[
        bool, typer.Option("--salvage", help="Give up what follows damage in the log.")
    ] = False,
) -> None:
    """Run the API, the workers and a Valkey or Redis server, until Ctrl-C."""
    require_unix()
    from onebit.stack import run_stack

    workers = workers or usable_cores()
    with run_stack(host, port, data_dir, workers, say, salvage) as stack:
        say(f"Starting {counted(workers, 'solver')}. The first start compiles for half a minute.")
        with waiting("Starting"):
            is_ready = stack.wait_until_ready()
        if is_ready:
            typer.echo(f"onebit is ready at {stack.url}")
            say("For a live device to look at, run `onebit simulate` beside this.")
            stack.supervise()


def api(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    fd: Annotated[int | None, typer.Option(help="Serve on this inherited socket instead.")] = None,
) -> None:
    """Run only the API, against ONEBIT_REDIS_URL."""
    require_unix()
    from app.access import check_exposure
    from app.main import run_api
    from onebit.stack.network import listen, url_of
    from worker.settings import load_settings
    from worker.store.connection import connection_options

    settings, inherited = load_settings(), None if fd is None else socket.socket(fileno=fd)
    connection_options(settings)
    check_exposure(settings, inherited.getsockname()[0] if inherited else host)
    listener = inherited or listen(host, port)
    if not inherited:
        typer.echo(f"The API is listening at {url_of(listener)}")
    # Uvicorn stops in good order, then raises the signal again.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    run_api(settings, listener)


def worker(workers: Workers = None) -> None:
    """Run only a Celery worker, against ONEBIT_REDIS_URL."""
    require_unix()
    from worker.celery_app import run_worker
    from worker.settings import load_settings

    raise typer.Exit(run_worker(load_settings(), workers or usable_cores()))


def require_unix() -> None:
    if sys.platform == "win32":
        raise InvalidInputError(
            "The service does not run on Windows itself. Use `docker compose up`, or WSL."
        )

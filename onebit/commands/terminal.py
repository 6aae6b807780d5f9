"""What the commands share: messages on standard error, progress bars, and the options that name a service."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.status import Status

from core.errors import InvalidInputError, quoted
from onebit.library.progress import progress_bar as progress_bar
from onebit_protocol.folds import MOST_FOLDS

Url = Annotated[str, typer.Option(envvar="ONEBIT_URL", help="The service.")]
ApiKey = Annotated[str | None, typer.Option(envvar="ONEBIT_API_KEY", help="If the service has keys.")]
Patience = Annotated[
    float, typer.Option(min=0, help="Seconds to keep trying a service that is away or busy.")
]


def printable(text: str) -> str:
    """It may quote a file or a user, so control characters are shown and not obeyed."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def say(message: str) -> None:
    typer.echo(printable(message), sys.stderr)  # whatever stands in for it while a spinner turns


def complain(message: str) -> None:
    say(f"Error: {message}")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def waiting(description: str) -> Status:
    """For a step of unknown length. It is shown on a terminal only, and leaves no trace."""
    return Console(stderr=True).status(description)


def read_folds(text: str, *words: str) -> Any:
    """--folds takes a number, or one of `words`."""
    choices = {str(number): number for number in range(MOST_FOLDS + 1)} | {word: word for word in words}
    if (chosen := choices.get(text.strip().lower())) is None:
        raise InvalidInputError(
            f"--folds is {quoted(text)}, but must be 0 to {MOST_FOLDS}, or {' or '.join(words)}"
        )
    return chosen


def check_plot_target(out: Path, flag: str = "--out") -> None:
    if out.suffix.lower() not in (".png", ".svg", ".pdf") or not out.parent.is_dir():
        raise InvalidInputError(
            f"{flag} is {out}, but must be a .png, .svg or .pdf file in a folder that exists"
        )

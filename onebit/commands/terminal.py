"""What the commands share: messages on standard error, progress bars, and the options that name a service."""

from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from core.errors import InvalidInputError, quoted
from onebit_protocol.folds import MOST_FOLDS

Url = Annotated[str, typer.Option(envvar="ONEBIT_URL", help="The service.")]
ApiKey = Annotated[str | None, typer.Option(envvar="ONEBIT_API_KEY", help="If the service has keys.")]
Patience = Annotated[
    float, typer.Option(min=0, help="Seconds to keep trying a service that is away or busy.")
]


def say(message: str) -> None:
    """A message may quote a file, so control characters are shown and not obeyed."""
    typer.echo("".join(c if c.isprintable() else repr(c)[1:-1] for c in message), err=True)


def complain(message: str) -> None:
    say(f"Error: {message}")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def progress_bar(shown: bool = True) -> Progress:
    columns = (
        "{task.description}",
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(elapsed_when_finished=True),
    )
    return Progress(*columns, console=Console(stderr=True, quiet=not shown), disable=not shown)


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

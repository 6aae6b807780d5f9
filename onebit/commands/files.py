"""The flags of every command that reads a file, declared once, and the reading itself."""

import inspect
import re
import shlex
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeVar

from typer import Option

from core.errors import InvalidInputError, ProblemError, quoted
from core.files.text.cells import Delimiter
from onebit.commands.terminal import progress_bar

if TYPE_CHECKING:
    from core.files.contents import Hints
    from core.files.reading import Track

Command = TypeVar("Command", bound=Callable[..., Any])

_WHICH = "A column, channel or variable: its name, or its number from 1. Repeat it for more."
Columns = Annotated[list[str] | None, Option("--column", "--channel", help=_WHICH)]
Variable = Annotated[
    str | None, Option(help="The same as --column. With --matrix FILE, the matrix's variable.")
]
AllColumns = Annotated[bool, Option("--all-columns", help="Take every signal in the file.")]
Missing = Annotated[list[float] | None, Option(help="A number that marks a missing sample. May be repeated.")]
Decimal = Annotated[Literal["point", "comma"] | None, Option(help="The decimal mark, if in doubt.")]
Separator = Annotated[Delimiter | None, Option(help="What separates a table's cells, if in doubt.")]
FirstLine = Annotated[int | None, Option(min=1, max=300, help="The line on which the numbers start.")]
Wrapped = Annotated[bool, Option("--wrapped", help="The table is one signal, row after row.")]
Rows = Annotated[str | None, Option(help="Where rows take turns among signals: one tag, or all.")]
Sheet = Annotated[str | None, Option(help="The sheet of a workbook.")]
Rate = Annotated[
    float | None, Option(min=1e-12, max=1e15, help="The sample rate in hertz, if the file does not say.")
]
Shape = Annotated[str | None, Option(help="HEIGHTxWIDTH, if each frame is a picture.")]


@dataclass(frozen=True)
class FileFlags:
    column: Columns = None
    variable: Variable = None
    all_columns: AllColumns = False
    missing: Missing = None
    decimal: Decimal = None
    delimiter: Separator = None
    first_line: FirstLine = None
    wrapped: Wrapped = False
    rows: Rows = None
    sheet: Sheet = None
    rate: Rate = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """From a command's `locals()`. It declares some itself, and gets the rest as `file_flags`."""
        given = {**arguments, **arguments.get("file_flags", {})}
        flags = cls(**{each.name: given[each.name] for each in fields(cls) if each.name in given})
        if bool(flags.named) + flags.all_columns + flags.wrapped > 1:
            raise InvalidInputError("give only one of --column, --all-columns and --wrapped")
        return flags

    @property
    def named(self) -> list[str]:
        columns = [self.column] if isinstance(self.column, str) else self.column or []
        return [*columns, *filter(None, [self.variable])]

    @property
    def hints(self) -> "Hints":
        from core.files.contents import Hints

        layout = self.decimal, self.delimiter, self.first_line, self.sheet, self.wrapped
        return Hints(next(iter(self.named), None), *layout, tuple(self.missing or ()), self.rows)

    def read(self, file: Path) -> list["Track"]:
        return read_file(file, self.hints, None if self.all_columns else self.named or [None], self.rate)

    def refuse(self, *names: str, reason: str) -> None:
        for name in filter(vars(self).get, names):
            raise InvalidInputError(f"--{name.replace('_', '-')} does not apply: {reason}")


def reads_a_file(command: Command) -> Command:
    """Gives a command each of the `FileFlags` that it does not declare itself, through `**file_flags`."""
    *own, _ = (signature := inspect.signature(command)).parameters.values()
    added = [
        inspect.Parameter(
            each.name, inspect.Parameter.KEYWORD_ONLY, default=each.default, annotation=each.type
        )
        for each in fields(FileFlags)
        if each.name not in signature.parameters
    ]
    command.__signature__ = signature.replace(parameters=[*own, *added])  # type: ignore[attr-defined]
    return command


def spelt_as_flags(values: Mapping[str, Any]) -> str:
    """As a shell takes them, each with a space in front."""
    words = []
    for name, value in values.items():
        for each in value if isinstance(value, list | tuple) else [value]:
            if each is not None and each is not False:
                text = f"{each:.12g}" if isinstance(each, float) else str(each)
                words += [f"--{name.replace('_', '-')}", *[text] * (each is not True)]
    return "".join(f" {shlex.quote(word)}" for word in words)


def read_file(file: Path, hints: "Hints", wanted: Any, rate: float | None) -> list["Track"]:
    from core.files.reading import read_channels

    with naming(file), progress_bar(transient=True) as progress:
        bar = progress.add_task("Reading", total=1.0)
        channels = read_channels(
            file, hints._replace(progress=lambda share: progress.update(bar, completed=share)), wanted
        )
    return [each.at_rate(rate) for each in channels]


def read_shape(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"\d{1,9}[x×,]\d{1,9}", text):
        raise InvalidInputError(f"--shape is {quoted(text)}, but must be like 480x640")
    return tuple(map(int, re.findall(r"\d+", text)))


@contextmanager
def naming(path: Path) -> Iterator[None]:
    try:
        yield
    except ProblemError as error:
        raise InvalidInputError(f"{quoted(path.name, 80)}: {error.detail}") from None

"""The one progress bar, on standard error."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress


def progress_bar(shown: bool = True, *, transient: bool = False) -> "Progress":
    """Its spinner and clock move even while one step is long. A total of 1.0 is shown as a percentage."""
    from rich import progress
    from rich.console import Console
    from rich.text import Text

    class Count(progress.MofNCompleteColumn):
        def render(self, task: progress.Task) -> Text:
            return Text(f"{task.completed:.0%}") if isinstance(task.total, float) else super().render(task)

    console = Console(stderr=True)
    shown = shown and (console.is_terminal or console.is_jupyter or not transient)
    console.quiet = not shown
    columns = (
        progress.SpinnerColumn(),
        "{task.description}",
        progress.BarColumn(),
        Count(),
        progress.TimeElapsedColumn(),
    )
    return progress.Progress(
        *columns, console=console, disable=not shown, transient=transient, redirect_stdout=False
    )

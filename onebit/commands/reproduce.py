"""`onebit reproduce`: the paper's experiments."""

from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from core.errors import InvalidInputError, quoted
from onebit.commands.terminal import progress_bar, say
from onebit.library.cores import usable_cores


def reproduce(
    out: Annotated[Path, typer.Option(help="The folder for figures and CSV files.")] = Path("figures"),
    only: Annotated[
        list[str] | None,
        typer.Option(help="error, consistency, losses, flips, budget or nyquist. Once for each."),
    ] = None,
    full: Annotated[bool, typer.Option("--full", help="Run as many trials as the paper did.")] = False,
    trials: Annotated[int | None, typer.Option(min=1, help="Run this many at each point.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="Of the random problems.")] = 0,
) -> None:
    """Run the paper's six experiments, and set its claims beside what they measure."""
    from onebit.reproduction.claims import CLAIMS, Claim, to_markdown
    from onebit.reproduction.experiments import EXPERIMENTS
    from onebit.reproduction.figures import draw
    from onebit.reproduction.running import run_experiment, trial_pool

    names = list(dict.fromkeys(only or EXPERIMENTS))
    if unknown := [name for name in names if name not in EXPERIMENTS]:
        raise InvalidInputError(
            f"--only is {quoted(unknown[0])}, but must be one of {', '.join(EXPERIMENTS)}"
        )
    if any(EXPERIMENTS[name].needs_bpdn for name in names) and not find_spec("spgl1"):
        raise InvalidInputError(
            "budget and nyquist need the `reproduce` extra: pip install spgl1, or choose others with --only"
        )
    out.mkdir(parents=True, exist_ok=True)
    claims: list[Claim] = []
    with trial_pool(usable_cores()) as pool, progress_bar() as progress:
        for name in names:
            experiment = EXPERIMENTS[name]
            count = trials or (experiment.paper_trials if full else experiment.quick_trials)
            bar = progress.add_task(name, total=count * len(experiment.points))
            scores = run_experiment(pool, name, count, seed, partial(progress.advance, bar))
            scores.write_csv(out / f"{name}.csv")
            draw(name, scores, out / f"{name}.png")
            claims += CLAIMS[name](scores)
    (out / "claims.md").write_text(to_markdown(claims), "utf-8")
    for claim in claims:
        typer.echo(f"{'holds' if claim.holds else 'FAILS'}  {claim.text}: {claim.measured}")
    say(f"Wrote the figures, CSV files and claims.md to {out}.")

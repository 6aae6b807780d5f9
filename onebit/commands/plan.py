"""`onebit plan`. It needs no service."""

import json
from dataclasses import asdict
from typing import Annotated

import typer

from onebit.commands.terminal import read_folds, say


def plan(
    n: Annotated[int, typer.Option(help="Samples in a frame.")],
    sparsity: Annotated[int, typer.Option(help="Coefficients that matter.")],
    snr_db: Annotated[float, typer.Option(help="The mean SNR to reach.")],
    algorithm: Annotated[str, typer.Option(help="biht, biht-l2, biht-hinge, biht-hybrid or bayes.")] = "biht",
    flip_rate: Annotated[float, typer.Option(help="The share of bits that the link flips.")] = 0.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print what GET /v1/plan answers.")] = False,
    folds: Annotated[str, typer.Option(help="0 to 16, or auto for the best number. Implies bayes.")] = "0",
) -> None:
    """Say how many bits a target SNR takes."""
    from app.schemas.requests import PlanQuery
    from core.requests.explain import validate

    question = {"n": n, "sparsity": sparsity, "snr_db": snr_db, "flip_rate": flip_rate}
    chosen = read_folds(folds, "auto")
    told = {} if chosen and algorithm == "biht" else {"algorithm": algorithm}
    answer = validate(PlanQuery, question | told | {"folds": chosen}).answer()
    if as_json:
        typer.echo(json.dumps(asdict(answer), indent=2))
        return
    typer.echo(
        f"Take m = {answer.m} bits ({answer.bytes} bytes) a frame, for a mean of {answer.expected_snr_db} dB "
        f"with {answer.algorithm}{f' and {answer.folds} folds' if answer.folds else ''}."
    )
    bayes, folded = (
        validate(PlanQuery, question | {"algorithm": "bayes", "folds": each}).answer() for each in (0, "auto")
    )
    if bayes.m < answer.m:
        typer.echo(f"With --algorithm bayes, m = {bayes.m} would do.")
    if folded.m < min(answer.m, bayes.m):
        typer.echo(f"With --folds {folded.folds}, m = {folded.m} would do.")
    if not answer.folds:
        bounds = answer.bounds
        typer.echo(
            f"\n{bounds.caveat}\n"
            f"  most information in the bits (Corollary 1)   {bounds.information_bits:,.0f} bits\n"
            f"  least worst-case error (Theorem 1)           {bounds.error_floor:.2g}\n"
            f"  m that guarantees the error (Theorem 2)      {bounds.m_guaranteeing_error:,}\n"
            f"  m that guarantees an embedding (Theorem 3)   {bounds.m_guaranteeing_embedding:,}\n"
            f"  flips if input noise were as large (Lemma 4) {bounds.flip_rate_from_noise:.2%}"
        )
    for note in answer.notes:
        say(f"Note: {note}")

"""`onebit demo`: a real ECG through a real stack."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
from rich.console import Console
from rich.table import Table

from core.arrays import Floats
from core.theory import snr_db
from onebit.commands.serve import require_unix
from onebit.commands.terminal import ApiKey, check_plot_target, say, waiting
from onebit.library.client import Client
from onebit.library.cores import usable_cores
from onebit.library.encoder import Frame, measure
from onebit_protocol.answers import Result

_BITS, _SEED, _SPARSITY, _BASIS = 2048, 1, 64, "sym8"
_LINKS = {"clean": 0.0, "5% flipped": 0.05}
_DECODERS: dict[str, tuple[int, dict[str, Any]]] = {
    f"biht, K = {_SPARSITY}": (0, {"sparsity": _SPARSITY}),
    "bayes": (0, {}),
    "bayes, 4 folds": (4, {}),
}


@dataclass(frozen=True)
class _Run:
    link: str
    decoder: str
    result: Result
    snr_db: float


def demo(
    out: Annotated[Path, typer.Option(help="Where to save the plot.")] = Path("onebit-demo.png"),
    url: Annotated[str | None, typer.Option(help="Use this service instead of starting one.")] = None,
    api_key: ApiKey = None,
) -> None:
    """Send a real ECG as sign bits, and plot what comes back."""
    import pywt.data

    check_plot_target(out)
    ecg = pywt.data.ecg()
    runs = []
    with waiting("Decoding"), _service(url) as address, Client(address, api_key, patience=5) as client:
        frames = {
            folds: measure(ecg, _BITS, _SEED, generator="hadamard", folds=folds)
            for folds in {folds for folds, _ in _DECODERS.values()}
        }
        jobs = {  # all at once, so that each solver process compiles a part
            (link, decoder): client.submit(_flipped(frames[folds], share), basis=_BASIS, **settings)
            for link, share in _LINKS.items()
            for decoder, (folds, settings) in _DECODERS.items()
        }
        for (link, decoder), job in jobs.items():
            result = client.result(job.id)
            runs.append(_Run(link, decoder, result, snr_db(ecg - frames[0].offset, result.estimate)))
    typer.echo(
        f"An ECG of {len(ecg)} samples ({2 * len(ecg)} bytes as int16) "
        f"was sent as {len(frames[0].signs)} bytes of signs."
    )
    Console().print(_table(runs))
    _plot(ecg, runs, out)
    typer.echo(f"Saved the plot to {out}")


@contextmanager
def _service(url: str | None) -> Iterator[str]:
    if url:
        yield url
        return
    require_unix()
    from onebit.stack import run_stack

    # The demo's stack is its own: it must not join a deployment that the environment describes.
    for name in [name for name in os.environ if name.startswith("ONEBIT_")]:
        del os.environ[name]
    os.environ.update(ONEBIT_LOG_LEVEL="ERROR", ONEBIT_WARM_UP="false")
    say("Starting the API, a Celery worker and Valkey. The first start compiles, which takes some seconds.")
    with (
        tempfile.TemporaryDirectory(prefix="onebit-demo-") as data,
        run_stack("127.0.0.1", 0, Path(data), min(usable_cores(), 2), say) as stack,
    ):
        if not stack.wait_until_ready():
            raise typer.Abort
        yield stack.url


def _flipped(frame: Frame, share: float) -> Frame:
    bits = np.unpackbits(np.frombuffer(frame.signs, np.uint8))
    bits[np.random.RandomState(0).choice(frame.m, round(share * frame.m), replace=False)] ^= 1
    return replace(frame, signs=np.packbits(bits).tobytes())


def _table(runs: list[_Run]) -> Table:
    table = Table(
        "link", "decoder", "SNR", "its own\nestimate", "wrong\nbits", "iterations", "reliable", box=None
    )
    for run in runs:
        seen = run.result.diagnostics
        own = "" if seen.estimated_snr_db is None else f"{seen.estimated_snr_db:.1f} dB"
        figures = f"{run.snr_db:.1f} dB", own, str(seen.hamming_distance), str(seen.iterations)
        table.add_row(run.link, run.decoder, *figures, "yes" if seen.reliable else "no")
    return table


def _plot(ecg: Floats, runs: list[_Run], out: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(14, 5.5), layout="constrained")
    panels = figure.subplots(len(_LINKS), len(_DECODERS), sharex=True, sharey=True).ravel()
    for panel, run in zip(panels, runs, strict=True):
        panel.plot(run.result.signal, color="#d95f02", linewidth=1.2, label="estimate")
        panel.plot(ecg, color="black", linewidth=0.8, label="original")
        panel.set_title(f"{run.decoder}, {run.link}: {run.snr_db:.1f} dB", loc="left", fontsize=11)
        panel.spines[["top", "right"]].set_visible(False)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", frameon=False, ncols=2)
    figure.supxlabel("sample", fontsize=10)
    figure.savefig(out, dpi=110)

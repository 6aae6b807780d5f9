"""`onebit submit`: a batch request in, the recording out."""

import json
import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

from core.errors import InvalidInputError
from onebit.commands.reporting import describe, full_scale_for, sum_up
from onebit.commands.terminal import ApiKey, Patience, Url, counted, progress_bar, say, waiting
from onebit.library.client import DEFAULT_URL, Client
from onebit_protocol.answers import Batch, Error, Result

if TYPE_CHECKING:
    from core.files.framing import Outline


def submit(
    request: Annotated[
        Path | None, typer.Argument(help="What `onebit encode` printed, or - for standard input.")
    ] = None,
    batch: Annotated[
        list[str] | None, typer.Option(help="Pick up this batch instead. Once for each id.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="A .npy, .csv, .wav or .png file, or .jsonl for every result.")
    ] = None,
    rate: Annotated[float | None, typer.Option(min=1e-12, max=1e15, help="The sample rate in hertz.")] = None,
    url: Url = DEFAULT_URL,
    api_key: ApiKey = None,
    patience: Patience = 20,
    strict: Annotated[bool, typer.Option("--strict", help="Also fail if any frame is unreliable.")] = False,
    profile_id: Annotated[str | None, typer.Option(help="Decode the request with this profile.")] = None,
) -> None:
    """Send a batch request, wait for it, and write the recording. Exits with 1 if any frame failed."""
    from core.files import estimates
    from core.files.framing import Outline
    from core.files.writing import check_target

    if (request is None) == (not batch):
        raise InvalidInputError("give either a request file or --batch ID")
    if request and out and _is_same_file(request, out):
        raise InvalidInputError(f"--out is {out}, the request itself; give another name")
    with Client(url, api_key, patience=patience) as client:
        batches = [client.batch(each) for each in dict.fromkeys(batch or [])]
        body = request and _read_request(request)
        outline = Outline.from_metadata(body.get("metadata") if body else batches[0].metadata)
        outline = replace(outline, shape=outline.shape or (body or batches[0].settings).get("shape"))
        if rate:
            axis = outline.axis and outline.axis.unless_overruled(outline.sample_rate, rate)
            outline = replace(outline, sample_rate=rate, axis=axis)
        settings = body or batches[0].settings
        if out and (settings.get("complex") or settings.get("snapshots") not in (None, 1)):
            estimates.check_target(out, (*estimates.SUFFIXES, ".jsonl"))
        elif out:
            check_target(out, outline)
        if body:
            with waiting("Sending"):
                batches = _send(client, body | ({"profile_id": profile_id} if profile_id else {}))
        _follow(client, batches)
        lines = [line for each in batches for line in client.batch_lines(each.id, "summary")]
        failed, unreliable = _report(lines)
        if first := next((line for line in lines if line["result"] and "tones" in line["result"]), None):
            say(f"These are the tones of frame {first['index']}. --out with a .jsonl file has those of all.")
            typer.echo(describe(Result.from_json(first["result"]), outline.sample_rate))
        if out:
            with waiting("Saving"):
                _write(client, batches, outline, out)
    raise typer.Exit(1 if failed or (strict and unreliable) else 0)


def _is_same_file(request: Path, out: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(0) if str(request) == "-" else request.stat(), out.stat())
    except OSError:
        return False


def _read_request(path: Path) -> dict[str, Any]:
    if not (content := sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()):
        raise InvalidInputError("the request is empty, so nothing was sent")
    try:
        # From bytes, JSON finds the encoding, which is UTF-16 after a redirection in PowerShell.
        body = json.loads(content)
    except (ValueError, RecursionError) as error:
        where = (
            f", from line {error.lineno} on" if isinstance(error, json.JSONDecodeError) and error.pos else ""
        )
        raise InvalidInputError(
            f"{path} is not JSON{where}. `onebit encode` makes a request from a recording."
        ) from None
    if isinstance(body, dict) and isinstance(body.get("frames"), dict):  # as MATLAB writes a list of one
        body["frames"] = [body["frames"]]
    if not (
        isinstance(body, dict)
        and isinstance(body.get("frames"), list)
        and isinstance(body.get("metadata") or {}, dict)
    ):
        raise InvalidInputError(f"{path} is not a batch request, which is an object with a list of frames")
    return body


def _send(client: Client, request: dict[str, Any]) -> list[Batch]:
    """The ids are shown even if a later part is refused, since the earlier ones go on."""
    batches = []
    try:
        for batch in client.submit_request(request):
            batches.append(batch)
    finally:
        if batches:
            count = sum(each.counts["total"] for each in batches)
            flags = " --batch ".join(each.id for each in batches)
            say(
                f"Accepted {count} of {len(request['frames'])} frames. "
                f"To pick them up: onebit submit --batch {flags}"
            )
    return batches


def _follow(client: Client, batches: list[Batch]) -> None:
    with progress_bar() as progress:
        bar, before = progress.add_task("Frames", total=sum(each.counts["total"] for each in batches)), 0
        for batch in batches:
            for now in client.follow_batch(batch.id):
                progress.update(bar, completed=before + now.counts["succeeded"] + now.counts["failed"])
            before += batch.counts["total"]


def _report(lines: list[dict[str, Any]]) -> tuple[int, int]:
    from core.files.framing import FLAT_LABEL

    cancelled = Error(code="cancelled", detail="The batch was cancelled.", field=None)
    ended = [
        Result.from_json(line["result"]) if line["result"] else line["error"] or cancelled for line in lines
    ]
    return sum_up(ended, {index for index, line in enumerate(lines) if line["label"] == FLAT_LABEL})


def _write(client: Client, batches: list[Batch], outline: "Outline", out: Path) -> None:
    from core.files.estimates import write_estimates
    from core.files.writing import write_recording

    if out.suffix.lower() == ".jsonl":
        with out.open("w", encoding="utf-8") as file:
            for index, line in enumerate(line for each in batches for line in client.batch_lines(each.id)):
                file.write(json.dumps(line | {"index": index}) + "\n")
        say(f"Wrote {out}.")
        return
    frames = np.concatenate([client.batch_array(each.id, "signal") for each in batches])
    if np.isnan(frames[:, 0]).any():
        estimates = np.concatenate([client.batch_array(each.id, "estimate") for each in batches])
        if (unscaled := np.isnan(frames[:, 0]) & ~np.isnan(estimates[:, 0])).any():
            frames[unscaled] = estimates[unscaled]
            say(f"{counted(int(unscaled.sum()), 'frame')} had no norm, and so have unit norm.")
    if np.iscomplexobj(frames) or frames.shape[1] > batches[0].settings["n"]:
        frames = frames.reshape(len(frames), -1, batches[0].settings["n"]).swapaxes(1, 2)
        write_estimates(out, frames[..., 0] if frames.shape[2] == 1 else frames, is_one_frame=False)
        say(f"Wrote {counted(len(frames), 'frame')} to {out}.")
        return
    if frames.size < (outline.length or 0) * len(outline.names):
        raise InvalidInputError("the recording was sent as several batches; give --batch for each, in order")
    samples = outline.join(frames)
    if out.suffix.lower() == ".wav":
        peak = 0.0 if outline.wav_bits else float(np.abs(np.nan_to_num(samples)).max())
        samples = samples / full_scale_for(peak)
        if (rate := outline.sample_rate or 0) != round(rate):
            say(f"A WAV file's rate is a whole number, so it says {round(rate)} Hz in place of {rate:g}.")
    if clipped := write_recording(out, samples, outline):
        say(f"Clipped {counted(clipped, 'sample')} to the WAV's full scale.")
    say(f"Wrote {counted(len(samples), 'sample')} to {out}.")

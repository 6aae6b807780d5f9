"""The Python client."""

import io
import json
import math
import os
import time
import uuid
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Self, Unpack

import httpx
import numpy as np
from numpy.typing import ArrayLike, NDArray

from onebit.library.batches import BatchResults, batch_request, split_frames
from onebit.library.bits import (
    Bits,
    Source,
    fields_of,
    for_dictionary,
    is_operator,
    shaped_like,
    split_dictionary,
    thresholds_for,
)
from onebit.library.devices import DeviceCalls
from onebit.library.errors import JobFailedError, OneBitError, RequestError, WaitTimeoutError
from onebit.library.profiles import ProfileCalls
from onebit.library.settings import ServiceSettings, spelt_out
from onebit.library.transport import Transport, path_of, read_json, to_json
from onebit_protocol.answers import Batch, Error, Job, Matrix, Result

DEFAULT_URL = "http://127.0.0.1:8000"
_LONGEST_WAIT, _PROGRESS_SECONDS = 30.0, 0.5


class Client(DeviceCalls, ProfileCalls):
    """A connection to a service. `url` and `api_key` default to ONEBIT_URL and ONEBIT_API_KEY.

    A request that meets an outage or a busy service is repeated for up to `patience` seconds. Each
    submission carries an idempotency key, so a repeat never makes a second job.
    """

    def __init__(self, url: str | None = None, api_key: str | None = None, *, patience: float = 60) -> None:
        url = url or os.environ.get("ONEBIT_URL") or DEFAULT_URL
        self._transport = Transport(url, api_key or os.environ.get("ONEBIT_API_KEY"), patience)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connections, as the end of a `with` block does."""
        self._transport.http.close()

    @spelt_out
    def solve(
        self,
        frame: Bits,
        *,
        matrix: Source = None,
        thresholds: Source = None,
        timeout: float | None = None,
        **settings: Unpack[ServiceSettings],
    ) -> Result:
        """Submit one frame and wait for its result. It takes the same bits as `decode`.

        A `matrix`, `thresholds` or a dictionary is uploaded first. For many calls, upload it once yourself.
        """
        deadline, request = _deadline(timeout), self._job_request(frame, matrix, thresholds, settings)
        job = Job.from_json(self._start("/v1/jobs", request, None, deadline, _wait_until(deadline)))
        return shaped_like(frame, self._result(job.id, job, deadline))

    @spelt_out
    def submit(
        self,
        frame: Bits,
        *,
        matrix: Source = None,
        thresholds: Source = None,
        idempotency_key: str | None = None,
        **settings: Unpack[ServiceSettings],
    ) -> Job:
        """Queue one frame. Once this returns, the frame is on the service's disk."""
        request = self._job_request(frame, matrix, thresholds, settings)
        return Job.from_json(self._start("/v1/jobs", request, idempotency_key))

    def job(self, job_id: str, *, wait: float = 0) -> Job:
        """Fetch a job, waiting up to `wait` seconds for it to end."""
        return Job.from_json(self._get(path_of("jobs", job_id), wait=wait))

    def result(self, job_id: str, *, timeout: float | None = None) -> Result:
        """Wait for a job that was submitted earlier."""
        return self._result(job_id, None, _deadline(timeout))

    def cancel(self, job_id: str) -> Job:
        """Stop a job, even in mid-solve."""
        return Job.from_json(self._post(path_of("jobs", job_id) + "/cancel"))

    @spelt_out
    def solve_batch(
        self,
        frames: Iterable[Bits],
        *,
        matrix: Source = None,
        thresholds: Source = None,
        timeout: float | None = None,
        **settings: Unpack[ServiceSettings],
    ) -> BatchResults:
        """Submit any number of frames and wait for them all. A frame that fails is in `errors`."""
        deadline, request = _deadline(timeout), self._batch_request(frames, matrix, thresholds, settings)
        batch_ids = [batch.id for batch in self._submit_request(request, None, deadline)]
        return self.batch_results(batch_ids, timeout=deadline - time.monotonic())

    @spelt_out
    def submit_batch(
        self,
        frames: Iterable[Bits],
        *,
        matrix: Source = None,
        thresholds: Source = None,
        idempotency_key: str | None = None,
        **settings: Unpack[ServiceSettings],
    ) -> list[Batch]:
        """Queue the frames, as several batches if they are too many for one."""
        request = self._batch_request(frames, matrix, thresholds, settings)
        return list(self.submit_request(request, idempotency_key=idempotency_key))

    def submit_request(
        self, request: dict[str, Any], *, idempotency_key: str | None = None
    ) -> Iterator[Batch]:
        """Queue a ready-made batch request, and yield each batch as it is accepted."""
        return self._submit_request(request, idempotency_key, math.inf)

    def _submit_request(
        self, request: dict[str, Any], idempotency_key: str | None, deadline: float
    ) -> Iterator[Batch]:
        key, first, runs = idempotency_key or uuid.uuid4().hex, 0, list(split_frames(request["frames"]))
        accepted: tuple[str, ...] = ()
        while runs:
            run = runs.pop(0)
            try:
                batch = Batch.from_json(
                    self._start("/v1/batches", request | {"frames": run}, f"{key}/{first}", deadline)
                )
            except OneBitError as error:
                error.accepted = accepted
                # This service's limits may be lower than the defaults. Halving helps if size is the cause.
                too_large = isinstance(error, RequestError) and error.status == 413
                if not too_large or getattr(error, "field", None) not in (None, "frames") or len(run) < 2:
                    raise
                runs[:0] = run[: len(run) // 2], run[len(run) // 2 :]
                continue
            first, accepted = first + len(run), (*accepted, batch.id)
            yield batch

    def batch(self, batch_id: str, *, wait: float = 0) -> Batch:
        """Fetch a batch's status and counts."""
        return Batch.from_json(self._get(path_of("batches", batch_id), wait=wait))

    def cancel_batch(self, batch_id: str) -> Batch:
        """Stop a batch. Frames that have ended keep their results."""
        return Batch.from_json(self._post(path_of("batches", batch_id) + "/cancel"))

    def follow_batch(self, batch_id: str, *, timeout: float | None = None) -> Iterator[Batch]:
        """Yield the batch twice a second, until it has ended."""
        deadline = _deadline(timeout)
        while True:
            yield (batch := Batch.from_json(self._await("batches", batch_id, deadline, _PROGRESS_SECONDS)))
            if batch.ended:
                return
            if time.monotonic() >= deadline:
                raise WaitTimeoutError(f"Batch {batch_id} is still {batch.status}.", batch_id)

    def batch_results(self, batch_ids: str | Sequence[str], *, timeout: float | None = None) -> BatchResults:
        """Wait for the batches, and join their results in the order given."""
        batch_ids, deadline = [batch_ids] if isinstance(batch_ids, str) else batch_ids, _deadline(timeout)
        ended: list[Result | str] = []
        for batch_id in batch_ids:
            *_, batch = self.follow_batch(batch_id, timeout=deadline - time.monotonic())
            snapshots = batch.settings.get("snapshots") or 1
            estimates, signals = (
                rows.reshape(len(rows), snapshots, -1).swapaxes(1, 2) if snapshots > 1 else rows
                for rows in (self.batch_array(batch_id, "estimate"), self.batch_array(batch_id, "signal"))
            )
            for line, estimate, signal in zip(
                self.batch_lines(batch_id, "sparse"), estimates, signals, strict=True
            ):
                if line["result"]:
                    ended.append(_with_waveforms(Result.from_json(line["result"]), estimate, signal))
                else:
                    ended.append(_why_no_result(line["error"]))
        return BatchResults.of(ended, estimates[0] * np.nan)

    def batch_array(self, batch_id: str, field: Literal["estimate", "signal"] = "estimate") -> NDArray[Any]:
        """Fetch an ended batch as an array, with a row for each frame."""
        query = {"format": "npy", "field": field}
        return self._transport.call(
            "GET", path_of("batches", batch_id) + "/results", _read_array, query=query
        )

    def batch_lines(
        self, batch_id: str, view: Literal["full", "sparse", "summary"] = "full"
    ) -> list[dict[str, Any]]:
        """Fetch each frame's index, label, status, result and error as dictionaries."""
        query = {"view": view}
        return self._transport.call(
            "GET", path_of("batches", batch_id) + "/results", _read_lines, query=query
        )

    def upload_matrix(
        self,
        matrix: ArrayLike | os.PathLike[str],
        *,
        variable: str | None = None,
        decimal: Literal["point", "comma"] | None = None,
    ) -> Matrix:
        """Upload an array, a SciPy sparse matrix or a file. Its `id` is a `matrix_id`."""
        if is_operator(matrix):
            detail = (
                "matrix is an operator, which a service cannot run; use onebit.decode, or give its entries"
            )
            raise RequestError(detail, 422, "invalid_field", "matrix")
        if isinstance(matrix, str | os.PathLike):
            body: bytes | Path = Path(matrix).resolve(strict=True)
        else:
            dense = matrix.toarray() if hasattr(matrix, "toarray") else np.atleast_2d(matrix)
            np.save(file := io.BytesIO(), dense, allow_pickle=False)
            body = file.getvalue()
        query = {"variable": variable, "decimal": decimal}
        return Matrix.from_json(self._post("/v1/matrices", body=body, query=query))

    def _job_request(self, frame: Bits, matrix: Source, thresholds: Source, settings: Any) -> dict[str, Any]:
        asked, dictionary = split_dictionary(settings)
        return self._with_uploads(fields_of(frame, asked) | asked, matrix, thresholds, dictionary)

    def _batch_request(
        self, frames: Iterable[Bits], matrix: Source, thresholds: Source, settings: Any
    ) -> dict[str, Any]:
        asked, dictionary = split_dictionary(settings)
        return self._with_uploads(batch_request(frames, **asked), matrix, thresholds, dictionary)

    def _with_uploads(
        self, request: dict[str, Any], matrix: Source, thresholds: Source, dictionary: Source
    ) -> dict[str, Any]:
        given = {
            "matrix": matrix,
            "thresholds": thresholds_for(thresholds, request),
            "dictionary": dictionary,
        }
        return for_dictionary(request, dictionary) | {
            f"{name}_id": self.upload_matrix(each).id for name, each in given.items() if each is not None
        }

    def _start(
        self, path: str, request: dict[str, Any], key: str | None, deadline: float = math.inf, wait: float = 0
    ) -> Any:
        key = key or uuid.uuid4().hex
        return self._post(
            path, body=to_json(request), query={"wait": wait}, idempotency_key=key, deadline=deadline
        )

    def _post(self, path: str, **options: Any) -> Any:
        return self._transport.call("POST", path, read_json, **options)

    def _get(self, path: str, **query: Any) -> Any:
        return self._transport.call("GET", path, read_json, query=query)

    def _await(self, collection: str, work_id: str, deadline: float, longest: float = math.inf) -> Any:
        query = {"wait": min(_wait_until(deadline), longest)}
        try:
            return self._transport.call(
                "GET", path_of(collection, work_id), read_json, query=query, deadline=deadline
            )
        except WaitTimeoutError as error:
            error.work_id = work_id
            raise

    def _result(self, job_id: str, job: Job | None, deadline: float) -> Result:
        while job is None or not job.ended:
            if job and time.monotonic() >= deadline:
                raise WaitTimeoutError(f"Job {job_id} is still {job.status}.", job_id)
            job = Job.from_json(self._await("jobs", job_id, deadline))
        if job.result is None:
            raise JobFailedError(
                _why_no_result(job.error), job_id, job.error["code"] if job.error else job.status
            )
        return job.result


def _deadline(timeout: float | None) -> float:
    return math.inf if timeout is None else time.monotonic() + timeout


def _wait_until(deadline: float) -> float:
    return round(min(max(deadline - time.monotonic(), 0), _LONGEST_WAIT), 3)


def _with_waveforms(result: Result, estimate: NDArray[Any], signal: NDArray[Any]) -> Result:
    arrays: dict[str, Any] = {"estimate": estimate} | ({} if np.isnan(signal.flat[0]) else {"signal": signal})
    imaginary = {f"{name}_imag": each.imag for name, each in arrays.items() if np.iscomplexobj(each)}
    return replace(result, **arrays, **imaginary)


def _why_no_result(error: Error | None) -> str:
    return str(error["detail"]) if error else "It was cancelled."


def _read_array(response: httpx.Response) -> NDArray[np.float64]:
    array: NDArray[np.float64] = np.load(io.BytesIO(response.read()))
    return array


def _read_lines(response: httpx.Response) -> list[dict[str, Any]]:
    # Not iter_lines, which also splits at the Unicode line breaks that a label may hold.
    return [json.loads(line) for line in response.read().split(b"\n") if line]

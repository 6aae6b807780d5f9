"""The Python client. `settings` are the HTTP API's own: sparsity, basis, algorithm, matrix_id and so on."""

import io
import json
import math
import os
import time
import uuid
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Literal, Self

import httpx
import numpy as np
from numpy.typing import ArrayLike, NDArray

from onebit.library.batches import BatchResults, batch_request, split_frames
from onebit.library.devices import DeviceCalls
from onebit.library.encoder import Frame
from onebit.library.errors import JobFailedError, OneBitError, RequestError, WaitTimeoutError
from onebit.library.profiles import ProfileCalls
from onebit.library.transport import Transport, path_of, read_json, to_json
from onebit_protocol.answers import Batch, Error, Job, Matrix, Result

DEFAULT_URL = "http://127.0.0.1:8000"
_LONGEST_WAIT, _PROGRESS_SECONDS = 30.0, 0.5


class Client(DeviceCalls, ProfileCalls):
    """`url` and `api_key` default to ONEBIT_URL and ONEBIT_API_KEY.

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
        self._transport.http.close()

    def solve(self, frame: Frame, *, timeout: float | None = None, **settings: Any) -> Result:
        """Submit one frame and wait for its result."""
        deadline = _deadline(timeout)
        job = Job.from_json(
            self._start("/v1/jobs", frame.to_json() | settings, None, deadline, _wait_until(deadline))
        )
        return self._result(job.id, job, deadline)

    def submit(self, frame: Frame, *, idempotency_key: str | None = None, **settings: Any) -> Job:
        """Queue one frame. Once this returns, the frame is on the service's disk."""
        return Job.from_json(self._start("/v1/jobs", frame.to_json() | settings, idempotency_key))

    def job(self, job_id: str, *, wait: float = 0) -> Job:
        return Job.from_json(self._get(path_of("jobs", job_id), wait=wait))

    def result(self, job_id: str, *, timeout: float | None = None) -> Result:
        """Wait for a job that was submitted earlier."""
        return self._result(job_id, None, _deadline(timeout))

    def cancel(self, job_id: str) -> Job:
        return Job.from_json(self._post(path_of("jobs", job_id) + "/cancel"))

    def solve_batch(
        self, frames: Iterable[Frame], *, timeout: float | None = None, **settings: Any
    ) -> BatchResults:
        """Submit any number of frames and wait for them all. A frame that fails is in `errors`."""
        deadline = _deadline(timeout)
        batch_ids = [
            batch.id for batch in self._submit_request(batch_request(frames, **settings), None, deadline)
        ]
        return self.batch_results(batch_ids, timeout=deadline - time.monotonic())

    def submit_batch(
        self, frames: Iterable[Frame], *, idempotency_key: str | None = None, **settings: Any
    ) -> list[Batch]:
        """Queue the frames, as several batches if they are too many for one."""
        return list(self.submit_request(batch_request(frames, **settings), idempotency_key=idempotency_key))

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
        return Batch.from_json(self._get(path_of("batches", batch_id), wait=wait))

    def cancel_batch(self, batch_id: str) -> Batch:
        return Batch.from_json(self._post(path_of("batches", batch_id) + "/cancel"))

    def follow_batch(self, batch_id: str, *, timeout: float | None = None) -> Iterator[Batch]:
        """The batch's progress, twice a second, until it has ended."""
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
        lines = []
        for batch_id in batch_ids:
            for _ in self.follow_batch(batch_id, timeout=deadline - time.monotonic()):
                pass
            lines += self.batch_lines(batch_id, "summary")
        results = {i: Result.from_json(line["result"]) for i, line in enumerate(lines) if line["result"]}
        return BatchResults(
            estimates=np.concatenate([self.batch_array(batch_id, "estimate") for batch_id in batch_ids]),
            signals=np.concatenate([self.batch_array(batch_id, "signal") for batch_id in batch_ids]),
            diagnostics=[results[i].diagnostics if i in results else None for i in range(len(lines))],
            warnings={i: result.warnings for i, result in results.items() if result.warnings},
            errors={i: _why_no_result(line["error"]) for i, line in enumerate(lines) if not line["result"]},
            basis=next((result.basis for result in results.values()), None),
        )

    def batch_array(
        self, batch_id: str, field: Literal["estimate", "signal"] = "estimate"
    ) -> NDArray[np.float64]:
        """A row for each frame of a batch that has ended."""
        query = {"format": "npy", "field": field}
        return self._transport.call(
            "GET", path_of("batches", batch_id) + "/results", _read_array, query=query
        )

    def batch_lines(
        self, batch_id: str, view: Literal["full", "sparse", "summary"] = "full"
    ) -> list[dict[str, Any]]:
        """Each frame's index, label, status, result and error, as the service sends them."""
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
        """Upload an array, a SciPy sparse matrix, or a .npy, .mat or CSV file. Gives a `matrix_id`."""
        if isinstance(matrix, str | os.PathLike):
            body: bytes | Path = Path(matrix).resolve(strict=True)
        else:
            dense = matrix.toarray() if hasattr(matrix, "toarray") else np.atleast_2d(matrix)
            np.save(file := io.BytesIO(), dense, allow_pickle=False)
            body = file.getvalue()
        query = {"variable": variable, "decimal": decimal}
        return Matrix.from_json(self._post("/v1/matrices", body=body, query=query))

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


def _why_no_result(error: Error | None) -> str:
    return str(error["detail"]) if error else "It was cancelled."


def _read_array(response: httpx.Response) -> NDArray[np.float64]:
    array: NDArray[np.float64] = np.load(io.BytesIO(response.read()))
    return array


def _read_lines(response: httpx.Response) -> list[dict[str, Any]]:
    # Not iter_lines, which also splits at the Unicode line breaks that a label may hold.
    return [json.loads(line) for line in response.read().split(b"\n") if line]

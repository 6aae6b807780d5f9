"""A load generator light enough to share two cores with the service, and the service's use of them."""

import asyncio
import json
import re
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import numpy as np

from core.bits import pack
from core.linear_maps import generate
from core.simulation import sparse_signal
from tests.support.cluster import Cluster, Process
from tests.support.frames import encode

M, N, K = 2000, 1000, 10


class Answer(NamedTuple):
    status: int
    body: bytes
    ms: float


@contextmanager
def running(**options: Any) -> Iterator[Cluster]:
    with tempfile.TemporaryDirectory() as folder, Cluster(Path(folder), **options) as cluster:
        yield cluster


def signal_of(seed: int) -> np.ndarray:
    return sparse_signal(np.random.default_rng([1, seed]), N, K)


def jobs_for(seeds: range, generator: str = "philox") -> list[dict[str, Any]]:
    signs = (pack(generate(generator, seed, M, N).project(signal_of(seed))) for seed in seeds)
    return [
        {"signs": encode(bits), "m": M, "n": N, "seed": s, "sparsity": K}
        for s, bits in zip(seeds, signs, strict=True)
    ]


def batch_of(count: int) -> dict[str, Any]:
    phi = generate("philox", 0, M, N)
    frames = [{"signs": encode(pack(phi.project(signal_of(index))))} for index in range(count)]
    return {"m": M, "n": N, "seed": 0, "sparsity": K, "frames": frames}


def send_all(
    url: str, path: str, bodies: Sequence[object], connections: int, bearer: str = "none"
) -> list[Answer]:
    """Each connection sends the next request as soon as it has an answer."""
    shared = enumerate(spell_request(path, body, bearer) for body in bodies)
    return converse_on_all(url, [shared] * connections)


def spell_request(path: str, body: object, bearer: str = "none") -> bytes:
    """A body of None is a GET, bytes are sent as they are, and anything else as JSON."""
    is_raw = isinstance(body, bytes)
    content = body if is_raw else b"" if body is None else json.dumps(body).encode()
    head = (
        f"{'POST' if content else 'GET'} {path} HTTP/1.1\r\nHost: localhost\r\n"
        f"Authorization: Bearer {bearer}\r\nContent-Length: {len(content)}\r\n"
        f"Content-Type: application/{'octet-stream' if is_raw else 'json'}\r\n\r\n"
    )
    return head.encode() + content


def converse_on_all(url: str, connections: Sequence[Iterator[tuple[int, bytes]]]) -> list[Answer]:
    """Each connection has its numbered requests. The answers are in the order of those numbers."""
    address, answers = urlsplit(url), {}

    async def converse(requests: Iterator[tuple[int, bytes]]) -> None:
        reader, writer = await asyncio.open_connection(address.hostname, address.port)
        for index, request in requests:
            began = time.perf_counter()
            writer.write(request)
            headers = await reader.readuntil(b"\r\n\r\n")
            body = await reader.readexactly(int(re.search(rb"content-length: (\d+)", headers)[1]))
            answers[index] = Answer(int(headers[9:12]), body, 1000 * (time.perf_counter() - began))
        writer.close()

    async def side_by_side() -> None:
        await asyncio.gather(*map(converse, connections))

    asyncio.run(side_by_side())
    return [answers[index] for index in sorted(answers)]


def cpu_ms(*processes: Process) -> float:
    return 1000 * sum(sum(each.cpu_times()[:2]) for process in processes for each in process.family())


def resident_mb(process: Process) -> list[int]:
    return [each.memory_info().rss // 10**6 for each in process.family()]

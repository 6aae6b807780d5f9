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
    """Each connection sends the next request as soon as it has an answer. A body of None is a GET."""
    address, answers = urlsplit(url), {}
    texts = [b"" if body is None else json.dumps(body).encode() for body in bodies]
    head = f" {path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {bearer}\r\n".encode()
    head += b"Content-Type: application/json\r\n"
    requests = enumerate(
        b"%s%sContent-Length: %d\r\n\r\n%s" % (b"POST" if t else b"GET", head, len(t), t) for t in texts
    )

    async def converse() -> None:
        reader, writer = await asyncio.open_connection(address.hostname, address.port)
        for index, request in requests:
            began = time.perf_counter()
            writer.write(request)
            headers = await reader.readuntil(b"\r\n\r\n")
            body = await reader.readexactly(int(re.search(rb"content-length: (\d+)", headers)[1]))
            answers[index] = Answer(int(headers[9:12]), body, 1000 * (time.perf_counter() - began))
        writer.close()

    async def converse_on_all() -> None:
        await asyncio.gather(*(converse() for _ in range(connections)))

    asyncio.run(converse_on_all())
    return [answers[index] for index in range(len(bodies))]


def cpu_ms(*processes: Process) -> float:
    return 1000 * sum(sum(each.cpu_times()[:2]) for process in processes for each in process.family())


def resident_mb(process: Process) -> list[int]:
    return [each.memory_info().rss // 10**6 for each in process.family()]

"""The service as the tutorials would build it: Celery's result backend, a fresh Gaussian Φ, dense BIHT."""

import base64
import os

import numpy as np
from celery import Celery
from fastapi import FastAPI
from pydantic import BaseModel

from tests.support.reference import dense_biht

celery = Celery("textbook", broker=os.environ["ONEBIT_REDIS_URL"], backend=os.environ["ONEBIT_REDIS_URL"])
# Both are in its favour: a slow job then holds up no other.
celery.conf.update(worker_prefetch_multiplier=1, task_acks_late=True)
api = FastAPI()


class Job(BaseModel):
    signs: str
    m: int
    n: int
    seed: int
    sparsity: int


@celery.task
def reconstruct(signs: str, m: int, n: int, seed: int, sparsity: int) -> list[float]:
    y = 2.0 * np.unpackbits(np.frombuffer(base64.b64decode(signs), np.uint8), count=m) - 1
    return dense_biht(np.random.default_rng(seed).standard_normal((m, n)), y, sparsity)[0].tolist()


@api.post("/v1/jobs")
def solve(job: Job) -> dict[str, dict[str, list[float]]]:
    return {"result": {"estimate": reconstruct.delay(**job.model_dump()).get(timeout=120)}}

"""What the process in `forking` loads once, for all that it starts."""

import gc

from threadpoolctl import threadpool_limits

import app.main
import worker.archive.archivist  # noqa: F401
from worker.celery_app import warm_up
from worker.settings import Settings

threadpool_limits(1)
warm_up()
app.main.create_app(Settings(redis_url="redis://127.0.0.1:1"))
gc.freeze()

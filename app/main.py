"""Assembles the API, and serves it."""

import asyncio
import gc
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache
from importlib.metadata import version
from typing import Any

import uvicorn
from fastapi import FastAPI

from app.middleware import Envelope
from app.openapi import complete_document
from app.problems import install_handlers
from app.routes import (
    batches,
    devices,
    feed,
    fleet,
    jobs,
    matrices,
    operations,
    packets,
    pages,
    plans,
    profiles,
    recordings,
)
from app.service import Service
from worker.logs import configure_logging
from worker.settings import Settings

_ROUTERS = (
    *(jobs.router, jobs.read_router, devices.upload_router, packets.device_router, devices.router),
    *(batches.router, matrices.router, recordings.router, feed.router, profiles.router, packets.router),
    *(fleet.router, plans.router, operations.router, operations.open_router, pages.router),
)


def create_app(settings: Settings) -> FastAPI:
    service = Service(settings)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        chores = [
            asyncio.create_task(chore)
            for chore in (service.endings.listen(), service.check_redis(), service.keep_time())
        ]
        yield
        for chore in chores:
            chore.cancel()
        await asyncio.wait(chores)
        await service.stretches.close()
        await service.link.client.aclose()

    app = FastAPI(
        title="onebit",
        summary="Rebuilds signals from one bit per measurement.",
        version=version("onebit"),
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service = service
    app.add_middleware(Envelope, settings=settings)
    install_handlers(app)
    for router in _ROUTERS:
        app.include_router(router)
    pages.mount_files(app)
    describe = app.openapi
    # Only when it is first asked for, since it would add a fifth to the time of every start.
    app.openapi = cache(lambda: complete_document(describe()))  # type: ignore[method-assign]
    return app


def run_api(settings: Settings, listener: socket.socket) -> None:
    """Serve on a bound socket until SIGTERM or SIGINT."""
    from app.connections import Connection, allow_more_descriptors, close_stalled  # needs Unix

    configure_logging(settings.log_level)
    app = create_app(settings)

    allow_more_descriptors()

    class Server(uvicorn.Server):
        async def main_loop(self) -> None:
            # What start-up made lives for ever, and scanning it for cycles took a tenth of the API's time.
            gc.freeze()
            watch = asyncio.create_task(close_stalled(self.server_state.connections, settings.stall_seconds))
            await super().main_loop()
            watch.cancel()

        async def shutdown(self, sockets: list[Any] | None = None) -> None:
            # Uvicorn waits for open requests, and those that wait on a job could take a minute.
            app.state.service.endings.close()
            await super().shutdown(sockets)

    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        http=Connection,
        ws="none",
        timeout_keep_alive=settings.keep_alive_seconds,
        timeout_graceful_shutdown=5,
    )
    Server(config).run([listener])

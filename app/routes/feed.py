"""/v1/feed: every job as it ends, for programs."""

import asyncio
from dataclasses import replace
from typing import Annotated

from fastapi import APIRouter, Query, Response
from fastapi.concurrency import run_in_threadpool

from app.rendering import json_response, render_job
from app.routes.context import Call, DeviceRoute
from app.schemas.answers import Feed
from app.schemas.devices import FeedQuery
from app.service import has_changed
from worker.errors import NotFoundError
from worker.jobs import Caller
from worker.store.queue.feed import read_feed

router = APIRouter(prefix="/v1/feed", tags=["jobs"], route_class=DeviceRoute)


@router.get("", response_model=Feed)
async def read_the_feed(call: Call, query: Annotated[FeedQuery, Query()]) -> Response:
    """Jobs in the order in which they ended. A reader that keeps the cursor sees each ending once."""
    service, caller = call.service, Caller(call.caller.owner, call.caller.device_id or query.device_id)
    if query.device_id not in (None, caller.device_id):
        raise NotFoundError("No device has this id.")
    if caller.device_id:
        await service.read_device(caller.owner, caller.device_id)
    deadline = asyncio.get_running_loop().time() + call.wait_seconds(query)
    with service.endings.watch(caller.device_id or caller.owner) as changed:
        while True:
            page = await read_feed(
                service.link, service.records, caller, query.cursor, query.limit, query.view != "summary"
            )
            if page.jobs or page.missed or service.endings.closing:
                break
            service.link.bulk.release()
            if not await has_changed(changed, deadline):
                break

    def respond() -> Response:
        items = [replace(render_job(job, query.view), cursor=str(number)) for number, job in page.jobs]
        return json_response({"items": items, "next_cursor": str(page.cursor), "missed": page.missed})

    if any(job.work.settings.n > 1 << 14 for _, job in page.jobs):
        await service.link.bulk.acquire()
    return await run_in_threadpool(respond)

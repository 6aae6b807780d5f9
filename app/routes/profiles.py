"""/v1/profiles: a prior for one kind of signal, learned from examples or from stored bits."""

import re
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from fastapi import APIRouter, Query, Response

from app import learning
from app.bodies import parse_json, stream_body
from app.conversion import convert
from app.rendering import json_response, page_response, render_profile
from app.routes.context import Call, Context, GuardedRoute
from app.routes.matrices import save_upload
from app.routes.submission import starts_work, submit
from app.schemas.answers import Page
from app.schemas.requests import ProfileQuery, ProfileRequest, WaitQuery, WorkPageQuery
from core.errors import InvalidInputError
from core.frames import FrameHeader, JobSettings, Upload
from core.requests.explain import validate
from onebit_protocol.answers import Profile
from worker.errors import ConflictError
from worker.jobs import Kind
from worker.store.queue.records import Snapshot, Submission

router = APIRouter(prefix="/v1/profiles", tags=["profiles"], route_class=GuardedRoute)

_LONGEST_JSON, _BINARY = 1024, "application/octet-stream"
_LEARNING = starts_work(Profile)
_LEARNING["openapi_extra"]["requestBody"] = {
    "required": True,
    "content": {
        _BINARY: {"schema": {"type": "string", "format": "binary"}},
        "application/json": {"schema": ProfileRequest.model_json_schema()},
    },
}


@router.post("", **_LEARNING)
async def learn_a_profile(call: Call, query: Annotated[ProfileQuery, Query()]) -> Response:
    """The body is a recording, a profile's file, or JSON with the `batch_id` or `device_id` to learn from."""
    with TemporaryDirectory(prefix="onebit-") as folder:
        with (uploaded := Path(folder, "uploaded")).open("wb") as file:
            query = await save_upload(
                call, stream_body(call.request, call.service.settings.max_matrix_bytes), file, query
            )
        if uploaded.stat().st_size < _LONGEST_JSON and re.match(rb"\W*\{", body := uploaded.read_bytes()):
            submission = await _from_bits(call, validate(ProfileRequest, parse_json(body, "")))
        else:
            submission = await _from_file(call, uploaded, query)
    if query.name:
        submission = replace(submission, metadata=(submission.metadata or {}) | {"name": query.name})
    return await submit(call, submission, _respond, wait=call.wait_seconds(query))


async def _from_bits(call: Context, asked: ProfileRequest) -> Submission:
    if asked.batch_id and not asked.device_id:
        return await learning.from_batch(call.service, call.caller.owner, asked.batch_id)
    if asked.batch_id or not asked.device_id:
        raise InvalidInputError("exactly one of batch_id and device_id is needed", field="batch_id")
    return await learning.from_device(
        call.service, await call.service.devices.get(call.caller.owner, asked.device_id)
    )


async def _from_file(call: Context, uploaded: Path, query: ProfileQuery) -> Submission:
    converted = uploaded.with_name("converted")
    order = [str(uploaded), str(converted), query.variable, query.decimal]
    source = (await convert("examples", order, call))["source"]
    await call.service.link.bulk.acquire()
    upload = Upload(FrameHeader(label=source), converted.read_bytes())
    return Submission(Kind.PROFILE, call.caller, JobSettings(1, 1), [upload], {"uploaded": source})


async def _respond(profile: Snapshot, status: int) -> Response:
    return json_response(render_profile(profile), status, f"/v1/profiles/{profile.work.id}")


@router.get("", response_model=Page[Profile])
async def list_profiles(call: Call, query: Annotated[WorkPageQuery, Query()]) -> Response:
    """Newest first."""
    found, cursor = await call.service.records.page(
        Kind.PROFILE, call.caller, query.status, query.cursor, query.limit
    )
    return page_response(list(map(render_profile, found)), cursor)


@router.get("/{profile_id}", response_model=Profile)
async def read_a_profile(call: Call, profile_id: str, query: Annotated[WaitQuery, Query()]) -> Response:
    wait = call.wait_seconds(query)
    return json_response(
        render_profile(await call.service.wait_for(Kind.PROFILE, call.caller, profile_id, wait, arrays=False))
    )


@router.get("/{profile_id}/file", response_class=Response, responses={200: {"content": {_BINARY: {}}}})
async def download_a_profile(call: Call, profile_id: str) -> Response:
    """An .npz of numbers, which `POST /v1/profiles` takes on any service."""
    work, (_, outcome) = await call.service.records.get(Kind.PROFILE, call.caller, profile_id, arrays=True)
    if not (outcome and outcome.succeeded):
        raise ConflictError(f"The profile is {work.status}, and so has no file.", code="not_ended")
    return Response(outcome.arrays, media_type=_BINARY)


@router.post("/{profile_id}/cancel", response_model=Profile)
async def cancel_a_profile(call: Call, profile_id: str) -> Response:
    """One that has been learned is left as it is."""
    await call.service.records.cancel(Kind.PROFILE, call.caller, profile_id)
    return json_response(
        render_profile(await call.service.records.get(Kind.PROFILE, call.caller, profile_id))
    )


@router.delete("/{profile_id}", status_code=204)
async def delete_a_profile(call: Call, profile_id: str) -> None:
    """Refused while a device, or work that has not ended, uses it."""
    await call.service.records.delete(Kind.PROFILE, call.caller, profile_id)

"""/v1/matrices: a user's own Φ, named by its content."""

import shutil
from collections.abc import AsyncIterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, BinaryIO, TypeVar

from fastapi import APIRouter, Query, Response
from fastapi.concurrency import run_in_threadpool

from app.bodies import stream_body
from app.conversion import convert_matrix
from app.forms import is_multipart, lone_file, multipart
from app.rendering import json_response, render_matrix
from app.routes.context import Call, GuardedRoute
from app.routes.owned import add_owned_routes
from app.schemas.requests import MatrixQuery
from core.errors import InvalidInputError
from core.requests.explain import validate
from onebit_protocol.answers import Matrix
from worker.store.queue.matrices import Matrices

router = APIRouter(prefix="/v1/matrices", tags=["matrices"], route_class=GuardedRoute)

Asked = TypeVar("Asked", bound=MatrixQuery)
_HEADER_ALLOWANCE = 4096
"""So that a matrix of exactly the limit fits with its file's header."""
_FILE = {
    "required": True,
    "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
}


@router.post("", status_code=201, response_model=Matrix, openapi_extra={"requestBody": _FILE})
async def upload_a_matrix(call: Call, query: Annotated[MatrixQuery, Query()]) -> Response:
    """The body is a .npy, .mat or CSV file, with a real or complex row for each measurement."""
    service = call.service
    with TemporaryDirectory(prefix="onebit-") as folder:
        uploaded, converted = Path(folder, "uploaded"), Path(folder, "converted")
        limit = service.settings.max_matrix_bytes + _HEADER_ALLOWANCE
        with uploaded.open("wb") as file:
            query = await save_upload(call, stream_body(call.request, limit), file, query)
        matrix_id, m, n, is_complex = await convert_matrix(uploaded, converted, query, service.settings, call)
        with converted.open("rb") as content:
            matrix = await service.matrices.add(call.caller.owner, matrix_id, m, n, content, is_complex)
    return json_response(render_matrix(matrix), 201)


async def save_upload(call: Call, pieces: AsyncIterator[bytes], file: BinaryIO, query: Asked) -> Asked:
    """The fields of a form are the query's."""
    if not is_multipart(call.request.headers):
        async for piece in pieces:
            file.write(piece)
        return query
    async with multipart(call.request.headers, pieces, most_fields=2) as form:
        if (attached := lone_file(form)) is None:
            raise InvalidInputError(
                "the form must hold one file, as from curl -F file=@phi.npy", field="matrix"
            )
        await run_in_threadpool(shutil.copyfileobj, attached.file, file)
        return validate(type(query), dict(query) | {k: v for k, v in form.items() if isinstance(v, str)})


list_matrices, read_a_matrix, delete_a_matrix = add_owned_routes(
    router, Matrices, render_matrix, Matrix, "Refused while a device, or work that has not ended, uses it."
)

"""/v1/matrices: a user's own Φ, named by its content."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from fastapi import APIRouter, Query, Response

from app.bodies import stream_body
from app.conversion import convert_matrix
from app.rendering import json_response, render_matrix
from app.routes.context import Call, GuardedRoute
from app.routes.owned import add_owned_routes
from app.schemas.requests import MatrixQuery
from onebit_protocol.answers import Matrix
from worker.store.matrices import Matrices

router = APIRouter(prefix="/v1/matrices", tags=["matrices"], route_class=GuardedRoute)

_HEADER_ALLOWANCE = 4096
"""So that a matrix of exactly the limit fits with its file's header."""
_FILE = {
    "required": True,
    "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
}


@router.post("", status_code=201, response_model=Matrix, openapi_extra={"requestBody": _FILE})
async def upload_a_matrix(call: Call, query: Annotated[MatrixQuery, Query()]) -> Response:
    """The body is a .npy, .mat or CSV file with a row for each measurement. A repeat is harmless."""
    service = call.service
    with TemporaryDirectory(prefix="onebit-") as folder:
        uploaded, converted = Path(folder, "uploaded"), Path(folder, "converted")
        limit = service.settings.max_matrix_bytes + _HEADER_ALLOWANCE
        with uploaded.open("wb") as file:
            async for piece in stream_body(call.request, limit):
                file.write(piece)
        async with service.conversions:
            matrix_id, m, n = await convert_matrix(uploaded, converted, query, service.settings)
        with converted.open("rb") as content:
            matrix = await service.matrices.add(call.caller.owner, matrix_id, m, n, content)
    return json_response(render_matrix(matrix), 201)


list_matrices, read_a_matrix, delete_a_matrix = add_owned_routes(
    router, Matrices, render_matrix, Matrix, "Refused while a device, or work that has not ended, uses it."
)

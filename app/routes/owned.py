"""The routes that every owned thing has: list, read and delete."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Response

from app.rendering import json_response, page_response
from app.routes.context import Call
from app.schemas.answers import Page
from app.schemas.requests import PageQuery
from worker.store.queue.owned import Shelf


def add_owned_routes(
    router: APIRouter, shelf: type[Shelf[Any]], render: Callable[[Any], object], answer: type, on_delete: str
) -> tuple[Callable[..., Any], ...]:
    kind, id_in_path = shelf.kind, Path(alias=f"{shelf.kind}_id")

    def things(call: Call) -> Shelf[Any]:
        return shelf(call.service.link, call.service.settings)

    @router.get("", name=f"list_{shelf.plural}", response_model=Page[answer])  # type: ignore[valid-type]
    async def list_them(call: Call, query: Annotated[PageQuery, Query()]) -> Response:
        """Newest first."""
        found, cursor = await things(call).page(call.caller.owner, query.cursor, query.limit)
        return page_response(list(map(render, found)), cursor)

    @router.get(f"/{{{kind}_id}}", name=f"read_a_{kind}", response_model=answer)
    async def read_one(call: Call, thing_id: Annotated[str, id_in_path]) -> Response:
        return json_response(render(await things(call).get(call.caller.owner, thing_id)))

    @router.delete(f"/{{{kind}_id}}", name=f"delete_a_{kind}", status_code=204, description=on_delete)
    async def delete_one(call: Call, thing_id: Annotated[str, id_in_path]) -> None:
        await things(call).delete(call.caller.owner, thing_id)

    return list_them, read_one, delete_one

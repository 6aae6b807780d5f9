"""The console and the API reference: static files that need no key and load nothing from elsewhere."""

from pathlib import Path

import pywt.data
from fastapi import APIRouter, FastAPI, Response
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles

from app.rendering import json_response

router = APIRouter(include_in_schema=False)

_CONSOLE = Path(__file__).parent.parent / "console"


@router.get("/")
async def show_the_console() -> Response:
    return FileResponse(_CONSOLE / "index.html")


@router.get("/docs")
async def show_the_reference() -> Response:
    return FileResponse(_CONSOLE / "docs.html")


@router.get("/console/ecg.json")
async def read_the_ecg() -> Response:
    return json_response(pywt.data.ecg())


def mount_files(app: FastAPI) -> None:
    app.mount("/console/swagger", StaticFiles(packages=[("fastapi_swagger", "resources")]))
    app.mount("/console", StaticFiles(directory=_CONSOLE))

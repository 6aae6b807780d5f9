"""The console and the API reference: static files that need no key and load nothing from elsewhere."""

from fastapi import APIRouter

router = APIRouter(include_in_schema=False)

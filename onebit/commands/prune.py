"""`onebit prune`: what was stored under keys that have been removed."""

import asyncio
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from onebit.commands.serve import DataDir, require_unix
from onebit.commands.terminal import counted, say, waiting

if TYPE_CHECKING:
    from app.service import Service


def prune(
    delete: Annotated[
        bool, typer.Option("--delete", help="Delete it. Without this, it is only listed.")
    ] = False,
    data_dir: DataDir = Path("onebit-data"),
) -> None:
    """List what no key in ONEBIT_API_KEYS can reach. Run it with the service's own settings."""
    require_unix()
    from pydantic import SecretStr

    from app.service import Service
    from core.errors import InvalidInputError
    from onebit.stack.folder import url_of_server
    from worker.settings import load_settings

    if not (settings := load_settings()).api_keys:
        raise InvalidInputError(
            "ONEBIT_API_KEYS is not set here, so every key's data would count as removed."
        )
    url = settings.redis_url or SecretStr(url_of_server(data_dir))
    asyncio.run(_prune(Service(settings.model_copy(update={"redis_url": url})), delete))


async def _prune(service: "Service", delete: bool) -> None:
    from worker.store.queue.statistics import read_usage

    async with service.link.client:
        usage = await read_usage(service.link)
        orphans = {owner: size for owner, size in usage.items() if size and owner not in service.gate.served}
        for owner, size in orphans.items():
            typer.echo(f"{owner}  {size:,} bytes")
            if delete:
                with waiting("Deleting"):
                    await service.forget_owner(owner)
    found = f"the data of {counted(len(orphans), 'removed key')}"
    say(f"Deleted {found}." if delete else f"Found {found}. --delete deletes it.")

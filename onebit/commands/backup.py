"""`onebit backup`."""

from pathlib import Path
from typing import Annotated

import typer

from core.errors import InvalidInputError, ProblemError
from onebit.commands.serve import DataDir, require_unix
from onebit.commands.terminal import counted, say, waiting


def backup(
    target: Annotated[Path, typer.Argument(help="A folder that does not exist yet.")],
    data_dir: DataDir = Path("onebit-data"),
) -> None:
    """Copy all that a running service stores. `onebit serve --data-dir` opens the copy."""
    require_unix()
    import redis
    from pydantic import SecretStr

    from onebit.stack.backup import back_up
    from onebit.stack.folder import ARCHIVE_FOLDER, url_of_server
    from onebit.stack.restoring import has_own_archive
    from worker.settings import load_settings

    if target.exists():
        raise InvalidInputError(f"{target} exists already; give a new name")
    settings = load_settings()
    if settings.redis_url is None and has_own_archive(data_dir):
        settings = settings.model_copy(update={"archive_url": None})
    if settings.redis_url is None:
        settings = settings.model_copy(
            update={"redis_url": SecretStr(url_of_server(data_dir)), "redis_password": None}
        )
    if settings.archive_url is None and (data_dir / ARCHIVE_FOLDER).is_dir():
        settings = settings.model_copy(update={"archive_url": SecretStr(str(data_dir / ARCHIVE_FOLDER))})
    try:
        with waiting("Copying"):
            size, files = back_up(settings, target, lambda doubt: say(f"Warning: {doubt}."))
    except redis.RedisError as error:
        raise ProblemError(f"Redis gave no snapshot: {error}") from None
    say(f"Wrote {target}: {size / 1e6:,.3f} MB from Redis, and {counted(files, 'file')} of the archive.")

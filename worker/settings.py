"""The service's settings, each read from an ONEBIT_* environment variable."""

import re
from pathlib import Path
from typing import Annotated, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ByteSize,
    Field,
    PositiveFloat,
    PositiveInt,
    SecretStr,
    ValidationError,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from core.errors import InvalidInputError
from core.requests.limits import RequestLimits

_MIB = 1 << 20
_DAY = 24 * 3600


def _split(value: object) -> object:
    return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value


def _check_keys(entries: list[SecretStr]) -> list[SecretStr]:
    for number, entry in enumerate(entries, 1):
        if not re.fullmatch(r"\S+(\s+replaces\s+\S+)*", entry.get_secret_value(), re.ASCII):
            raise ValueError(f"entry {number} must be one word, or `NEW replaces OLD`")
    return entries


def _check_archive(url: SecretStr | None) -> SecretStr | None:
    if (
        url
        and "://" in url.get_secret_value()
        and not re.match(r"s3://[^/?]|file:///", url.get_secret_value())
    ):
        raise ValueError("it must be a folder, or s3://bucket/prefix")
    return url


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="ONEBIT_", env_ignore_empty=True, frozen=True)

    redis_url: SecretStr | None = None
    redis_password: SecretStr | None = None
    redis_replicas: int = Field(default=0, ge=0)
    archive_url: Annotated[SecretStr | None, AfterValidator(_check_archive)] = None
    redis_max_memory: ByteSize = ByteSize(4096 * _MIB)
    data_dir: Path | None = None
    log_level: Annotated[Literal["DEBUG", "INFO", "WARNING", "ERROR"], BeforeValidator(str.upper)] = "INFO"

    api_keys: Annotated[list[SecretStr], NoDecode, BeforeValidator(_split), AfterValidator(_check_keys)] = []
    allowed_hosts: Annotated[list[str], NoDecode, BeforeValidator(_split)] = []
    allow_open_network: bool = False
    published_on: str | None = None
    keep_alive_seconds: PositiveInt = 50
    stall_seconds: float = Field(default=45, ge=1)

    max_n: PositiveInt = 1 << 20
    max_m: PositiveInt = 1 << 22
    max_philox_entries: PositiveInt = 1 << 28
    max_float_entries: PositiveInt = 1 << 26
    max_body_bytes: ByteSize = ByteSize(16 * _MIB)
    max_matrix_bytes: ByteSize = ByteSize(512 * _MIB)
    max_read_seconds: PositiveFloat = 300
    max_read_memory: ByteSize = ByteSize(4096 * _MIB)
    max_batch_frames: PositiveInt = 10_000
    max_queued_frames: PositiveInt = 200_000
    max_device_queued_frames: PositiveInt = 20_000
    quota_bytes: ByteSize = ByteSize(2048 * _MIB)
    rate_limit: PositiveFloat = 5000
    default_ttl_seconds: PositiveInt = _DAY
    max_ttl_seconds: PositiveInt = 30 * _DAY

    time_limit_seconds: PositiveFloat = 300
    lease_seconds: float = Field(default=6, ge=2)
    drain_seconds: float = Field(default=5, ge=0)
    warm_up: bool = True
    matrix_cache_bytes: ByteSize = ByteSize(512 * _MIB)

    @property
    def limits(self) -> RequestLimits:
        return RequestLimits(*(getattr(self, name) for name in RequestLimits._fields))


def load_settings() -> Settings:
    """The message leaves out the value at fault, which may be a secret."""
    try:
        return Settings()
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ")
        raise InvalidInputError(f"ONEBIT_{str(first['loc'][0]).upper()} is not valid: {cause}") from None

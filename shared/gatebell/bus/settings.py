"""What a service reads from its `GATEBELL_*` variables."""

import os
from difflib import get_close_matches
from typing import Any, Literal
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from gatebell.market.errors import InputError, Problem

PREFIX = "GATEBELL_"


class Settings(BaseSettings):
    """Each field is the variable of the same name in capitals, after `GATEBELL_`."""

    model_config = SettingsConfigDict(
        env_prefix=PREFIX, env_ignore_empty=True, frozen=True, allow_inf_nan=False
    )

    redis_url: str | None = Field(default=None, repr=False)
    database_url: str | None = Field(default=None, repr=False)
    namespace: str = Field(default="gatebell", pattern=r"^[A-Za-z0-9_.-]{1,64}$")
    operator_key: SecretStr | None = Field(default=None, min_length=16)

    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
    metrics_port: int | None = Field(default=None, ge=1, le=65535)
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    max_body_mb: float = Field(default=8, gt=0, le=1024)
    max_order_steps: int = Field(default=20_000, ge=1)
    max_open_orders: int = Field(default=200_000, ge=1, description="Per participant and session.")
    requests_per_second: float = Field(default=2000, gt=0, description="Per participant.")

    # The scheduler opens this market if Redis holds none.
    input: str | None = None
    speed: str = "1"

    concurrency: int = Field(default=1, ge=1, le=256)
    max_attempts: int = Field(default=5, ge=1, le=100)
    lease_seconds: float = Field(default=4, ge=0.5, le=600)
    solve_grace_seconds: float = Field(default=60, ge=0)
    worker_memory_mb: int | None = Field(default=None, ge=64)
    bot_timeout_seconds: float | None = Field(default=None, gt=0)
    keep_days: int = Field(default=2, ge=1)

    @field_validator("log_level", mode="before")
    @classmethod
    def _lower(cls, level: Any) -> Any:
        return level.lower() if isinstance(level, str) else level

    @field_validator("redis_url")
    @classmethod
    def _check_scheme(cls, url: str | None) -> str | None:
        if url and not url.startswith(("redis://", "rediss://")):
            raise ValueError("must begin with redis:// or rediss://")
        try:
            _ = urlsplit(url or "").port
        except ValueError:
            message = "has no valid port; in a password, write / ? # as %2F %3F %23"
            raise ValueError(message) from None
        return url

    def variables(self) -> dict[str, str]:
        """The environment that gives another process these settings."""
        given = (name for name in type(self).model_fields if getattr(self, name) is not None)
        return {PREFIX + name.upper(): self.require(name) for name in given}

    def require(self, name: str) -> str:
        """A setting that has no default, and that the calling service cannot do without."""
        value = getattr(self, name)
        if value is None:
            raise InputError(Problem("missing-setting", "must be set", PREFIX + name.upper()))
        return value.get_secret_value() if isinstance(value, SecretStr) else str(value)


def misspelt() -> list[str]:
    """A warning for each variable that is nearly a setting's name, and so has no effect."""
    known = [name.upper() for name in Settings.model_fields]
    given = (name.removeprefix(PREFIX) for name in os.environ if name.startswith(PREFIX))
    return [
        f"{PREFIX}{name} is not a setting; did you mean {PREFIX}{close[0]}?"
        for name in sorted(given)
        if name.upper() not in known and not name.startswith("TEST_")
        if (close := get_close_matches(name.upper(), known, n=1, cutoff=0.75))
    ]


def read_settings(**overrides: Any) -> Settings:
    try:
        return Settings(**overrides)
    except ValidationError as error:
        # The value is left out: it may be a secret.
        raise InputError(
            Problem(
                "bad-setting",
                fault["msg"].removeprefix("Value error, "),
                PREFIX + str(fault["loc"][0]).upper(),
            )
            for fault in error.errors()
        ) from None

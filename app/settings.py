"""The operator's settings, read from HOSTCAP_* variables. docs/operations.md describes each."""

import base64
import binascii
import json
import re
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PositiveInt, SecretStr, field_validator, model_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

MEBIBYTE = 2**20
SHORTEST_WEBHOOK_SECRET_BYTES = 24  # as Standard Webhooks asks


class CannotStart(Exception):
    """The settings do not lead to a working service. The message is for the operator and holds no password."""


def _split(value: object) -> object:
    """A list from comma-separated text or a JSON array."""
    if not isinstance(value, str):
        return value
    if value.lstrip().startswith('["') or value.strip() == "[]":
        return json.loads(value)
    return [item.strip() for item in value.split(",") if item.strip()]


Names = Annotated[list[str], NoDecode, BeforeValidator(_split)]
Amount = Annotated[float, Field(gt=0, le=1e9)]
Seconds = Annotated[float, Field(ge=0, le=1e9)]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="HOSTCAP_", env_ignore_empty=True, hide_input_in_errors=True)

    database_url: SecretStr = SecretStr("sqlite:///hostcap.db")
    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
    root_path: str = ""
    workers: int = Field(default=2, ge=0)

    allow_anonymous: bool = False
    allowed_hosts: Names = []
    cors_origins: Names = []

    tile_url: str | None = None
    tile_attribution: str = ""

    webhook_hosts: Names = []
    webhook_secret: SecretStr | None = None
    webhook_retry_s: Annotated[list[Seconds], NoDecode, BeforeValidator(_split)] = [
        5, 30, 300, 1800, 7200, 18_000, 36_000, 72_000,
    ]  # fmt: skip

    max_body_mb: Amount = 64
    max_bus_periods: PositiveInt = 10_000_000
    max_map_bus_periods: PositiveInt | None = None
    max_queued_jobs: PositiveInt = 1000
    max_solver_memory_mb: Amount = 4096
    max_solver_time_s: Amount = 3600

    worker_timeout_s: float = Field(default=10, ge=1, le=3600)
    drain_s: Seconds = 25
    retention_days: Annotated[float, Field(gt=0, le=36_500)] | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "json", "text"] = "auto"

    @field_validator("log_level", "log_format", mode="before")
    @classmethod
    def _any_case(cls, value: object) -> object:
        return value.lower() if isinstance(value, str) else value

    @field_validator("root_path")
    @classmethod
    def _plain_prefix(cls, path: str) -> str:
        path = f"/{path.strip('/')}".rstrip("/")
        if not re.fullmatch(r"(/[\w~-][\w.~-]*)*", path, re.ASCII):
            raise ValueError("give a path such as /tools/hostcap, of letters, digits and - . _ ~")
        if path in ("/v1", "/assets", "/docs"):
            raise ValueError(f"{path} is one of the service's own paths")
        return path

    @field_validator("allowed_hosts", "cors_origins", "webhook_hosts")
    @classmethod
    def _as_clients_send_them(cls, names: list[str]) -> list[str]:
        return [name.lower().rstrip("/") for name in names]

    @field_validator("allowed_hosts", "webhook_hosts")
    @classmethod
    def _hosts_alone(cls, names: list[str]) -> list[str]:
        if any("/" in name or "*" in name for name in names):
            raise ValueError("give exact host names such as portal.example.org, with no scheme, path or wildcard")
        return names

    @field_validator("tile_url")
    @classmethod
    def _tile_address(cls, url: str | None) -> str | None:
        if url is None:
            return None
        if not re.fullmatch(r"https?://[a-zA-Z0-9.-]+(:\d+)?/\S+", url) or any(f"{{{c}}}" not in url for c in "zxy"):
            raise ValueError("give an address on one host, such as https://tiles.example.org/{z}/{x}/{y}.png")
        return url

    @field_validator("webhook_secret")
    @classmethod
    def _strong_secret(cls, secret: SecretStr | None) -> SecretStr | None:
        if secret is None:
            return None
        try:
            decoded = base64.b64decode(secret.get_secret_value().removeprefix("whsec_"), validate=True)
        except binascii.Error:
            decoded = b""
        if len(decoded) < SHORTEST_WEBHOOK_SECRET_BYTES:
            raise ValueError(f"must be whsec_ and {SHORTEST_WEBHOOK_SECRET_BYTES} or more random bytes in base64")
        return secret

    @model_validator(mode="after")
    def _webhooks_are_signed(self) -> Self:
        if self.webhook_hosts and self.webhook_secret is None:
            raise ValueError("HOSTCAP_WEBHOOK_HOSTS needs HOSTCAP_WEBHOOK_SECRET, which signs the webhooks")
        return self

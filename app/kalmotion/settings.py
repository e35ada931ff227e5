"""What the operator sets, as environment variables KALMOTION_*."""

import os
import re
import shlex
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import (
    DirectoryPath,
    Field,
    PositiveFloat,
    PositiveInt,
    SecretStr,
    ValidationError,
    ValidationInfo,
    field_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from kalmotion.core.errors import InputError, LimitError
from kalmotion.options import NamedThresholds, Thresholds

PREFIX = "KALMOTION_"
AT_REST = 300e6  # bytes in a warm worker
_HOST = r"[\w-]+(\.[\w-]+)*"
_ORIGIN = rf"https?://({_HOST}|\[[\da-f:]+\])(:\d+)?"


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _listed(given: str | tuple[str, ...], pattern: str, example: str) -> tuple[str, ...]:
    entries = given.replace(",", " ").split() if isinstance(given, str) else given
    names = tuple(entry.lower().removesuffix("/") for entry in entries)
    for name in names:
        if not re.fullmatch(pattern, name, re.ASCII):
            raise ValueError(f"{name!r} does not have the form {example}")
    return names


def _keys_in(listed: SecretStr | None) -> list[str]:
    return [key.strip() for key in listed.get_secret_value().split(",") if key.strip()] if listed else []


def service_address(given: str) -> str:
    """Return an FDSN address up to /fdsnws. It may hold no login, which would show in logs and lists of processes."""
    address = re.sub(r"/fdsnws(/.*)?$", "", given.strip()).rstrip("/")
    if not re.fullmatch(rf"{_ORIGIN}(/[\w.~-]+)*", address, re.ASCII) or (urlsplit(address).port == 0):
        raise ValueError("it must have the form https://data.example.org, without a login or a query")
    return address


def _memory() -> int:
    """The machine's, or the container's or the process's limit where that is less."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else 1 << 34]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    with suppress(ImportError):
        import resource

        limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min(limit for limit in limits if limit > 0)


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, frozen=True)

    instruments_dir: Path | None = None
    metadata_dir: DirectoryPath | None = None
    data_dir: Path | None = None
    api_keys: SecretStr | None = None
    read_keys: SecretStr | None = None
    trusted_hosts: Annotated[tuple[str, ...], NoDecode] = ()
    trusted_origins: Annotated[tuple[str, ...], NoDecode] = ()
    compression: Literal["remote", "always", "never"] = "remote"
    scheduler: str | None = None
    scheduler_wait_seconds: PositiveFloat = 120
    fdsn_url: str | None = None
    fdsn_event_url: str | None = None
    fdsn_user: SecretStr | None = None
    fdsn_password: SecretStr | None = None
    fdsn_connections: PositiveInt = 2
    sds_dir: DirectoryPath | None = None
    thresholds: Annotated[NamedThresholds, NoDecode] = Field(default_factory=Thresholds)
    publish_dir: Path | None = None
    publish_command: str | None = None
    webhook_url: SecretStr | None = None
    watch: bool | Path = Field(default=False, union_mode="left_to_right")
    watch_min_magnitude: float = Field(default=4.0, ge=-3, le=10)
    watch_interval_seconds: float = Field(default=60.0, ge=0.01, le=86_400)
    watch_back_hours: float = Field(default=24.0, ge=0, le=1e6)
    watch_late_hours: float = Field(default=6.0, ge=0, le=1e6)
    retention_hours: PositiveFloat = 168
    max_waiting: PositiveInt = 64
    max_queued_jobs: PositiveInt = 10_000
    workers: PositiveInt = Field(default_factory=lambda: min(_cores(), 8))
    task_seconds: PositiveFloat = 600
    upload_seconds: PositiveFloat = 30
    worker_bytes: PositiveInt = Field(default_factory=_memory)
    max_request_bytes: PositiveInt = 256_000_000
    max_unpacked_bytes: PositiveInt = 1_000_000_000
    max_archive_depth: PositiveInt = 2
    max_files: PositiveInt = 2000
    max_samples: PositiveInt = 20_000_000
    max_total_samples: PositiveInt = 100_000_000
    max_periods: PositiveInt = 2000
    max_storeys: PositiveInt = 200
    max_mesh_nodes: PositiveInt = 30_000

    @field_validator("api_keys", "read_keys")
    @classmethod
    def _holds_a_key(cls, keys: SecretStr | None) -> SecretStr | None:
        if keys is not None and not keys.get_secret_value().strip(", \t"):
            raise ValueError("it is set but holds no key")
        return keys

    @field_validator("read_keys")
    @classmethod
    def _beside_other_keys(cls, keys: SecretStr | None, info: ValidationInfo) -> SecretStr | None:
        if keys is not None and not info.data.get("api_keys"):
            raise ValueError(f"without {PREFIX}API_KEYS anyone may write, so set that too")
        return keys

    @field_validator("publish_command")
    @classmethod
    def _a_command(cls, command: str | None) -> str | None:
        if command is not None and not shlex.split(command):
            raise ValueError("it is set but names no program")
        return command

    @field_validator("webhook_url")
    @classmethod
    def _a_web_address(cls, given: SecretStr | None) -> SecretStr | None:
        if given is not None and not re.fullmatch(r"https?://[^\s/?#]+\S*", given.get_secret_value()):
            raise ValueError("it must have the form https://hooks.example.org/path")
        return given

    @field_validator("fdsn_url", "fdsn_event_url")
    @classmethod
    def _address(cls, given: str | None) -> str | None:
        return given and service_address(given)

    @field_validator("trusted_hosts", mode="before")
    @classmethod
    def _host_names(cls, given: str | tuple[str, ...]) -> tuple[str, ...]:
        return _listed(given, _HOST, "motion.example.org")

    @field_validator("trusted_origins", mode="before")
    @classmethod
    def _origins(cls, given: str | tuple[str, ...]) -> tuple[str, ...]:
        origins = _listed(given, _ORIGIN, "https://portal.example.org:8443")
        # Browsers leave a default port out.
        return tuple(origin.removesuffix(":443" if origin.startswith("https:") else ":80") for origin in origins)

    @property
    def keys(self) -> list[str]:
        return _keys_in(self.api_keys)

    @property
    def readers_keys(self) -> list[str]:
        return _keys_in(self.read_keys)

    @property
    def catalogue_folder(self) -> Path:
        return self.store_folder / "catalogue"

    @property
    def store_folder(self) -> Path:
        return self.data_dir or Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "kalmotion"

    def check_memory(self, needed: float, what: str, remedy: str) -> None:
        """Refuse work that would not fit. `needed` is in bytes, beside what a worker holds at rest."""
        if (total := AT_REST + needed) > self.worker_bytes:
            raise self.past("worker_bytes", f"{what} needs about {round(total, -7):,.0f} bytes of memory", remedy)

    def past(self, limit: str, what: str, remedy: str) -> LimitError:
        """Return the error for input that goes past the setting called `limit`."""
        detail = f"{what}: the limit is {getattr(self, limit):,}. {remedy}, or raise {PREFIX}{limit.upper()}."
        return LimitError("limit_exceeded", detail)


def load_settings() -> Settings:
    """Return the settings in the environment as it is now."""
    return _settings_under(
        tuple((name, value) for name, value in os.environ.items() if name.upper().startswith(PREFIX))
    )


@lru_cache(maxsize=1)  # reading them takes a tenth as long as correcting a record
def _settings_under(_variables: tuple[tuple[str, str], ...]) -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        faults = (f"{PREFIX}{str(fault['loc'][0]).upper()}: {fault['msg']}" for fault in error.errors())
        raise InputError("invalid_setting", "; ".join(faults) + ". Correct it, or unset it.") from error

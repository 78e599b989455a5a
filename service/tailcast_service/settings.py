"""The service's settings."""

from dataclasses import dataclass, field, fields
from typing import Any

from tailcast.limits import Limits
from tailcast.settings import count_setting, text_setting


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The service's settings.

    Each number has a variable of its name: `drain_seconds` is `TAILCAST_DRAIN_SECONDS`.
    """

    limits: Limits = field(default_factory=Limits)
    database_url: str | None = field(default=None, repr=False)
    direct_database_url: str | None = field(default=None, repr=False)
    root_path: str = ""
    max_open_requests: int = 512
    max_running_requests: int = 4
    max_waiting_requests: int = 64
    max_sync_cells: int = 5 * 10**10
    max_sync_seconds: int = 60
    max_xlsx_cells: int = 2 * 10**7
    upload_timeout_seconds: int = 30
    drain_seconds: int = 25
    max_cached_positions: int = 500_000
    max_unfinished_jobs: int = 1000
    max_attempts: int = 3
    retention_hours: int = 7 * 24
    worker_timeout_seconds: int = 30
    poll_milliseconds: int = 100
    shard_cells: int | None = None  # the backend's own

    @classmethod
    def from_environment(cls) -> "Settings":
        numbers = [each.name for each in fields(cls) if each.type in (int, int | None)]
        stated: dict[str, Any] = {name: count_setting(f"TAILCAST_{name.upper()}") for name in numbers}
        return cls(
            limits=Limits.from_environment(),
            database_url=text_setting("TAILCAST_DATABASE_URL"),
            direct_database_url=text_setting("TAILCAST_DIRECT_DATABASE_URL"),
            root_path=text_setting("TAILCAST_ROOT_PATH") or "",
            **{name: n for name, n in stated.items() if n is not None},
        )

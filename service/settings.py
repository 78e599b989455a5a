"""The service's settings."""

from dataclasses import dataclass, field, fields
from typing import Any

from tailcast.limits import Limits
from tailcast.settings import count_setting


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Each number has a variable of its name: `drain_seconds` is `TAILCAST_DRAIN_SECONDS`."""

    limits: Limits = field(default_factory=Limits)
    max_running_requests: int = 4
    max_waiting_requests: int = 64
    max_sync_cells: int = 5 * 10**10
    max_sync_seconds: int = 60
    upload_timeout_seconds: int = 30
    drain_seconds: int = 25

    @classmethod
    def from_environment(cls) -> "Settings":
        numbers = [each.name for each in fields(cls) if each.type is int]
        stated: dict[str, Any] = {name: count_setting(f"TAILCAST_{name.upper()}") for name in numbers}
        return cls(
            limits=Limits.from_environment(), **{name: n for name, n in stated.items() if n is not None}
        )

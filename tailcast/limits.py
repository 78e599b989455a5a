"""How large a request may be."""

from dataclasses import dataclass, fields

from tailcast.backend.streams import PILOT_START
from tailcast.errors import InvalidSetting, LimitExceeded
from tailcast.settings import count_setting
from tailcast_schemas.faults import Fault


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Each field has a variable of its name: `max_positions` is `TAILCAST_MAX_POSITIONS`."""

    max_body_bytes: int = 2**30
    max_nesting: int = 32
    max_positions: int = 5_000_000
    max_factors: int = 2_000
    max_scenarios: int = 50_000_000
    max_cells: int = 10**13  # (positions + factors) x scenarios
    max_standalone_cells: int = 2 * 10**9  # stand-alone groups x scenarios, each of which is sorted
    max_analytic_cells: int = 10**10  # obligors' states x nodes x points of each conditional law
    max_optimize_cells: int = 15 * 10**7  # groups x scenarios; a sparse group counts for less
    max_cache_bytes: int = 2**29  # of what-if's bases
    max_observations: int = 50_000_000  # numbers in one field of an analysis of data

    def __post_init__(self) -> None:
        if self.max_scenarios > PILOT_START:
            raise InvalidSetting(f"{_variable('max_scenarios')} must be at most {PILOT_START:,}")

    @classmethod
    def from_environment(cls) -> "Limits":
        stated = {field.name: count_setting(_variable(field.name)) for field in fields(cls)}
        return cls(**{name: value for name, value in stated.items() if value is not None})

    def check(self, limit: str, size: int, what: str, *path: str | int) -> None:
        most = getattr(self, limit)
        if size > most:
            shown = f"{size:,}" if size < 10**30 else "so many"
            detail = (
                f"{shown} {what} exceed the limit of {most:,}; ask for fewer, or raise {_variable(limit)}"
            )
            raise LimitExceeded([Fault.at(*path, detail=detail)])


def _variable(limit: str) -> str:
    return f"TAILCAST_{limit.upper()}"

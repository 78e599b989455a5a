"""How large a request may be."""

from dataclasses import dataclass, fields

from tailcast.backend.streams import PILOT_START
from tailcast.errors import InvalidSetting, LimitExceeded
from tailcast.settings import count_setting
from tailcast_schemas.faults import Fault


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The largest request that an analysis accepts. A larger one raises `LimitExceeded`.

    Each field has an environment variable of its name: `max_positions` is `TAILCAST_MAX_POSITIONS`.
    `Limits()` ignores those variables, and `Limits.from_environment()` reads them.

    Attributes:
        max_body_bytes, max_nesting: The size of a request's body, and the depth of its JSON.
        max_positions, max_factors, max_scenarios: The size of a portfolio and of its simulation.
        max_cells: Positions and factors, times scenarios.
        max_standalone_cells: Stand-alone groups times scenarios, all of which are sorted.
        max_analytic_cells: Obligors' states, times nodes, times the points of each conditional distribution.
        max_optimize_cells: Groups times scenarios. A sparse group counts for less.
        max_cache_bytes: The memory in which what-if keeps its bases.
        max_observations: The numbers in one field of an analysis of data.

    Raises:
        InvalidSetting: `max_scenarios` is more than the random number streams hold.

    Example:
        >>> import tailcast
        >>> tailcast.measure({"losses": [1, 2, 3]}, limits=tailcast.Limits(max_observations=2))
        Traceback (most recent call last):
        tailcast.errors.LimitExceeded: ...3 observations exceed the limit of 2...
    """

    max_body_bytes: int = 2**30
    max_nesting: int = 32
    max_positions: int = 5_000_000
    max_factors: int = 2_000
    max_scenarios: int = 50_000_000
    max_cells: int = 10**13
    max_standalone_cells: int = 2 * 10**9
    max_analytic_cells: int = 10**10
    max_optimize_cells: int = 15 * 10**7
    max_cache_bytes: int = 2**29
    max_observations: int = 50_000_000

    def __post_init__(self) -> None:
        if self.max_scenarios > PILOT_START:
            raise InvalidSetting(f"{_variable('max_scenarios')} must be at most {PILOT_START:,}")

    @classmethod
    def from_environment(cls) -> "Limits":
        """Returns the limits that the `TAILCAST_MAX_*` variables set, with the defaults for the rest."""
        stated = {field.name: count_setting(_variable(field.name)) for field in fields(cls)}
        return cls(**{name: value for name, value in stated.items() if value is not None})

    def check(self, limit: str, size: int, what: str, *path: str | int) -> None:
        """Raises `LimitExceeded` at `path` in the request, if `size` exceeds the field named `limit`."""
        most = getattr(self, limit)
        if size > most:
            shown = f"{size:,}" if size < 10**30 else "so many"
            detail = (
                f"{shown} {what} exceed the limit of {most:,}; ask for fewer, or raise {_variable(limit)}"
            )
            raise LimitExceeded([Fault.at(*path, detail=detail)])


def _variable(limit: str) -> str:
    return f"TAILCAST_{limit.upper()}"

"""The steps that every analysis of data takes: check the sizes, settle the sign, and time the work."""

import datetime
import time
from collections.abc import Mapping, Sequence, Sized

import numpy as np

from api_schemas.from_data.shared import Outcomes
from api_schemas.results import Run
from tailcast.arrays import Floats, Ints
from tailcast.interruption import checked
from tailcast.limits import Limits
from tailcast.requests import member
from tailcast.risk import VERSION
from tailcast.simulation.backend import Progress, ignore_progress


def check_data_sizes(document: object, limits: Limits, *fields: str) -> None:
    """Before the fields are validated. Each holds a list, a list of rows, or lists by name."""
    for field in fields:
        held = member(document, field)
        if isinstance(held, Mapping):
            held = list(held.values())
        if isinstance(held, np.ndarray):
            limits.check("max_observations", held.size, "observations", field)
        elif isinstance(held, list | tuple) and held:
            is_table = isinstance(held[0], list | tuple | np.ndarray)
            size = sum(len(row) for row in checked(held) if isinstance(row, Sized)) if is_table else len(held)
            limits.check("max_observations", size, "observations", field)


def losses_of(request: Outcomes) -> Floats:
    return floats_of(request.losses or []) if request.pnl is None else 0.0 - floats_of(request.pnl)


def floats_of(numbers: Sequence[float]) -> Floats:
    return np.fromiter(checked(numbers), np.float64, len(numbers))


def ordinals_of(dates: Sequence[datetime.date]) -> Ints:
    return np.fromiter(map(datetime.date.toordinal, checked(dates)), np.int64, len(dates))


class HostWork:
    """Begin it once the request is known to be sound: a job is checked up to the first report of progress."""

    def __init__(self, progress: Progress | None) -> None:
        self.progress = progress or ignore_progress
        self.progress(0.0)
        self._began = time.perf_counter()

    def finish(self, method: str, scenarios: int | None = None, seed: int | None = None) -> Run:
        self.progress(1.0)
        seconds = round(time.perf_counter() - self._began, 6)
        return Run(
            backend="numpy", method=method, scenarios=scenarios, seed=seed, seconds=seconds, version=VERSION
        )

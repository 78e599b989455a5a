"""The steps that every analysis of data takes: check the sizes, and settle the sign."""

import datetime
from collections.abc import Mapping, Sequence, Sized

import numpy as np

from tailcast.analyses.shared.requests import member
from tailcast.interruption import checked
from tailcast.limits import Limits
from tailcast.numerics.arrays import Floats, Ints
from tailcast_schemas.from_data.shared import Outcomes


def check_data_sizes(document: object, limits: Limits, *fields: str) -> None:
    """Checks the fields' sizes against the limit, before the slower validation.

    Each holds a list, a list of rows, or lists by name.
    """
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

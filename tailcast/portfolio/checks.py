"""Checks that several parts of `model` need."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from tailcast.errors import InvalidRequest
from tailcast.numerics.arrays import Floats
from tailcast_schemas.faults import Fault

ROUNDED_SUM = 0.005  # how far published probabilities may miss a sum of 1
EXACT_SUM = 1e-9


def refuse_model(*path: str | int, detail: str) -> NoReturn:
    raise InvalidRequest([Fault.at("model", *path, detail=detail)])


def refuse_repeats(names: list[str], what: str, field: str) -> None:
    for name, count in Counter(names).most_common(1):
        if count > 1:
            refuse_model(field, detail=f"{what} {name!r} is listed {count} times; list each once")


def as_probabilities(stated: Sequence[float], *path: str) -> Floats:
    total = math.fsum(stated)
    if abs(total - 1) > 1e-6:
        refuse_model(*path, detail=f"the probabilities add up to {total:.9g}; make them add up to 1")
    return np.array([probability / total for probability in stated])


def first_out_of_order(values: Sequence[float]) -> int | None:
    """Returns the index of the first entry that is not above the one before it, if any."""
    return next((place for place in range(1, len(values)) if values[place] <= values[place - 1]), None)

"""A symmetric matrix as a table with a row for each pair."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

from tailcast.reports.parts import Column


def pair_names(title: str, keys: Sequence[str]) -> list[Column]:
    return [
        Column(name, [pair[side] for pair in combinations(keys, 2)])
        for side, name in enumerate([title, "With"])
    ]


def pair_values(matrix: Sequence[Sequence[Any]] | None) -> list[Any]:
    return [value for place, row in enumerate(matrix or ()) for value in row[place + 1 :]]

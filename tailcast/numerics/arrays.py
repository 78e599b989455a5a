"""Array types, and the few helpers that serve both the host and a device."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import special

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Words: TypeAlias = NDArray[np.uint64]
Bytes: TypeAlias = NDArray[np.uint8]

# A NumPy or CuPy array, wherever the backend keeps it. CuPy ships no types.
Array: TypeAlias = Any


@dataclass(frozen=True)
class ArrayLibrary:
    """NumPy or CuPy, so that the risk mathematics is written once and runs where the losses are."""

    xp: Any
    ndtr: Callable[[Array], Array]
    ndtri: Callable[[Array], Array]
    to_host: Callable[[Array], NDArray[Any]]


HOST = ArrayLibrary(np, special.ndtr, special.ndtri, np.asarray)


def starts_of(counts: Ints) -> Ints:
    """Returns where each run begins when these lengths are laid end to end, and where the last ends."""
    starts = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


def take_runs(starts: Ints, runs: Ints) -> tuple[Ints, Ints]:
    """Returns the new starts and the old element indices of the chosen runs."""
    counts = starts[runs + 1] - starts[runs]
    new_starts = starts_of(counts)
    return new_starts, np.repeat(starts[runs] - new_starts[:-1], counts) + np.arange(new_starts[-1])


class SparseRows(NamedTuple):
    """Compressed sparse rows as a plain tuple, which kernels take as it is."""

    starts: Ints
    columns: Ints
    values: Floats

    @classmethod
    def from_dense(cls, matrix: Floats) -> "SparseRows":
        rows, columns = np.nonzero(matrix)
        return cls(starts_of(np.count_nonzero(matrix, axis=1)), columns.copy(), matrix[rows, columns])

    @property
    def height(self) -> int:
        return len(self.starts) - 1

    def row_of_entries(self) -> Ints:
        return np.repeat(np.arange(self.height), np.diff(self.starts))

    def take(self, rows: Ints) -> "SparseRows":
        starts, entries = take_runs(self.starts, rows)
        return SparseRows(starts, self.columns[entries], self.values[entries])

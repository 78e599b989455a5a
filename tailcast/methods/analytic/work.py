"""Says where the array work runs, how much of it is allowed, and how far it has come."""

from collections.abc import Iterator

import numpy as np

from tailcast.interruption import checkpoint
from tailcast.limits import Limits
from tailcast.numerics.arrays import ArrayLibrary
from tailcast.progress import Progress

_HOST_CHUNK, _DEVICE_CHUNK = 2**17, 2**23  # cells: the first stays in the cache, the second fills a GPU
_FIXED_CELLS = 2 * 10**6  # what a law costs however small the book


class Work:
    """Counts an analytic method's work against its limit.

    A cell is one state of a pool of obligors, at one node and one point of its conditional law.
    """

    def __init__(self, arrays: ArrayLibrary, limits: Limits, progress: Progress) -> None:
        self.arrays, self.xp, self._limits, self._progress = arrays, arrays.xp, limits, progress
        self._done, self._expected = 0.0, 0.0

    @property
    def most_cells(self) -> int:
        return self._limits.max_analytic_cells

    def allow(self, cells: float, what: str, *path: str, repeats: int = 1) -> None:
        """Refuses work past the limit, before it starts."""
        total = int(cells) if repeats == 1 else int(max(cells, _FIXED_CELLS)) * repeats
        self._limits.check("max_analytic_cells", total, f"cells of work ({what})", *path)
        self._expected = self._expected or float(total)

    def chunks(self, count: int, width: int) -> Iterator[slice]:
        """Yields slices of rows of `width` cells, as many at a time as keep memory bounded."""
        step = max((_HOST_CHUNK if self.xp is np else _DEVICE_CHUNK) // max(width, 1), 1)
        for start in range(0, count, step):
            self.advance(min(step, count - start) * width)
            yield slice(start, min(start + step, count))

    def advance(self, cells: float) -> None:
        checkpoint()
        # How often the nodes will be refined is not known, so the bar only approaches its end.
        self._done += cells
        self._progress(self._done / (self._done + max(self._expected / 2, _FIXED_CELLS)))

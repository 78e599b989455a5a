"""A user's scenarios, sorted into a law as the simulation's are."""

from functools import cached_property

import numpy as np

from tailcast.analyses.measure.outcomes import Table
from tailcast.interruption import checkpoint
from tailcast.measures.sample import Sample
from tailcast.numerics.arrays import HOST, Array, Floats

ROUNDING = 1e-13  # of the amounts that were added up
_WIDEST_ATOM = 4.0  # in roundings
_MOST_REPLICATES = 4096  # standard errors are then good to about 1%
_RAREST = 1e-250  # so that a weight over a probability, times an amount, is finite
_FINE = 1e-9  # smaller probabilities would lose digits as the simulation's whole numbers
_CHUNK_CELLS = 2**18


class DataSample(Sample):
    def __init__(self, table: Table) -> None:
        values, weights = table.values, table.probabilities
        losses, sizes = _totals(values) if values.ndim > 1 else (values, np.abs(values))
        if values.ndim == 1 and sizes.any():
            # What was added up is unknown, so 0.1 + 0.2 - 0.3 is judged by the list's usual amount.
            amounts = sizes[sizes > 0]
            sizes = np.maximum(sizes, np.partition(amounts, len(amounts) // 2)[len(amounts) // 2])
        checkpoint()
        self._roundings = ROUNDING * sizes
        losses = np.where(np.abs(losses) <= self._roundings, 0.0, table.sign * losses)
        checkpoint()
        super().__init__(HOST, losses, weights)
        checkpoint()
        self.is_sampled = table.is_sampled

        # Rows may come sorted or in cycles, so their places must not decide which are pooled.
        count = len(self.order)
        self.replicate_count = min(max(count, 2), _MOST_REPLICATES)
        is_pooled = count > _MOST_REPLICATES
        rng = np.random.default_rng(0)
        self.replicates = rng.integers(_MOST_REPLICATES, size=count) if is_pooled else np.arange(count)

    def _are_apart(self, ranked: Array, tolerance: float) -> Array:
        checkpoint()
        roundings = self._roundings[self.order]
        are_apart = ranked[:-1] - ranked[1:] > np.maximum(roundings[:-1], roundings[1:])
        if are_apart.all():
            return are_apart
        # Many losses far from 0 can each be within rounding of the next, yet are no tie.
        checkpoint()
        starts = np.append(0, np.flatnonzero(are_apart) + 1)
        counts = np.diff(starts, append=len(ranked))
        widths = ranked[starts] - ranked[starts + counts - 1]
        checkpoint()
        is_chain = widths > _WIDEST_ATOM * np.maximum.reduceat(roundings, starts)
        return are_apart | (np.repeat(is_chain, counts)[1:] & (ranked[:-1] > ranked[1:]))

    def _weigh(self, weights: Array) -> None:
        super()._weigh(weights)
        checkpoint()
        self.probabilities = np.maximum(weights / weights.sum(), _RAREST)
        self.masses = np.add.reduceat(self.probabilities, self.starts[:-1])
        summed = np.append(0.0, np.cumsum(self.masses))
        self.exceedance = np.maximum.accumulate(np.where(summed < _FINE, summed, self.exceedance))

    @cached_property
    def mean(self) -> float:
        least = self.losses[-1]
        return float(least + (self.masses * (self.losses - least)).sum())


def _totals(matrix: Floats) -> tuple[Floats, Floats]:
    """Returns each row's sum, and the sum of its sizes."""
    totals, sizes = np.empty((2, len(matrix)))
    step = max(_CHUNK_CELLS // matrix.shape[1], 1)
    for start in range(0, len(matrix), step):
        checkpoint()
        rows = np.ascontiguousarray(matrix[start : start + step])  # so that the layout cannot change a sum
        totals[start : start + step], sizes[start : start + step] = rows.sum(axis=1), np.abs(rows).sum(axis=1)
    return totals, sizes

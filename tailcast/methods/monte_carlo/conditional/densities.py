"""A measure's weight for each unit of probability, at any loss and not only at those that were drawn."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tailcast.measures.estimate import Weighting
from tailcast.methods.monte_carlo.columns import Columns
from tailcast.methods.monte_carlo.conditional.ranked import RankedScenarios
from tailcast.numerics.arrays import Floats, Ints

INFLUENCE_SHARE = 0.25  # Influence terms serve only the error, so they get fewer of the scenarios read.


class Densities:
    """Holds a row for the weights themselves, and one for each influence term.

    Losses fall into slots. Slot `2k + 1` is the atom `first + k`, slot `2k` is the gap above it, and the last
    slot is all below.
    """

    def __init__(
        self, weighting: Weighting, ranked: RankedScenarios, tolerance: float, to_host: Callable[[Any], Any]
    ) -> None:
        """Losses within `tolerance` of an atom belong to it."""
        self.spans = [span._replace(values=to_host(span.values)) for span in Columns.spans(weighting)]
        reaches = [
            (ranked.atom_of[span.first], ranked.atom_of[span.ranks.stop - 1] + 1) for span in self.spans
        ]
        first, stop = min(each for each, _ in reaches), max(each for _, each in reaches)
        self.table = np.zeros((len(self.spans), 2 * (stop - first) + 1))
        for row, span, (start, end) in zip(self.table, self.spans, reaches, strict=True):
            leaders, slots = ranked.starts[start:end], row[2 * (start - first) : 2 * (end - first)]
            slots[1::2] = atoms = span.values[leaders - span.first] / ranked.probabilities[leaders]
            slots[2::2] = (atoms[1:] + atoms[:-1]) / 2
            if span is self.spans[0] and weighting.above is not None:
                slots[::2] = to_host(weighting.above)
        if weighting.above is not None:  # Rival weights, too, go on beyond the worst loss.
            rivals = self.table[len(self.spans) - weighting.rival_count :]
            rivals[:, 0] = rivals[:, 1]
        losses = ranked.atom_losses[first:stop]
        self._edges = np.maximum.accumulate(np.add.outer(-losses, [-tolerance, tolerance]).ravel())
        sizes = [np.abs(span.values).sum() or 1.0 for span in self.spans]
        self.shares = np.append(1, np.full(len(sizes) - 1, INFLUENCE_SHARE / max(len(sizes) - 1, 1))) / sizes
        self._variation = np.append(0, np.cumsum(self.shares @ np.abs(np.diff(self.table))))

    def slots(self, losses: Floats) -> Ints:
        return np.searchsorted(self._edges, -losses)

    def variation(self, lowest: Floats, highest: Floats) -> Floats:
        """Returns a bound on how much the rows, in their shares, differ between any losses in each range."""
        variation: Floats = self._variation[self.slots(lowest)] - self._variation[self.slots(highest)]
        return variation

    @property
    def varying_losses(self) -> tuple[float, float]:
        """The lowest and the highest loss at which any row changes."""
        return float(-self._edges[-1]), float(-self._edges[0])

"""Lays several measures' scenario weights side by side, so that one pass serves them all."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tailcast.backend.protocol import ScenarioWeights
from tailcast.backend.streams import GROUP
from tailcast.interruption import checkpoint
from tailcast.measures.estimate import Weighting
from tailcast.measures.sample import Sample, Span, standard_error
from tailcast.numerics.arrays import Array, Floats

# Replicates are pooled to this many for contributions, whose standard errors are then good to about 9%.
BATCHES = 64
_CRITICAL_VALUE = 1.96


class Parts(NamedTuple):
    """Contributions and the parts of their errors, all of which add up over the members of a group."""

    values: Floats
    deviations: Floats  # by batch
    jumps: Floats  # to each rival weighting

    @property
    def std_errors(self) -> Floats:
        """A jump carries the whole interval along, so it adds to the error in full."""
        jumps: Floats = np.abs(self.jumps).max(axis=1, initial=0)
        return standard_error(self.deviations) + jumps / _CRITICAL_VALUE


@dataclass(frozen=True)
class Columns:
    """One weighting's columns: a column for each batch of replicates, then one for each influence term."""

    replicates: slice
    influences: slice
    scale: float  # by which the weights were divided
    normaliser: Floats
    influence_deviations: Floats  # times the scale of each influence term
    rival_count: int = 0
    may_jump: bool = True

    @staticmethod
    def spans(weighting: Weighting) -> list[Span]:
        return [weighting.weights, *(influence.weights for influence in weighting.influences)]

    @staticmethod
    def width(weighting: Weighting) -> int:
        return min(len(weighting.normaliser), BATCHES) + len(weighting.influences)

    @classmethod
    def unscaled(cls, weighting: Weighting) -> "Columns":
        """Returns the layout of sums that hold this weighting alone, under its own weights."""
        batches, width = min(len(weighting.normaliser), BATCHES), cls.width(weighting)
        deviations = np.reshape([_pooled(each.deviations) for each in weighting.influences], (-1, batches))
        return cls(
            slice(0, batches),
            slice(batches, width),
            1.0,
            _pooled(weighting.normaliser),
            deviations,
            weighting.rival_count,
            weighting.may_jump,
        )

    def read(self, sums: Floats) -> tuple[Floats, Floats]:
        """Returns the contribution and the standard error of each row."""
        parts = self.split(sums)
        return parts.values, parts.std_errors

    def split(self, sums: Floats) -> Parts:
        """Returns the contribution of each row, and each batch's part in its error."""
        deviations = sums[:, self.replicates] * self.scale
        values = deviations.sum(axis=1)
        deviations -= np.einsum(
            "gp,pb->gb",
            np.column_stack([values, sums[:, self.influences]]),
            np.vstack([self.normaliser, self.influence_deviations]),
        )
        rivals = sums[:, self.influences][:, len(self.influence_deviations) - self.rival_count :]
        moves = rivals - values[:, None]
        if self.may_jump:
            return Parts(values, deviations, moves)
        # A bend is one more source of variance, with half the square of its size at the interval's end.
        return Parts(values, np.hstack([deviations, moves / 2, -moves / 2]), moves[:, :0])


def _pooled(by_replicate: Floats) -> Floats:
    return np.bincount(np.arange(len(by_replicate)) % BATCHES, by_replicate).astype(np.float64)


def weight_matrix(sample: Sample, weightings: list[Weighting]) -> tuple[ScenarioWeights, list[Columns]]:
    xp = sample.xp
    pieces: list[tuple[Span, Array | int, float]] = []
    layouts, first = [], 0
    for weighting in weightings:
        spans, stop = Columns.spans(weighting), first + Columns.width(weighting)
        middle = stop - len(weighting.influences)
        scales = [float(xp.abs(span.values).sum()) or 1.0 for span in spans]
        # Each batch has a column of its own, so its weights can be larger and keep more digits.
        largest = _pooled(sample.by_replicate(Span(spans[0].first, xp.abs(spans[0].values)))).max()
        scales[0] = 2.0 ** math.frexp(largest * (1 + 1e-9))[1]
        batches = (sample.replicates[weighting.weights.ranks] & (BATCHES - 1)).astype(np.int32)
        pieces += zip(spans, [batches + first, *range(middle, stop)], scales, strict=True)
        deviations = [
            _pooled(influence.deviations) * scale
            for influence, scale in zip(weighting.influences, scales[1:], strict=True)
        ]
        influence_deviations = np.reshape(deviations, (stop - middle, middle - first))
        layouts.append(
            Columns(
                slice(first, middle),
                slice(middle, stop),
                scales[0],
                _pooled(weighting.normaliser),
                influence_deviations,
                weighting.rival_count,
                weighting.may_jump,
            )
        )
        first = stop
    return _by_scenario(sample, pieces, first), layouts


def _by_scenario(
    sample: Sample, pieces: list[tuple[Span, Array | int, float]], width: int
) -> ScenarioWeights:
    """Arranges the weights by scenario.

    It uses a counting sort, since each piece names a scenario at most once.
    """
    xp = sample.xp
    depth = max(span.ranks.stop for span, _, _ in pieces)
    scenarios = sample.order[:depth]
    counts = xp.zeros(depth, dtype=np.int64)
    for span, _, _ in pieces:
        counts[span.ranks] += 1

    checkpoint()
    is_used = xp.zeros(-(-sample.scenario_count // GROUP), dtype=np.int64)
    is_used[scenarios // GROUP] = 1
    groups = xp.flatnonzero(is_used)
    rows = (xp.cumsum(is_used) - 1)[scenarios // GROUP] * GROUP + (scenarios & (GROUP - 1))
    starts = xp.zeros(len(groups) * GROUP + 1, dtype=np.int64)
    starts[rows + 1] = counts
    starts = xp.cumsum(starts)

    checkpoint()
    slots = starts[rows]
    columns, values = xp.empty(int(starts[-1]), dtype=np.int32), xp.empty(int(starts[-1]))
    for span, column, scale in pieces:
        checkpoint()
        taken = slots[span.ranks]
        columns[taken], values[taken] = column, span.values / scale
        slots[span.ranks] += 1
    return ScenarioWeights(groups, starts, columns, values, width)

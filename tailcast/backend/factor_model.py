"""How the factors of a scenario are drawn.

    independent normal drivers -> mixture shift -> sparse root -> spline -> factors, and the log of the scale

Every dependence model is a function of normal drivers, so one way to shift them serves all.
"""

from typing import NamedTuple

import numpy as np

from tailcast.backend.tables import Splines
from tailcast.numerics.arrays import Floats, SparseRows


class Mixture(NamedTuple):
    """Importance sampling from shifted normal laws. With no components, sampling is plain.

    One stratified uniform picks the component whose `edges` enclose it. Its place between them gives the
    drivers' coordinate along that component's direction.
    """

    edges: Floats  # (components + 1), from 0 to 1
    shifts: Floats  # (components, drivers)
    directions: Floats  # (components, drivers), each of length 1
    offsets: Floats  # (components), log(share) - |shift|^2 / 2

    @classmethod
    def of(cls, shares: Floats, shifts: Floats, directions: Floats) -> "Mixture":
        edges = np.concatenate([[0.0], np.cumsum(shares)[:-1] / shares.sum(), [1.0]])
        offsets = np.log(np.diff(edges)) - (shifts**2).sum(axis=1) / 2
        return cls(edges, np.ascontiguousarray(shifts), np.ascontiguousarray(directions), offsets)


PLAIN = Mixture(np.zeros(1), np.zeros((0, 0)), np.zeros((0, 0)), np.zeros(0))


class SuppliedScenarios(NamedTuple):
    """The user's own factor values. Scenario `s` takes column `s % count`, and nothing is drawn for it."""

    factors: Floats  # (factors, count)
    weights: Floats  # (count)


NONE_SUPPLIED = SuppliedScenarios(np.zeros((0, 0)), np.zeros(0))


class FactorModel(NamedTuple):
    """The law of the factors. A row of `root` beyond `factor_count` gives the log of the scale."""

    seed: np.uint64
    factor_count: int
    driver_count: int
    root: SparseRows
    splines: Splines  # one for each row of the root
    mixture: Mixture = PLAIN
    supplied: SuppliedScenarios = NONE_SUPPLIED

    @property
    def has_scale(self) -> bool:
        return self.root.height > self.factor_count

    @property
    def is_weighted(self) -> bool:
        return bool(self.mixture.offsets.size or self.supplied.weights.size)


class Draws(NamedTuple):
    """What is common to all obligors, with a column for each scenario."""

    drivers: Floats
    factors: Floats
    scales: Floats
    weights: Floats  # likelihood ratios, not normalised

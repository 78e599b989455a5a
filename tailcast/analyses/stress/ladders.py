"""The expected loss as each factor moves on its own (Picoult, in Dempster, chapter 1)."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from tailcast.analyses.stress.distributions import FactorDistribution
from tailcast.analyses.stress.scenarios import StressBase
from tailcast.analyses.stress.shocks import factor_places
from tailcast.progress import Progress
from tailcast_schemas.decisions.stress import LadderOptions, LadderResult


class Climb:
    def __init__(self, stress_base: StressBase, ladders: LadderOptions) -> None:
        self._dependence, self._moves = stress_base.dependence("ladders"), ladders.moves
        factors = self._dependence.factors
        self._places = factor_places(ladders.factors or factors, factors, "ladders", "factors")
        self._expectations = stress_base.expectations(max(map(abs, ladders.moves)))
        cells = 2 * len(self._places) * len(ladders.moves) * (self._expectations.cells + len(factors) ** 2)
        stress_base.limits.check("max_analytic_cells", cells, "cells of work (name fewer factors)", "ladders")

    def ladders(self, progress: Progress) -> Iterator[LadderResult]:
        law, total = FactorDistribution.of(self._dependence), self._expectations.total
        for done, fixed in enumerate(self._places[:, None]):
            check, expected, naive = partial(progress, done / len(self._places)), [], []
            for move in self._moves:
                given = law.given(fixed, np.array([move]))
                expected.append(total(given, check))
                naive.append(total(given.still(fixed), check))
            name = self._dependence.factors[fixed[0]]
            yield LadderResult(factor=name, moves=self._moves, expected_losses=expected, naive_losses=naive)

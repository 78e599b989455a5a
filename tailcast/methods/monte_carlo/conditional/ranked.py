"""A run's scenarios on the host, worst first, and ways to read a few of them in place of many."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from tailcast.backend.factor_model import Draws
from tailcast.backend.loss_terms import LossTerms
from tailcast.backend.protocol import ScenarioWeights
from tailcast.backend.streams import GROUP
from tailcast.interruption import checkpoint
from tailcast.methods.monte_carlo.columns import BATCHES
from tailcast.methods.monte_carlo.run import MonteCarloRun
from tailcast.numerics.arrays import Floats, Ints, starts_of
from tailcast.progress import ignore_progress

_KEPT_CELLS = 2**24  # of factors by scenarios


class RankedScenarios:
    """The work is done on the host whatever the backend, so that all backends give the same figures."""

    def __init__(self, run: MonteCarloRun) -> None:
        self._run, sample, to_host = run, run.sample, run.backend.arrays.to_host
        self.atom_losses, self.exceedance = to_host(sample.losses), to_host(sample.exceedance)
        self.gains = -self.atom_losses  # They rise, as a search needs.
        self.starts, self.atom_of = to_host(sample.starts), to_host(sample.atom_of)
        self.probabilities, self._order = to_host(sample.probabilities), to_host(sample.order)
        self._replicates, self.batch_count = to_host(sample.replicates), min(sample.replicate_count, BATCHES)
        self._random = np.random.default_rng(int(run.sampler.seed))
        # So many scenarios' factors can be held at once.
        self.room = _KEPT_CELLS // (run.sampler.factor_count + 1)

    def losses(self, ranks: Ints) -> Floats:
        losses: Floats = self.atom_losses[self.atom_of[ranks]]
        return losses

    def batches(self, ranks: Ints) -> Ints:
        batches: Ints = self._replicates[ranks] % BATCHES
        return batches

    def thinned(self, scores: Floats, count: int) -> tuple[Ints, Floats]:
        """Picks at most about `count` places, with chances in proportion to their scores.

        Returns the places and their chances. The picks are evenly spaced in the scores' running sum
        (Madow, 1949), which stratifies them by loss.
        """
        checkpoint()
        places = np.flatnonzero(scores)
        if len(places) <= count:
            return places, np.ones(len(places))
        chances = np.minimum(scores[places] * (count / scores.sum()), 1.0)
        is_picked = np.diff(np.floor(np.cumsum(chances) + self._random.random()), prepend=0.0) > 0
        return places[is_picked], chances[is_picked]

    def uniforms(self, *shape: int) -> Floats:
        return self._random.random(shape)

    def factors(self, ranks: Ints) -> Floats:
        """Returns a row for each factor and a last one for the scale, with a column for each rank."""
        scenarios = self._order[ranks]
        if self._run.sample.scenario_count <= self.room:
            return np.take(self._all_factors, scenarios, axis=1)
        found = np.empty((self._run.sampler.factor_count + 1, len(ranks)))
        for start, rows in self._drawn():
            inside = np.flatnonzero((scenarios >= start) & (scenarios < start + rows.shape[1]))
            found[:, inside] = rows[:, scenarios[inside] - start]
        return found

    def position_losses(self, book: LossTerms, ranks: Ints) -> Floats:
        """Returns what each position lost at each rank, in the currency and without its constant."""
        run, columns = self._run, np.argsort(self._order[ranks])
        scenarios = self._order[ranks][columns]
        groups, places = np.unique(scenarios // GROUP, return_inverse=True)
        counts = np.bincount(places * GROUP + scenarios % GROUP, minlength=len(groups) * GROUP)
        parts = groups, starts_of(counts), columns.astype(np.int32), np.ones(len(ranks))
        each_alone = ScenarioWeights._make([*map(run.backend.arrays.xp.asarray, parts), len(ranks)])
        sums = run.backend.weighted_sums(run.sampler, book, each_alone, ignore_progress)
        losses: Floats = sums * run.portfolio.money.to_currency(1 / book.position_gains)[:, None]
        return losses

    @cached_property
    def _all_factors(self) -> Floats:
        return np.hstack([rows for _, rows in self._drawn()])

    def _drawn(self) -> Iterator[tuple[int, Floats]]:
        run, step = self._run, max(self.room // 4, GROUP)
        for start in range(0, run.sample.scenario_count, step):
            checkpoint()
            draws: Draws = run.backend.draw(run.sampler, start, min(start + step, run.sample.scenario_count))
            yield start, np.vstack([draws.factors, draws.scales])

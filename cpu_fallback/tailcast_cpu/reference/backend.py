"""Walks over terms and scenarios in tiles, and adds up."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from tailcast.backend.factor_model import Draws, FactorModel
from tailcast.backend.loss_terms import LossTerms, Terms
from tailcast.backend.protocol import Scenarios, ScenarioWeights
from tailcast.backend.streams import GROUP
from tailcast.numerics.arrays import HOST, Floats, Ints, take_runs
from tailcast.progress import Progress
from tailcast_cpu.reference.factors import draw
from tailcast_cpu.reference.losses import term_losses


class NumpyBackend:
    name = "numpy"
    description = f"NumPy {np.__version__}, 1 thread"
    arrays = HOST

    def __init__(self, batch_scenarios: int = 4096, batch_terms: int = 32) -> None:
        self._batch_scenarios, self._batch_terms = batch_scenarios, batch_terms

    def session(self) -> AbstractContextManager[object]:
        return nullcontext()

    def draw(self, sampler: FactorModel, start: int, stop: int) -> Draws:
        return draw(sampler, np.arange(start, stop))

    def simulate(
        self, sampler: FactorModel, book: LossTerms, start: int, stop: int, progress: Progress
    ) -> Scenarios:
        scenarios = np.arange(start, stop)
        losses, weights = np.full(len(scenarios), book.constants.sum()), np.ones(len(scenarios))
        for batch in self._batches(len(scenarios), progress):
            draws = draw(sampler, scenarios[batch])
            weights[batch] = draws.weights
            for _, tile in self._tiles(sampler, book, scenarios[batch], draws):
                losses[batch] += tile.astype(np.int64).sum(axis=0)
        return Scenarios(losses, weights if sampler.is_weighted else None)

    def weighted_sums(
        self, sampler: FactorModel, book: LossTerms, weights: ScenarioWeights, progress: Progress
    ) -> Ints:
        sums = np.zeros((book.position_count, weights.column_count), np.int64)
        rows = np.flatnonzero(np.diff(weights.starts))
        scenarios = weights.groups[rows // GROUP] * GROUP + rows % GROUP
        for batch in self._batches(len(rows), progress):
            starts, entries = take_runs(weights.starts, rows[batch])
            for terms, tile in self._tiles(sampler, book, scenarios[batch], draw(sampler, scenarios[batch])):
                lifted = np.repeat(tile * book.position_gains[terms.position, None], np.diff(starts), axis=1)
                cells = (terms.position[:, None], weights.columns[entries])
                np.add.at(sums, cells, (lifted * weights.values[entries]).astype(np.int64))
        return sums

    def _batches(self, count: int, progress: Progress) -> Iterator[slice]:
        for first in range(0, count, self._batch_scenarios):
            yield slice(first, first + self._batch_scenarios)
            progress(min((first + self._batch_scenarios) / count, 1.0))

    def _tiles(
        self, sampler: FactorModel, book: LossTerms, scenarios: Ints, draws: Draws
    ) -> Iterator[tuple[Terms, Floats]]:
        count = len(book.terms.amount)
        for first in range(0, count, self._batch_terms):
            terms = book.terms.take(np.arange(first, min(first + self._batch_terms, count)))
            yield terms, term_losses(book, terms, int(sampler.seed), scenarios, draws)

"""A backend that counts the scenarios of a risk run."""

from tailcast.backend.factor_model import Draws, FactorModel
from tailcast.backend.loss_terms import LossTerms
from tailcast.backend.protocol import Backend, Scenarios, ScenarioWeights
from tailcast.numerics.arrays import Ints
from tailcast.progress import Progress
from tailcast_service.backends import BackendWrapper


class CountingBackend(BackendWrapper):
    def __init__(self, backend: Backend) -> None:
        super().__init__(backend)
        self._done = self._total = 0

    def counts(self) -> dict[str, int]:
        return {"scenarios_done": self._done, "scenarios_total": self._total} if self._total else {}

    def draw(self, sampler: FactorModel, start: int, stop: int) -> Draws:
        return self._backend.draw(sampler, start, stop)

    def simulate(
        self, sampler: FactorModel, book: LossTerms, start: int, stop: int, progress: Progress
    ) -> Scenarios:
        # The sample grows from 0 without a gap. Pilots lie far beyond it, and stand-alone runs repeat it.
        if start != self._total:
            return self._backend.simulate(sampler, book, start, stop, progress)

        def watch(fraction: float) -> None:
            self._done = start + int(fraction * (stop - start))
            progress(fraction)

        self._total = stop
        scenarios = self._backend.simulate(sampler, book, start, stop, watch)
        self._done = stop
        return scenarios

    def weighted_sums(
        self, sampler: FactorModel, book: LossTerms, weights: ScenarioWeights, progress: Progress
    ) -> Ints:
        return self._backend.weighted_sums(sampler, book, weights, progress)

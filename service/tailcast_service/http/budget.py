"""Keeps a synchronous run short."""

import math
from time import monotonic

from tailcast.backend.factor_model import Draws, FactorModel
from tailcast.backend.loss_terms import LossTerms
from tailcast.backend.protocol import Backend, Scenarios, ScenarioWeights
from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Ints
from tailcast.progress import Progress
from tailcast_service.backends import BackendWrapper, WarmBackend
from tailcast_service.errors import TooCostly
from tailcast_service.settings import Settings

_CELLS_PER_SCENARIO = 1000  # drawing, sorting and weighing one costs about as much as this many loans
_USE_A_JOB = 'send it to POST /v1/jobs as {"analysis": ..., "request": ...}'


class Budget:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._cells, self._deadline = 0, monotonic() + settings.max_sync_seconds

    def backend(self, warm: WarmBackend) -> Backend:
        """Returns the backend, metered by this budget.

        A call that comes during warm-up waits for it, off the clock.
        """
        began, left = monotonic(), self._deadline - monotonic()
        self._deadline = math.inf
        while not warm.wait(0.1) and monotonic() < began + self._settings.max_sync_seconds:
            checkpoint()
        self._deadline = monotonic() + left
        return _Metered(warm.get().backend, self)

    def progress(self, fraction: float) -> None:
        checkpoint()  # A lost client is noticed there.
        self.check_time()

    def check_time(self) -> None:
        if monotonic() > self._deadline:
            seconds = self._settings.max_sync_seconds
            raise TooCostly(f"no answer within {seconds} s (TAILCAST_MAX_SYNC_SECONDS); {_USE_A_JOB}")

    def spend(self, cells: int) -> None:
        self._cells += cells
        if self._cells > self._settings.max_sync_cells:
            raise TooCostly(
                f"this takes at least {self._cells:,} cells of work, and a synchronous call may take "
                f"{self._settings.max_sync_cells:,} (TAILCAST_MAX_SYNC_CELLS); {_USE_A_JOB}"
            )


class _Metered(BackendWrapper):
    """Pays for each simulation before it starts, so that no analysis needs a cost model of its own."""

    def __init__(self, backend: Backend, budget: Budget) -> None:
        super().__init__(backend)
        self._budget = budget

    def draw(self, sampler: FactorModel, start: int, stop: int) -> Draws:
        """Draws without charge, since these are only the factors of scenarios that are also simulated."""
        return self._backend.draw(sampler, start, stop)

    def simulate(
        self, sampler: FactorModel, book: LossTerms, start: int, stop: int, progress: Progress
    ) -> Scenarios:
        self._budget.spend((len(book.terms.amount) + _CELLS_PER_SCENARIO) * (stop - start))
        return self._backend.simulate(sampler, book, start, stop, progress)

    def weighted_sums(
        self, sampler: FactorModel, book: LossTerms, weights: ScenarioWeights, progress: Progress
    ) -> Ints:
        """Sums without charge, since it replays scenarios that have been paid for."""
        return self._backend.weighted_sums(sampler, book, weights, progress)

"""A backend that counts the scenarios of a risk run."""

from service.backends import BackendProxy
from tailcast.simulation.backend import Backend, Progress, Scenarios
from tailcast.simulation.book import Book
from tailcast.simulation.sampler import Sampler


class CountingBackend(BackendProxy):
    def __init__(self, backend: Backend) -> None:
        super().__init__(backend)
        self._done = self._total = 0

    def counts(self) -> dict[str, int]:
        return {"scenarios_done": self._done, "scenarios_total": self._total} if self._total else {}

    def simulate(self, sampler: Sampler, book: Book, start: int, stop: int, progress: Progress) -> Scenarios:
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

"""What an analysis may use while it computes: its backend, its limits, its progress and its clock."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TypeAlias

from tailcast.backend.protocol import Backend
from tailcast.backend.selection import backend_of
from tailcast.errors import LimitExceeded
from tailcast.limits import Limits
from tailcast.progress import Progress, part_of
from tailcast.version import VERSION
from tailcast_schemas.faults import Fault
from tailcast_schemas.results import Run

# A backend, its name, None for the default, or a function that is called only if a backend is needed.
WantedBackend: TypeAlias = Backend | str | Callable[[], Backend] | None


class RunContext:
    """What one call of one analysis may use. It belongs to that call, and so to one thread."""

    def __init__(self, backend: WantedBackend, progress: Progress, limits: Limits) -> None:
        self.limits, self.progress = limits, progress
        self._wanted, self._began = backend, time.perf_counter()
        self._done, self._total = 0.0, 1.0

    @cached_property
    def backend(self) -> Backend:
        """The backend, which is started at its first use, outside the run's time.

        Use it inside `on_backend`.
        """
        paused = time.perf_counter()
        backend = self._wanted() if callable(self._wanted) else backend_of(self._wanted)
        self._began += time.perf_counter() - paused
        return backend

    @contextmanager
    def on_backend(self, *path: str, remedy: str = "ask for less") -> Iterator[None]:
        """Holds the backend's session. If memory runs out, that is a fault at `path` in the request."""
        backend = self.backend
        try:
            with backend.session():
                yield
        except MemoryError as error:
            detail = f"the {backend.name} backend ran out of memory; {remedy}"
            raise LimitExceeded([Fault.at(*path, detail=detail)]) from error

    def expect(self, cost: float) -> None:
        """States what all the stages cost together. Unless it is stated, that is 1."""
        self._total = cost

    def stage(self, cost: float = 1.0) -> Progress:
        """Returns the progress of the next stage, which reports from 0 to 1 of its own."""
        start, self._done = self._done, min(self._done + cost / self._total, 1.0)
        self.progress(start)
        return part_of(self.progress, start, self._done)

    @property
    def seconds(self) -> float:
        """The time of the call so far, with its preparation."""
        return round(time.perf_counter() - self._began, 6)

    def describe(self, method: str, scenarios: int | None = None, seed: int | None = None) -> Run:
        """Returns the account of this call for its result. Work that used no backend was NumPy's."""
        name = self.backend.name if "backend" in vars(self) else "numpy"
        return Run(
            backend=name, method=method, scenarios=scenarios, seed=seed, seconds=self.seconds, version=VERSION
        )

    def with_own_time(self, run: Run) -> Run:
        """Returns the account of one of this call's runs, with the time of the whole call."""
        return run.model_copy(update={"backend": self.backend.name, "seconds": self.seconds})

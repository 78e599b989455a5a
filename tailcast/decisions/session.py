"""What every decision does first and last."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from api_schemas.decisions.shared import Decision
from api_schemas.faults import Fault
from api_schemas.methods import MonteCarlo
from api_schemas.results import Run
from api_schemas.risk import RiskRequest
from tailcast.backends import backend_of
from tailcast.errors import InvalidRequest, LimitExceeded, faults_within
from tailcast.limits import Limits
from tailcast.model.table import tabulated
from tailcast.requests import check_sizes, member, validated
from tailcast.risk import VERSION
from tailcast.simulation.backend import Backend, Progress, ignore_progress, part_of

_Request = TypeVar("_Request", bound=Decision)


class Session:
    """One call's backend, limits, progress and clock."""

    backend: Backend  # once it is `running`

    def __init__(
        self, backend: Backend | str | None, progress: Progress | None, limits: Limits | None
    ) -> None:
        self.limits, self._progress = limits or Limits.from_environment(), progress or ignore_progress
        self._wanted, self._began = backend, time.perf_counter()
        self._done, self._total = 0.0, 1.0

    def parse(self, schema: type[_Request], document: object) -> _Request:
        with faults_within("base"):
            check_sizes(member(document, "base"), self.limits)
        request = validated(schema, document)
        return request.model_copy(update={"base": tabulated(request.base)})

    @contextmanager
    def running(self, cost: float) -> Iterator[None]:
        """To be entered once the request is known to be valid. `cost` is that of all stages together."""
        paused = time.perf_counter()
        self.backend = backend_of(self._wanted)
        self._began += time.perf_counter() - paused
        self._total = cost
        try:
            with self.backend.session():
                self._progress(0.0)
                yield
        except MemoryError as error:
            detail = f"the {self.backend.name} backend ran out of memory; ask for less"
            raise LimitExceeded([Fault.at("base", "method", detail=detail)]) from error
        self._progress(1.0)

    def stage(self, cost: float = 1.0) -> Progress:
        """The next part of the progress bar."""
        start, self._done = self._done, min(self._done + cost / self._total, 1.0)
        self._progress(start)
        return part_of(self._progress, start, self._done)

    def finished(self, run: Run) -> Run:
        """One of the call's runs, with the time of the whole call."""
        seconds = round(time.perf_counter() - self._began, 6)
        return run.model_copy(update={"backend": self.backend.name, "seconds": seconds, "version": VERSION})


def repeated_names(names: Sequence[str], field: str) -> Iterator[Fault]:
    for index, name in enumerate(names):
        if name in names[:index]:
            yield Fault.at(field, index, "name", detail=f"{name!r} is taken; give each its own name")


def monte_carlo_of(base: RiskRequest, analysis: str) -> MonteCarlo:
    if not isinstance(base.method, MonteCarlo):
        detail = f"{analysis} works on scenarios; use monte_carlo"
        raise InvalidRequest([Fault.at("base", "method", "kind", detail=detail)])
    return base.method

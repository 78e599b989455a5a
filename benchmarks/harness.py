"""Timing that the benchmarks share."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

import tailcast
from benchmarks.books import Document
from tailcast.backend.protocol import Backend

T = TypeVar("T")
MILLION = 1_000_000
SHORTFALL = [{"kind": "es", "level": 0.999}]


class Row(NamedTuple):
    work: str
    measured: str
    ratio: str = ""


def timed(work: Callable[[], T], repeats: int = 3) -> tuple[float, T]:
    """The median wall time, and the last result."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds), result


def request_for(document: Document, allocate: bool = True, **method: Any) -> tailcast.RiskRequest:
    fields = {"measures": SHORTFALL, "allocate_by": ["position"] * allocate, "method": method}
    return tailcast.RiskRequest.model_validate({**document, **fields})


def seconds_per_million(simulate: Callable[[int], np.ndarray], scenarios: int, expected_loss: float) -> float:
    """For a rival, whose time is linear in the scenarios. Its set-up is taken off, in its favour."""
    set_up, _ = timed(lambda: simulate(scenarios // 100), 1)
    seconds, losses = timed(lambda: simulate(scenarios))
    if abs(losses.mean() - expected_loss) > 5 * losses.std() / np.sqrt(len(losses)):
        raise RuntimeError(
            f"a rival's mean loss is {losses.mean()}, not {expected_loss}: it does another job"
        )
    return (seconds - set_up) / (scenarios - scenarios // 100) * MILLION


@dataclass(frozen=True)
class Bench:
    backend: Backend
    threads: int
    ccruncher: Path | None

    def time(self, request: tailcast.RiskRequest, repeats: int = 3) -> tuple[float, tailcast.RiskResult]:
        """End to end, from a parsed request to the result's JSON."""

        def answer() -> tailcast.RiskResult:
            result = tailcast.run(request, self.backend)
            result.model_dump_json()
            return result

        return timed(answer, repeats)

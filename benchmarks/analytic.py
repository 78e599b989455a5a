"""The analytic methods: their time, and their distance from the exact law or from a long simulation."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import tailcast
from benchmarks.baseline import on_threads, simulate_loans
from benchmarks.books import Document, bespoke_book, rated_book
from benchmarks.harness import MILLION, Bench, Row, seconds_per_million
from tests.support.books import TABLE_8_2, TABLE_13_1

_APPROXIMATIONS = ("saddlepoint", "normal", "granularity", "large_portfolio")
_BASELINE_SCENARIOS = 100_000


def _request(document: Document, level: float, **method: Any) -> tailcast.RiskRequest:
    measures = [{"kind": kind, "level": level} for kind in ("var", "es")]
    fields = {"measures": measures, "allocate_by": ["position"], "method": method}
    return tailcast.RiskRequest.model_validate({**document, **fields})


def _distance(result: tailcast.RiskResult, truth: tailcast.RiskResult) -> str:
    pairs = zip(("VaR", "ES"), result.measures, truth.measures, strict=True)
    return ", ".join(f"{name} {found.value / true.value - 1:+.2%}" for name, found, true in pairs)


def _martins_tables(bench: Bench) -> Iterator[Row]:
    for name, table, level in (("13.1", TABLE_13_1, 0.995), ("8.2", TABLE_8_2, 0.99)):
        exact = None
        for kind in ("fourier", *_APPROXIMATIONS):
            seconds, result = bench.time(_request({"positions": table}, level, kind=kind), 7)
            exact = exact or result
            work = f"Martin's Table {name} by `{kind}`, allocated, against the exact law"
            yield Row(work, f"{seconds * 1000:.0f} ms", _distance(result, exact))


def methods(bench: Bench) -> Iterator[Row]:
    yield from _martins_tables(bench)
    for name, document in (("Rated", rated_book()), ("Bespoke", bespoke_book())):
        simulated = tailcast.run(_request(document, 0.999, scenarios=2 * MILLION), bench.backend)
        for kind in _APPROXIMATIONS:
            seconds, result = bench.time(_request(document, 0.999, kind=kind), 3 if name == "Rated" else 1)
            work = f"{name} book by `{kind}`, allocated, against simulation"
            yield Row(work, f"{seconds:.2f} s", _distance(result, simulated))
            if (name, kind) == ("Rated", "saddlepoint"):
                rival = partial(on_threads, simulate_loans, document, threads=bench.threads)
                theirs = (
                    seconds_per_million(rival, 40_000, result.expected_loss) * _BASELINE_SCENARIOS / MILLION
                )
                work = f"The same against the baseline's {_BASELINE_SCENARIOS:,} scenarios"
                yield Row(work, f"{seconds:.2f} s; baseline {theirs:.1f} s", f"{theirs / seconds:.0f}x")

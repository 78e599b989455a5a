"""A what-if against the rerun that it saves, and the optimiser on 1,000 loans."""

import tracemalloc
from collections.abc import Iterator

import numpy as np

import tailcast
from benchmarks.books import rated_book
from benchmarks.harness import MILLION, SHORTFALL, Bench, Row, request_for, timed

_TRADE = {"id": "new", "exposure": 5.0, "pd": 0.012, "lgd": 0.45, "loadings": {"sector1": 0.45}}


def decisions(bench: Bench) -> Iterator[Row]:
    yield from _what_if(bench)
    yield from _optimize(bench)


def _what_if(bench: Bench) -> Iterator[Row]:
    book = rated_book()
    for sampling in ("auto", "plain"):
        base, changed = (
            request_for(book | {"positions": positions}, False, scenarios=MILLION, sampling=sampling)
            for positions in (book["positions"], [*book["positions"], _TRADE])
        )

        def answer(base: tailcast.RiskRequest = base) -> tailcast.WhatIfResult:
            result = tailcast.what_if({"base": base, "add": [_TRADE]}, bench.backend)
            result.model_dump_json()
            return result

        answer()
        (seconds, result), (rerun, _) = timed(answer, 9), bench.time(changed)
        sharper = result.after.measures[0].std_error / result.change.measures[0].std_error
        yield Row(
            f"What-if: one loan against the rated book's 1M cached scenarios, sampling `{sampling}`",
            f"{seconds * 1000:.0f} ms; the change's error is 1/{sharper:.0f} of the measure's",
            f"{rerun / seconds:.1f}x the rerun",
        )


def _optimize(bench: Bench) -> Iterator[Row]:
    book, rng = rated_book(1000), np.random.default_rng(3)
    loans = book["positions"]
    request = {
        "base": book | {"measures": SHORTFALL, "method": {"scenarios": 100_000}},
        "expected_returns": {
            each["id"]: each["exposure"] * (0.002 + 0.1 * each["pd"] ** 0.7) * rng.uniform(0.7, 1.3)
            for each in loans
        },
        "budget": sum(each["exposure"] for each in loans),
    }
    seconds, result = timed(lambda: tailcast.optimize(request, bench.backend), 1)
    tracemalloc.start()
    tailcast.optimize(request, bench.backend)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    yield Row(
        "Optimise: least ES 99% for 1,000 rated loans on 100,000 scenarios",
        f"{seconds:.1f} s, {peak / 1e9:.2f} GB of arrays reserved, gap {result.optimum.gap:.0e}",
        f"{result.optimum.risk / result.current.risk:.2f} of today's risk, on fresh scenarios",
    )

"""Tailcast against the NumPy baseline and its peers."""

import statistics
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec

from benchmarks import instruments
from benchmarks.baseline import Simulator, on_threads, simulate_loans
from benchmarks.books import Document, bespoke_book, rated_book
from benchmarks.harness import MILLION, Bench, Row, request_for, seconds_per_million
from benchmarks.peers import simulate_ccruncher, simulate_creditriskengine

_TARGET_ERROR = 0.001
_SEEDS = range(4)


def _race(
    bench: Bench, document: Document, baseline: Simulator, scenarios: int = MILLION
) -> tuple[float, float, float]:
    """Our seconds, the baseline's for as many scenarios, and the expected loss."""
    ours, result = bench.time(request_for(document, scenarios=scenarios, sampling="plain"))
    rival = partial(on_threads, baseline, document, threads=bench.threads)
    theirs = seconds_per_million(rival, 40_000, result.expected_loss) * scenarios / MILLION
    return ours, theirs, result.expected_loss


def _versus(work: str, ours: float, theirs: float) -> Row:
    return Row(work, f"{ours:.2f} s; baseline {theirs:,.0f} s", f"{theirs / ours:,.0f}x")


def _relative_variance(bench: Bench, document: Document, sampling: str) -> float:
    """Of ES 99.9%, per scenario."""
    requests = (
        request_for(document, False, scenarios=MILLION, sampling=sampling, seed=seed) for seed in _SEEDS
    )
    found = (bench.time(request, 1)[1].measures[0] for request in requests)
    return MILLION * statistics.fmean((each.std_error / each.value) ** 2 for each in found)


def loans(bench: Bench) -> Iterator[Row]:
    rated = rated_book()
    ours, baseline, expected_loss = _race(bench, rated, simulate_loans)
    yield _versus("Rated book, 1M plain scenarios, ES 99.9% allocated to every loan", ours, baseline)

    peers = {}
    if find_spec("creditriskengine"):
        peers["creditriskengine"] = partial(
            on_threads, simulate_creditriskengine, rated, threads=bench.threads
        )
    if bench.ccruncher:
        peers["CCruncher"] = partial(simulate_ccruncher, bench.ccruncher, rated, threads=bench.threads)
    for name, peer in peers.items():
        seconds = seconds_per_million(peer, 40_000, expected_loss)
        yield Row(
            f"The same against {name}, which does not allocate",
            f"{name} {seconds:.0f} s",
            f"{seconds / ours:.0f}x",
        )

    yield _versus("Bespoke book, the same", *_race(bench, bespoke_book(), simulate_loans)[:2])

    plain = _relative_variance(bench, rated, "plain")
    ours, _ = bench.time(request_for(rated, False, target_error=_TARGET_ERROR))
    theirs = baseline / MILLION * plain / _TARGET_ERROR**2
    yield _versus("Rated book, time to 0.1% standard error on ES 99.9%", ours, theirs)

    student = rated_book(dof=5)
    for name, document in (("Gaussian", rated), ("Student-t(5)", student)):
        plain = plain if document is rated else _relative_variance(bench, document, "plain")
        auto = _relative_variance(bench, document, "auto")
        errors = f"{(auto / MILLION) ** 0.5:.3%} at 1M; plain {(plain / MILLION) ** 0.5:.2%}"
        yield Row(
            f"Variance of ES 99.9% per scenario against plain, {name}",
            errors,
            f"{plain / auto:,.0f}x lower",
        )


def other_instruments(bench: Bench) -> Iterator[Row]:
    jobs = (
        ("10,000 migration bonds", instruments.migration_book(), instruments.simulate_migration),
        ("10,000 Merton bonds", instruments.merton_book(), instruments.simulate_merton),
    )
    for name, document, baseline in jobs:
        ours, theirs, _ = _race(bench, document, baseline, 200_000)
        yield _versus(f"{name}, 200,000 plain scenarios, ES allocated", ours, theirs)

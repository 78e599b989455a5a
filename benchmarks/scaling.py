"""How time and memory grow with threads, loans and scenarios."""

import multiprocessing
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import tailcast
from benchmarks.books import rated_book
from benchmarks.harness import MILLION, Bench, Row, request_for


def time_scaling(bench: Bench) -> Iterator[Row]:
    rated = rated_book()
    if bench.backend.name == "cpu":
        request = request_for(rated, scenarios=MILLION, sampling="plain")
        one, two = (
            replace(bench, backend=tailcast.select_backend("cpu", n).backend).time(request)[0] for n in (1, 2)
        )
        yield Row("Two threads against one", f"{two:.2f} s; one {one:.2f} s", f"{one / two:.2f}x")

    base, _ = bench.time(request_for(rated, scenarios=200_000))
    for work, request in (
        ("10x the loans", request_for(rated_book(100_000), scenarios=200_000)),
        ("10x the scenarios", request_for(rated, scenarios=2_000_000)),
    ):
        seconds, _ = bench.time(request)
        yield Row(
            f"{work}, from 10,000 x 200,000",
            f"{seconds:.2f} s; from {base:.2f} s",
            f"{seconds / base:.1f}x the time",
        )


def _peak(backend: str, threads: int, loans: int, scenarios: int) -> tuple[float, float]:
    bench = Bench(tailcast.select_backend(backend, threads).backend, threads, None)
    seconds, _ = bench.time(request_for(rated_book(loans), scenarios=scenarios), 1)
    # Unlike getrusage, this does not inherit the parent's peak.
    (line,) = (
        line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM")
    )
    return seconds, int(line.split()[1]) * 1024 / 1e6


def memory(bench: Bench) -> Iterator[Row]:
    for loans, scenarios in ((10_000, MILLION), (MILLION, 100_000)):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            seconds, megabytes = fresh.submit(
                _peak, bench.backend.name, bench.threads, loans, scenarios
            ).result()
        work = f"Peak memory of the process, {loans:,} loans x {scenarios:,} scenarios, allocated"
        yield Row(work, f"{megabytes:,.0f} MB in {seconds:.1f} s")

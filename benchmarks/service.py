"""Prints a Markdown table on the service, from real processes. Run it alone; it needs PostgreSQL."""

import argparse
import json
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import httpx

import tailcast
from benchmarks.books import Document, rated_book
from benchmarks.harness import MILLION, SHORTFALL, Row, timed
from tests.service.postgres import Postgres
from tests.service.processes import Process, client_of
from tests.service.servers import numbers

SMALL = rated_book(50) | {"allocate_by": ["position"], "method": {"scenarios": 100_000}}
LARGE_LOANS = 30_000


def times(work: Callable[[], object], count: int) -> list[float]:
    """Sorted, and after a call to warm up."""
    work()
    seconds = []
    for _ in range(count):
        began = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - began)
    return sorted(seconds)


def milliseconds(seconds: list[float]) -> str:
    p99 = f", p99 {1000 * seconds[len(seconds) * 99 // 100 - 1]:.0f} ms" if len(seconds) >= 100 else ""
    return f"median {1000 * statistics.median(seconds):.0f} ms{p99}"


def call(client: httpx.Client, request: Document) -> Callable[[], object]:
    body = json.dumps(request)
    return lambda: client.post("/v1/risk", content=body).raise_for_status()


def submit(client: httpx.Client, request: Document) -> str:
    response = client.post("/v1/jobs", json={"analysis": "risk", "request": request})
    return response.raise_for_status().headers["location"]


def job(client: httpx.Client, request: Document, poll_seconds: float) -> Any:
    location = submit(client, request)
    while (found := client.get(location).json())["status"] in ("queued", "running"):
        time.sleep(poll_seconds)
    if found["status"] != "succeeded":
        raise RuntimeError(f"the job failed: {found['error']}")
    return found["result"]


def large_request(scenarios: int) -> Document:
    options = {"measures": SHORTFALL, "allocate_by": ["position"], "method": {"scenarios": scenarios}}
    return rated_book(LARGE_LOANS) | options


@contextmanager
def service(workers: int | None = None) -> Iterator[httpx.Client]:
    """Embedded, or else on PostgreSQL with this many one-thread workers."""
    with ExitStack() as stack:
        settings = {"backend": "auto"}
        if workers is not None:
            settings["database_url"] = stack.enter_context(Postgres()).new_database()
        server = stack.enter_context(Process("serve", "--port", "0", **settings)).ready()
        for _ in range(workers or 0):
            stack.enter_context(Process("worker", threads=1, **settings)).ready()
        yield stack.enter_context(client_of(server.url))


def latency() -> Iterator[Row]:
    library = statistics.median(times(lambda: tailcast.run(SMALL).model_dump_json(), 100))
    with service() as client:
        quiet = times(call(client, SMALL), 300)
        location = submit(client, rated_book(100_000) | {"method": {"scenarios": 20 * MILLION}})
        while not client.get(location).json()["progress"]["fraction"]:
            time.sleep(0.1)
        busy = times(call(client, SMALL), 100)
        if client.get(location).json()["status"] != "running":
            raise RuntimeError("the large job ended too soon")
    work = "`POST /v1/risk`, 50 loans, 100,000 scenarios, contributions by position"
    yield Row(work, milliseconds(quiet), f"{statistics.median(quiet) / library:.2f}x the library's time")
    slowdown = statistics.median(busy) / statistics.median(quiet)
    yield Row(
        "The same while a large job runs in the process",
        milliseconds(busy),
        f"{slowdown:.1f}x the time alone",
    )


def job_overhead() -> Iterator[Row]:
    for name, workers in [("embedded", None), ("PostgreSQL, one worker", 1)]:
        with service(workers) as client:
            direct = statistics.median(times(call(client, SMALL), 30))
            queued = times(lambda: job(client, SMALL, 0.02), 30)
        added = f"adds {statistics.median(queued) - direct:.2f} s"
        yield Row(f"The 50 loans as a job, submitted to fetched ({name})", milliseconds(queued), added)


def fan_out() -> Iterator[Row]:
    for scenarios, repeats in ((MILLION, 3), (4 * MILLION, 1)):
        request = large_request(scenarios)
        (one, alone), (two, split) = (_timed_job(request, workers, repeats) for workers in (1, 2))
        if numbers(split) != numbers(alone):
            raise RuntimeError("the split job gave other numbers")
        yield Row(
            f"{LARGE_LOANS:,} loans, {scenarios:,} scenarios, allocated: two one-thread workers",
            f"{two:.1f} s, against {one:.1f} s for one",
            f"{one / two:.2f}x faster",
        )


def _timed_job(request: Document, workers: int, repeats: int) -> tuple[float, Any]:
    with service(workers) as client:
        return timed(lambda: job(client, request, 0.2), repeats)


PARTS = {"latency": latency, "overhead": job_overhead, "workers": fan_out}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.service", description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append", help="run just this part; may be repeated")
    parts = parser.parse_args().only or PARTS
    print("| Work | Measured | Ratio |\n|---|---|---|")
    for part in parts:
        for row in PARTS[part]():
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()

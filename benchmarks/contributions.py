"""How soon each loan's contribution is known, against release 0.1.0."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks import books
from benchmarks.harness import MILLION, Bench, Row
from benchmarks.release import released

_SEEDS = 20
# It uses only public names, so that either release can run it. The first run compiles the kernels.
_RUNS = f"""
import json, sys, time, tailcast
document = json.load(sys.stdin)
for seed in range({_SEEDS + 1}):
    request = tailcast.RiskRequest(**document | {{"method": document["method"] | {{"seed": seed}}}})
    began = time.perf_counter()
    found = tailcast.run(request).measures[0].contributions["position"]
    print(json.dumps([time.perf_counter() - began, *found.values]))
"""


def _runs(environment: dict[str, str], request: books.Document) -> tuple[float, np.ndarray]:
    """Returns the median seconds of a run, and the contributions as seeds by loans."""
    with TemporaryDirectory() as folder:
        command, given = [sys.executable, "-c", _RUNS], json.dumps(request).encode()
        output = subprocess.check_output(command, input=given, cwd=folder, env=environment)
    rows = np.array(list(map(json.loads, output.splitlines()[1:])))
    return float(np.median(rows[:, 0])), rows[:, 1:]


def by_loan(bench: Bench) -> Iterator[Row]:
    """The error is the median loan's spread over seeds. Sooner is by its square times a run's seconds."""
    with released() as old:
        for name, book, level, method in (
            ("Rated", books.rated_book, 0.999, {}),
            ("Bespoke", books.bespoke_book, 0.999, {}),
            ("Bank", books.bank_book, 0.999, {}),
            ("High-grade", books.high_grade_book, 0.9997, {"scenarios": MILLION}),
        ):
            fields = {
                "measures": [{"kind": "es", "level": level}],
                "allocate_by": ["position"],
                "method": method,
            }
            threads = {"TAILCAST_THREADS": str(bench.threads)}
            (was, before), (takes, after) = (
                _runs({**side, **threads}, book() | fields) for side in (old, os.environ)
            )
            had, has = (np.median(each.std(axis=0, ddof=1) / after.mean(axis=0)) for each in (before, after))
            yield Row(
                f"{name} book, ES {100 * level:g}% by loan",
                f"{has:.2%} in {takes:.2f} s",
                f"{had**2 * was / (has**2 * takes):.0f}x sooner than 0.1.0's {had:.1%} in {was:.2f} s",
            )

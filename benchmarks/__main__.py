"""Prints a Markdown table of speed and memory. Run it alone on the machine; it takes about six minutes."""

import argparse
import os
from pathlib import Path

# Each side brings its own threads, which a threaded BLAS would only get in the way of.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import tailcast
from benchmarks import analytic, contributions, decisions, estimation, files, release, scaling, speed
from benchmarks.harness import Bench

PARTS = {
    "loans": speed.loans,
    "instruments": speed.other_instruments,
    "contributions": contributions.by_loan,
    "analytic": analytic.methods,
    "decisions": decisions.decisions,
    "estimation": estimation.estimators,
    "files": files.reading,
    "release": release.commands,
    "scaling": scaling.time_scaling,
    "memory": scaling.memory,
}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append", help="run just this part; may be repeated")
    parser.add_argument(
        "--threads", type=int, default=os.cpu_count(), help="for Tailcast and its rivals alike"
    )
    parser.add_argument(
        "--ccruncher", type=Path, metavar="PATH", help="a ccruncher-cmd binary to compare with"
    )
    options = parser.parse_args()

    bench = Bench(
        tailcast.select_backend(threads=options.threads).backend, options.threads, options.ccruncher
    )
    print(f"Backend {bench.backend.name}: {bench.backend.description}\n")
    print("| Work | Measured | Ratio |\n|---|---|---|")
    for part in options.only or PARTS:
        for row in PARTS[part](bench):
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()

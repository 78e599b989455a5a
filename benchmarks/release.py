"""Whole commands, from start to exit, against the same commands of release 0.1.0. Needs the git history."""

import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import pyarrow.csv

from benchmarks.files import synthetic_tape
from benchmarks.harness import MILLION, Bench, Row

_COMMIT = "f369c1c"
_COMMAND = "import importlib.metadata as m; m.entry_points(group='console_scripts')['tailcast'].load()()"
_ONE_LOAN = "id,exposure,pd,lgd,loading\nL1,1000000,0.01,0.45,0.4\n"
_LOAN = {"id": "L1", "exposure": 1e6, "pd": 0.01, "lgd": 0.45, "loadings": {"common": 0.4}}


class Outcome(NamedTuple):
    seconds: float
    peak_bytes: int
    result: Any


@contextmanager
def released() -> Iterator[dict[str, str]]:
    """Installs the release in a folder of its own. Yields an environment in which it hides today's code."""
    with TemporaryDirectory() as folder:
        source, installed = Path(folder, "source.tar"), Path(folder, "installed")
        subprocess.run(["git", "archive", "--prefix", "tailcast/", "-o", source, _COMMIT], check=True)
        install = ["-m", "pip", "install", "--quiet", "--no-deps", "--target", str(installed), str(source)]
        subprocess.run([sys.executable, *install], check=True)
        yield {**os.environ, "PYTHONPATH": str(installed)}


def _run(environment: dict[str, str], folder: str, arguments: list[str]) -> Outcome:
    began = time.perf_counter()
    command = [sys.executable, "-c", _COMMAND, "run", *arguments, "--json"]
    with subprocess.Popen(
        command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as child:
        output = child.stdout and child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status or not output:
        raise RuntimeError(f"tailcast run {' '.join(arguments)} failed")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Outcome(time.perf_counter() - began, peak, json.loads(output))


def commands(bench: Bench) -> Iterator[Row]:
    """The two sides take turns, after a run of each that compiles its kernels."""
    with released() as old, TemporaryDirectory() as folder:
        Path(folder, "one.csv").write_text(_ONE_LOAN)
        Path(folder, "one.json").write_text(json.dumps({"positions": [_LOAN]}))
        Path(folder, "plain.json").write_text('{"method": {"sampling": "plain", "scenarios": 1024}}')
        pyarrow.csv.write_csv(synthetic_tape(MILLION), Path(folder, "million.csv"))
        large = ["million.csv", "--correlation", "0.5", "--by", "sector", "--settings", "plain.json"]
        sides = [side | {"TAILCAST_THREADS": str(bench.threads)} for side in (old, dict(os.environ))]
        for side in sides:
            _run(side, folder, ["one.csv"])
        for work, arguments, repeats in (
            ("`tailcast run` on a CSV of one loan", ["one.csv"], 7),
            ("The same on a request in JSON", ["one.json"], 7),
            ("A CSV of 1M loans to measures by sector, 1,024 plain scenarios", large, 3),
        ):
            turns = [[_run(side, folder, arguments) for side in sides] for _ in range(repeats)]
            if len({run.result["expected_loss"] for turn in turns for run in turn}) > 1:
                raise RuntimeError("the two releases do not agree on the expected loss")
            (was, had), (takes, has) = (
                (statistics.median(run.seconds for run in runs), max(run.peak_bytes for run in runs))
                for runs in zip(*turns, strict=True)
            )
            measured, ratio = f"{takes:.1f} s", f"{takes / was:.0%} of 0.1.0's {was:.1f} s"
            if arguments is large:  # A child's peak is at least its parent's, which hides a small run's.
                measured += f", {has / 1e9:.2f} GB"
                ratio += f", and {has / had:.0%} of its {had / 1e9:.2f} GB"
            yield Row(work, measured, ratio)

"""Reading a loan tape into a request's positions, against Arrow's bare read of the same bytes."""

import io
from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from benchmarks.harness import MILLION, Bench, Row, timed
from tailcast import Limits
from tailcast.readers.files import File
from tailcast.readers.submissions import Submission
from tailcast.readers.tapes.submissions import read_submission


def synthetic_tape(count: int) -> pa.Table:
    random = np.random.default_rng(0)
    return pa.table(
        {
            "id": [f"L{row:07d}" for row in range(count)],
            "exposure": random.lognormal(13, 1, count).round(2),
            "pd": random.uniform(0.0002, 0.08, count).round(5),
            "lgd": random.uniform(0.2, 0.7, count).round(2),
            "loading": random.uniform(0.3, 0.5, count).round(2),
            "sector": pa.array([f"s{index}" for index in range(10)]).take(random.integers(0, 10, count)),
            "rating": pa.array(["A", "BBB", "BB"]).take(random.integers(0, 3, count)),
        }
    )


def _bare_csv(data: bytes) -> pa.Table:
    return pyarrow.csv.read_csv(pa.BufferReader(data), pyarrow.csv.ReadOptions(use_threads=False))


def _bare_parquet(data: bytes) -> pa.Table:
    return pq.read_table(pa.BufferReader(data), use_threads=False)


def reading(bench: Bench) -> Iterator[Row]:
    """Each side has one thread. Arrow neither checks the cells nor makes positions of them."""
    tape = synthetic_tape(MILLION)
    for name, write, read_bare in (
        ("CSV", pyarrow.csv.write_csv, _bare_csv),
        ("Parquet", pq.write_table, _bare_parquet),
    ):
        write(tape, file := io.BytesIO())
        data = file.getvalue()
        bare, _ = timed(partial(read_bare, data))
        seconds, found = timed(partial(read_submission, Submission(File(data), correlation=0.5), Limits()), 1)
        if found.request["positions"].numbers("exposure").tolist() != tape["exposure"].to_pylist():
            raise RuntimeError(f"the exposures read from {name} are not those written")
        del found
        yield Row(
            f"Read 1M loans from {name}, {len(data) / MILLION:.0f} MB",
            f"{seconds:.1f} s",
            f"{seconds / bare:.0f}x the time of Arrow's bare read",
        )

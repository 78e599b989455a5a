"""What downloads may cost, and how a CSV begins."""

import tempfile
import threading
from codecs import BOM_UTF8

import pytest

from tailcast.exports import writers
from tests.service.processes import wait_for
from tests.service.servers import SMALL, ended, problem, serving, submit

LOANS = [SMALL["positions"][0] | {"id": f"Société {number}"} for number in range(30)]
REQUEST = SMALL | {"positions": LOANS, "measures": [{"kind": "es", "level": 0.9}]}
COLUMNS = 6  # key, exposure, expected loss, and the contribution with its error and its capital


@pytest.fixture(scope="module")
def served(backend):
    with serving(backend, with_worker=True, max_xlsx_cells=20 * COLUMNS) as client:
        location = submit(client, REQUEST)
        assert ended(client, location)["status"] == "succeeded"
        yield client, f"{location}/contributions"


def test_a_csv_has_a_byte_order_mark_only_when_asked(served):
    client, table = served
    plain = client.get(f"{table}?format=csv").content
    assert plain.startswith(b'"key",')
    assert client.get(f"{table}?format=csv&bom=true").content == BOM_UTF8 + plain
    assert client.get(f"{table}?format=parquet&bom=true").content.startswith(b"PAR1")


def test_a_workbook_over_the_limit_is_refused_and_its_parts_are_not(served):
    client, table = served
    refusal = problem(client.get(f"{table}?format=xlsx"), 422, "too-costly")
    assert f"{30 * COLUMNS} cells" in refusal["detail"]
    problem(client.get(f"{table}?format=xlsx&limit=21"), 422, "too-costly")
    for part in ("limit=20", "offset=10", "offset=99"):
        assert client.get(f"{table}?format=xlsx&{part}").content.startswith(b"PK")


def test_workbooks_share_the_limit_and_one_that_is_given_up_frees_its_share(served, monkeypatch, tmp_path):
    client, table = served
    write_sheets, has_begun = writers._write_sheets, threading.Event()

    def first_without_end(*arguments):
        yield from write_sheets(*arguments)
        if not has_begun.is_set():
            has_begun.set()
            yield from iter(lambda: b"", None)

    monkeypatch.setattr(writers, "_write_sheets", first_without_end)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with client.stream("GET", f"{table}?format=xlsx&limit=15"):
        wait_for(has_begun.is_set)
        assert list(tmp_path.iterdir())
        problem(client.get(f"{table}?format=xlsx&limit=6"), 503, "overloaded")
        assert client.get(f"{table}?format=xlsx&limit=5").status_code == 200
    wait_for(lambda: client.get(f"{table}?format=xlsx&limit=20").is_success)
    wait_for(lambda: not list(tmp_path.iterdir()))

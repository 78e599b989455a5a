"""The command and the service, from an upload to an export."""

import csv
import io
import json
from pathlib import Path

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from typer.testing import CliRunner

import tailcast
from tailcast.exports import writers
from tailcast_service.cli import app
from tests.service.processes import environment
from tests.service.servers import ended, numbers, problem, serving, submit
from tests.tailcast.readers.tapes import HEADER, POSITIONS, ROWS, delimited, workbook

EXAMPLES = Path(__file__).parents[3] / "examples"
KEYS = ["=1+1", "@SUM(A1)", "0017", "<r><t>x</t></r>", "http://example.com", "[red]\x1b[2J"]


def run(*arguments, code=0):
    done = CliRunner().invoke(app, ["run", *map(str, arguments)], env=environment())
    assert done.exit_code == code, (done.output, done.exception)
    return done


@pytest.fixture
def book(tmp_path):
    (tmp_path / "book.csv").write_text(delimited(ROWS), "utf-8")
    return tmp_path / "book.csv"


def test_a_bare_file_gives_the_librarys_answer_from_the_command_and_the_service(book, client, backend):
    expected = numbers(tailcast.run({"positions": POSITIONS, "allocate_by": ["position"]}, backend))
    posted = client.post("/v1/risk", content=book.read_bytes(), headers={"content-type": "text/csv"})
    request = client.post("/v1/tapes", content=workbook(S=ROWS)).json()["request"]
    assert numbers(json.loads(run(book, "--json").stdout)) == numbers(posted.json()) == expected
    assert numbers(client.post("/v1/risk", json=request).json()) == expected
    assert "loading   -> loadings" in run(book).stdout


def test_options_have_the_last_word_over_settings_and_equal_a_form(client, tmp_path):
    tape, matrix = EXAMPLES / "loan_tape.csv", EXAMPLES / "loan_tape_correlation.csv"
    (tmp_path / "s.yaml").write_text("method: {scenarios: 2e3, seed: 1}")
    options = [
        "--measure",
        "es:99%",
        "--measure",
        "std",
        "--by",
        "Desk",
        "--copula",
        "student_t:5",
        "--seed",
        3,
    ]
    printed = run(tape, "--correlation", matrix, "--settings", tmp_path / "s.yaml", *options, "--json").stdout
    settings = {
        "model": {"copula": {"kind": "student_t", "dof": 5}},
        "measures": [{"kind": "es", "level": 0.99}, {"kind": "std"}],
        "allocate_by": ["desk"],
        "method": {"scenarios": 2000, "seed": 3},
    }
    files = {"file": tape.read_bytes(), "correlation": matrix.read_bytes()}
    posted = client.post("/v1/risk", files=files, data={"settings": json.dumps(settings)})
    assert numbers(json.loads(printed)) == numbers(posted.json())


def test_faults_name_their_rows_everywhere(book, client):
    book.write_text(text := "id,exposure,pd,lgd,lgd_std\n\nA,1,.1,.4,.9\n")
    assert "book.csv, row 3, column 'lgd_std'" in run(book, code=2).stderr
    for route in ("/v1/tapes", "/v1/risk"):
        (fault,) = problem(client.post(route, files={"file": ("b.csv", text)}), 422, "invalid-request")[
            "errors"
        ]
        assert (fault["file"], fault["row"], fault["column"]) == ("b.csv", 3, "lgd_std")


def test_faulty_uploads_are_problems(client):
    form = {"content-type": "multipart/form-data; boundary=x"}
    problem(client.post("/v1/tapes", content="--x\r\n", headers=form), 400, "malformed-document")
    problem(client.post("/v1/tapes", files={"fil": "a"}), 400, "malformed-document")
    problem(client.post("/v1/tapes?correlation=high", content="a"), 400, "bad-parameter")
    problem(client.post("/v1/risk?correlation=0.5", json={}), 400, "bad-parameter")


def test_exports_hold_the_results_figures_and_keep_text_as_text(book):
    book.write_text(HEADER + "".join(f"{key},{n * n + 1},.1,.4\n" for n, key in enumerate(KEYS)))
    for suffix in ("csv", "parquet", "xlsx"):
        done = run(book, "--measure", "es:0.99", "--export", book.with_name(f"out.{suffix}"), "--json")
    measure = json.loads(done.stdout)["measures"][0]
    values = [measure["value"], *measure["contributions"]["position"]["values"]]
    table = pq.read_table(book.with_name("out.parquet")).to_pydict()
    assert (table["key"], table["ES 99%"]) == ([None, *KEYS], values)
    rows = list(csv.DictReader(book.with_name("out.csv").read_text().splitlines()))
    assert [row["key"] for row in rows[1:4]] == ["'=1+1", "'@SUM(A1)", "0017"]
    assert [float(row["ES 99%"]) for row in rows] == values
    sheets = openpyxl.load_workbook(book.with_name("out.xlsx"))
    keys, found = (
        sheets["By position"]["A"][1:-1],
        [sheets["Measures"]["B3"], *sheets["By position"]["D"][1:]],
    )
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in keys] == [
        (key, "s", None) for key in KEYS[:-1]
    ]
    assert [cell.value for cell in found] == pytest.approx(values, rel=1e-15)
    assert "\x1b" not in run(book).stdout


def test_an_export_never_replaces_the_book(book):
    assert "overwrite" in run(book, "--export", book, code=2).stderr
    assert ".xlsx" in run(book, "--export", book.with_suffix(".txt"), code=2).stderr


def test_a_table_too_long_for_a_sheet_goes_on_in_the_next(monkeypatch):
    monkeypatch.setattr(writers, "_SHEET_ROWS", 2)
    sheets = openpyxl.load_workbook(
        io.BytesIO(b"".join(writers.xlsx_file(iter([pa.table({"x": [1, 2, 3]})]))))
    )
    assert [[cell.value for cell in sheet["A"]] for sheet in sheets] == [["x", 1, 2], ["x", 3]]


def test_a_jobs_contributions_come_as_a_workbook(backend):
    with serving(backend, with_worker=True) as client:
        location = submit(client, client.post("/v1/tapes", content=delimited(ROWS)).json()["request"])
        ended(client, location)
        columns = client.get(f"{location}/contributions").json()["columns"]
        file = client.get(f"{location}/contributions?format=xlsx").content
    header, *rows = openpyxl.load_workbook(io.BytesIO(file)).active.values
    assert list(header) == list(columns)
    assert [row[:2] for row in rows] == list(zip(columns["key"], columns["exposure"], strict=True))


def test_a_tape_has_the_warnings_that_its_run_would(client):
    tape = {"file": "exposure,pd,lgd,loading,currency\n1,0.05,0.4,0.3,EUR\n2,0.06,0.4,0.3,JPY\n"}
    read, ran = (client.post(route, files=tape).json()["warnings"] for route in ("/v1/tapes", "/v1/risk"))
    assert [warning["code"] for warning in read] == ["check_file"]
    assert read == ran[:1]

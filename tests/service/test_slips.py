"""What a first user gets wrong, and what they are told."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

import tailcast
from tailcast_schemas.explain import suggestion
from tailcast_service.analyses import WHAT_IF
from tailcast_service.cli import app
from tests.service.processes import environment
from tests.service.servers import SMALL, numbers, problem

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(autouse=True)
def _among_the_examples(monkeypatch):
    monkeypatch.chdir(EXAMPLES)


def command(line, *paths, given=None, code=2):
    text = given if given is None or isinstance(given, str) else json.dumps(given)
    done = CliRunner().invoke(app, [*line.split(), *map(str, paths)], text, environment())
    assert done.exit_code == code, (done.output, done.exception)
    return done.stderr if code else done.stdout


@pytest.mark.parametrize(
    ("line", "given", "words"),
    [
        ("run what_if.json --seed 3", None, "request for `tailcast what-if`;"),
        ("what-if loan_book.json", None, "request for `tailcast run`;"),
        ("measure loan_book.json", None, "request for `tailcast run`;"),
        ("run bounds.json", None, "request for `tailcast bounds`;"),
        ("stress -", SMALL, "outside its 'base'"),
        ("run -", SMALL | {"mesures": []}, "did you mean 'measures'?"),
        ("stress loan_tape.csv", None, "a request, not a table"),
        ("run -", {"portfolio": "p_1"}, "#/portfolio: a stored portfolio can be named only in the service"),
        ("stress -", {"base": {"job": "j_1"}}, "#/base/job: a stored job can be named only in the service"),
        ("run loan_tape.csv --correlation -", {"model": {}}, "neither a matrix in a table, nor a model"),
        ("run loan_tape.csv --transitions -", {"model": {}}, "neither a matrix in a table, nor a model"),
        (
            "run loan_tape.csv --settings -",
            {"correlation": 0.5, "method": {}},
            "put 'correlation' inside model",
        ),
    ],
)
def test_a_slip_gets_one_line_that_names_it(line, given, words):
    (message,) = command(line, given=given).splitlines()
    assert words in message


def test_the_routes_name_for_a_command_points_to_the_command():
    assert "Did you mean 'run'?" in command("risk loan_book.json")


def test_an_estimated_model_goes_into_a_tapes_run_as_the_manual_says(tmp_path):
    estimate = "correlation data/prices.csv --values prices --method sign --sectors data/sectors.csv --json"
    result, book = json.loads(command(estimate, code=0)), tmp_path / "book.csv"
    header, *rows = Path("loan_tape.csv").read_text().splitlines()
    covered = [row for row in rows if row.split(",")[2] in ("Banks", "Energy", "Retail")]
    book.write_text("\n".join([header, *covered]))
    run = "run --scenarios 2000 --settings -"
    lines = command(run, book, given={"model": result["model"]}, code=0).splitlines()[:-1]
    assert "ES 99.9% by sector" in "".join(lines)
    for given in (result, result["model"], {"id": "j_1", "result": result}):
        for line in (run, run.replace("--settings", "--correlation")):
            assert command(line, book, given=given, code=0).splitlines()[:-1] == lines


def test_a_count_may_be_written_as_people_do():
    for text in ("2e3", "0.2E4", "2,000"):
        assert "2,000 scenarios" in command(f"run - --scenarios {text}", given=SMALL, code=0)
    for text in ("2.000", "20,00", "1.25e1", "1e999", "nan"):
        assert "give a whole number" in command(f"run - --scenarios {text}", given=SMALL)


def test_a_guess_is_close_or_else_gives_way_to_the_choices():
    assert suggestion("base", ["measures"]) == "the choices are 'measures'"
    assert suggestion("pd", ["id"]) == "the choices are 'id'"
    assert suggestion("corr", ["factors", "correlation"]) == "did you mean 'correlation'?"


def test_a_wrong_length_is_counted_rather_than_shown():
    risks = json.loads(Path("bounds.json").read_text())["risks"]
    refused = command("copula -", given={"risks": risks})
    assert refused == "error: #/risks: risks has 4 entries; give at most 2 entries\n"
    assert "risks has 1 entry; give at least 2" in command("bounds -", given={"risks": risks[:1]})
    refused = command("run -", given=SMALL | {"allocate_by": ["x" * 1001]})
    assert "has 1,001 characters; give at most 1,000" in refused


def test_a_backends_choice_stands_for_the_backend():
    choice = tailcast.select_backend("numpy")
    assert numbers(tailcast.run(SMALL, choice)) == numbers(tailcast.run(SMALL, choice.backend))
    assert tailcast.what_if({"base": SMALL}, choice).run.backend == "numpy"


def test_the_wrong_route_names_the_right_one(client):
    refused = problem(client.post("/v1/risk", json=WHAT_IF.example), 422, "invalid-request")
    assert "request for /v1/what-if;" in refused["detail"]


@pytest.mark.parametrize(("route", "takes_tables"), [("risk", True), ("stress", False), ("jobs", False)])
def test_only_a_route_that_takes_tables_offers_their_types(client, route, takes_tables):
    refused = problem(client.post(f"/v1/{route}", data={"a": "b"}), 415, "unsupported-media-type")
    assert ("text/csv" in refused["detail"]) == takes_tables


@pytest.mark.parametrize(
    ("route", "parts"),
    [
        ("tail", {"threshold": 25}),
        ("backtest", {"level": 0.99}),
        ("tail", {"x": 1}),
        ("tail?threshold=25", {}),
    ],
)
def test_a_field_beside_a_table_is_sent_to_the_settings(client, route, parts):
    detail = client.post(f"/v1/{route}", files={"file": "loss\n1"}, data=parts).json()["detail"]
    assert "fields go in a form's part 'settings'" in detail
    assert "sectors" not in detail


def test_a_faulty_parameter_is_explained_without_a_pattern(client):
    for response, words in [
        (client.get("/v1/jobs?analysis=what_if"), "'risk', 'what-if'"),
        (client.post("/v1/tapes?analysis=copula", content="a"), "'diversification', 'measure'"),
        (client.get("/v1/jobs?cursor=x"), "next_cursor"),
        (client.post("/v1/jobs", json={}, headers={"Idempotency-Key": "k" * 256}), "ASCII"),
    ]:
        assert words in problem(response, 400, "bad-parameter")["detail"]

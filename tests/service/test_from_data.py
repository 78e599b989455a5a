"""The analyses of data as routes, commands and jobs."""

import csv
import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from tailcast_service.analyses import FROM_DATA, RISK
from tailcast_service.backends import WarmBackend
from tailcast_service.cli import app
from tests.service.servers import ended, numbers, problem, serving

EXAMPLES = Path(__file__).parents[2] / "examples"
DATA = EXAMPLES / "data"
CSV = {"content-type": "text/csv"}


@pytest.fixture(scope="module")
def client(backend):
    with serving(backend, with_worker=True, poll_milliseconds=10) as client:
        yield client


def command(*arguments, code=0):
    done = CliRunner().invoke(app, list(map(str, arguments)))
    assert done.exit_code == code, (done.output, done.exception)
    return done


def job_of(client, name, request):
    accepted = client.post("/v1/jobs", json={"analysis": name, "request": request})
    assert accepted.status_code == 202, accepted.text
    return ended(client, accepted.headers["location"])


@pytest.mark.slow
@pytest.mark.parametrize("name", [analysis.name for analysis in FROM_DATA])
def test_an_example_has_one_answer_as_a_route_a_command_and_a_job(client, name):
    path = EXAMPLES / f"{name.replace('-', '_')}.json"
    request = json.loads(path.read_text())
    expected = numbers(json.loads(command(name, path, "--json").stdout))
    assert numbers(client.post(f"/v1/{name}", json=request).json()) == expected
    assert numbers(job_of(client, name, request)["result"]) == expected


def test_the_documents_examples_are_answered_while_the_backend_warms_up():
    with serving(WarmBackend()) as client:
        for analysis in FROM_DATA:
            answer = client.post(f"/v1/{analysis.name}", json=analysis.example)
            assert answer.status_code == 200, answer.text


@pytest.mark.parametrize(
    ("name", "file", "flags", "query", "settings"),
    [
        ("measure", "scenarios", "--measure es:99%", {}, {"measures": [{"kind": "es", "level": 0.99}]}),
        ("acceptability", "daily_pnl", "", {}, {}),
        ("tail", "daily_pnl", "--method block_maxima:month --measure return_level:10", {},
         {"method": {"kind": "block_maxima", "block": "month"},
         "measures": [{"kind": "return_level", "period_years": 10}]}),
        ("operational-risk", "operational_losses", "--by desk --threshold 25 --measure var:0.99",
         {"by": "desk"},
         {"threshold": 25, "measures": [{"kind": "var", "level": 0.99}]}),
        ("correlation", "prices", "--values prices --method exponential:0.97 --window 2",
         {"values": "prices"},
         {"method": {"kind": "exponential", "decay": 0.97}, "window": 2}),
        ("transitions", "ratings", "", {}, {}),
        ("backtest", "daily_pnl", "--level 99% --column P&L", {"column": "P&L"}, {}),
    ],
)  # fmt: skip
def test_a_table_has_one_answer_as_a_command_an_upload_and_a_request(
    client, name, file, flags, query, settings
):
    path = DATA / f"{file}.csv"
    done = command(name, path, *flags.split(), "--json")
    expected = numbers(json.loads(done.stdout))
    assert "  -> " in done.stderr
    assert "check_file" not in done.stdout
    form = {"files": {"file": path.read_bytes()}, "data": query | {"settings": json.dumps(settings)}}
    assert numbers(client.post(f"/v1/{name}", **form).json()) == expected
    tape = client.post("/v1/tapes", params={"analysis": name}, **form).json()
    assert numbers(client.post(f"/v1/{name}", json=tape["request"]).json()) == expected


def test_a_matrix_in_a_terminal_says_how_it_was_read():
    shown = command("measure", DATA / "scenarios.csv", "--measure", "es:95%").stdout
    assert "-> ignored (it is the sum of the positions)" in shown
    assert "2,000 scenarios" in shown
    assert "seed" not in shown


def test_a_bayesian_fit_takes_its_seed_by_flag_and_shows_capital():
    flags = f"--threshold 25 --observed-years 8 --measure var:0.99 --method bayesian:{2**63 + 1}"
    shown = command("operational-risk", DATA / "operational_losses.csv", *flags.split()).stdout
    assert f" draws, seed {2**63 + 1}," in shown
    assert "Capital" in shown
    assert "duration_from_dates" not in shown


def test_a_terminal_says_what_its_figures_are():
    assert "in the input's own unit" in command("correlation", EXAMPLES / "correlation.json").stdout
    shown = command("copula", EXAMPLES / "copula.json", "--top", 3).stdout
    assert "3 of 18)" in shown
    assert [line.split()[0] for line in shown.splitlines() if line.endswith("%")] == ["95%", "99%", "99.9%"]
    risks = [{"name": name, "loss_law": {"kind": "normal"}} for name in "AB"]
    request = json.dumps({"risks": risks, "correlation": [[1, 0.5], [0.5, 1]]})
    assert "Gaussian copula's parameter" in CliRunner().invoke(app, ["bounds", "-"], request).output


def test_sectors_come_in_a_file_of_their_own(client):
    files = {
        name: (DATA / f"{file}.csv").read_bytes()
        for name, file in [("file", "prices"), ("sectors", "sectors")]
    }
    parts = {"values": "prices", "column": ["Alder Bank", "Delta Oil"], "settings": "method: {kind: sign}"}
    tape = client.post("/v1/tapes?analysis=correlation", files=files, data=parts).json()
    assert tape["request"]["sectors"] == {"Alder Bank": "Banks", "Delta Oil": "Energy"}


def test_an_analysiss_fault_names_its_cell_and_a_slip_is_a_warning(client):
    table = "date,A price,B price\n" + "".join(f"2025-01-{day},{day},{day - 10}\n" for day in range(10, 30))
    for route in ("/v1/correlation", "/v1/tapes?analysis=correlation"):
        fault = problem(client.post(route, content=table, headers=CSV), 422, "invalid-request")["errors"][0]
        assert (fault["row"], fault["column"]) == (2, "B price")
    result = client.post(
        "/v1/measure?values=losses&column=b", content="a,b\n5,-1\n9,-2\n", headers=CSV
    ).json()
    assert (result["expected_loss"], result["warnings"][0]["code"]) == (-1.5, "check_file")


def test_an_option_that_would_do_nothing_is_refused(client):
    for route, body in [
        ("/v1/measure?values=pnl", {"json": {"losses": [1]}}),
        ("/v1/measure?correlation=0.5", {"content": "loss\n1", "headers": CSV}),
        ("/v1/measure", {"files": {"file": "loss\n1", "sectors": "a,b"}}),
        ("/v1/tapes?values=pnl", {"content": "loss\n1"}),
        ("/v1/tapes?analysis=copula", {"content": "loss\n1"}),
    ]:
        problem(client.post(route, **body), 400, "bad-parameter")
    problem(client.post("/v1/copula", content="loss\n1", headers=CSV), 415, "unsupported-media-type")
    assert "--settings" in command("correlation", DATA / "prices.csv", "--method", "kendall:2", code=2).stderr


def test_a_matrixs_contributions_are_a_jobs_table_and_an_export(client, tmp_path):
    request = {"losses": [[0] * 1001, list(range(1001))], "measures": [{"kind": "es", "level": 0.5}]}
    location = f"/v1/jobs/{job_of(client, 'measure', request)['id']}"
    columns = client.get(f"{location}/contributions?offset=999").json()["columns"]
    assert (columns["key"], columns["ES 50%"]) == (["1000", "1001"], [999, 1000])
    assert client.get(f"{location}?view=summary").json()["result"]["groups"] == {}

    (tmp_path / "in.csv").write_text("A loss,B loss\n0,0\n3,5\n")
    for name in ("out.xlsx", "out.csv"):
        command("measure", tmp_path / "in.csv", "--measure", "es:0.5", "--export", tmp_path / name)
    rows = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert {row["key"]: float(row["ES 50%"]) for row in rows} == {"": 8, "A loss": 3, "B loss": 5}


def test_acceptabilitys_base_may_name_a_stored_portfolio_or_a_job(client):
    def answer(base):
        return numbers(client.post("/v1/acceptability", json={"base": base, "expected_return": 9e4}).json())

    base = RISK.example | {"method": {"scenarios": 2000}}
    stored = client.post("/v1/portfolios", json={"positions": base["positions"]}).json()["id"]
    named = {name: value for name, value in base.items() if name != "positions"} | {"portfolio": stored}
    assert answer(named) == answer({"job": job_of(client, "risk", base)["id"]}) == answer(base)


def test_a_negative_var_is_read_only_when_the_user_says_so(client, tmp_path):
    path = tmp_path / "days.csv"
    path.write_text("pnl,VaR 99%\n-3,-2\n1,-2\n-1,-2\n")
    assert "--var-sign" in command("backtest", path, code=2).stderr
    expected = numbers(
        client.post("/v1/backtest", json={"pnl": [-3, 1, -1], "var": [2] * 3, "level": 0.99}).json()
    )
    assert (
        numbers(json.loads(command("backtest", path, "--var-sign", "negative", "--json").stdout)) == expected
    )
    form = {"files": {"file": path.read_bytes()}, "data": {"var_sign": "negative"}}
    assert numbers(client.post("/v1/backtest", **form).json()) == expected
    assert client.post("/v1/tapes?analysis=tail", **form).status_code == 400

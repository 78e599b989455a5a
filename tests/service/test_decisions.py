"""The decisions as routes, commands and jobs."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

import tailcast
from tailcast_service.analyses import ANALYSES, DIVERSIFICATION, OPTIMIZE, RISK, STRESS, WHAT_IF
from tailcast_service.cli import app
from tests.service.servers import ended, problem, serving, submit

DECISIONS = [WHAT_IF, STRESS, OPTIMIZE, DIVERSIFICATION]
each_decision = pytest.mark.parametrize("analysis", DECISIONS, ids=lambda analysis: analysis.name)
BASE = RISK.example | {"method": {"scenarios": 5000}}


@pytest.fixture(scope="module")
def client(backend):
    with serving(backend, with_worker=True) as client:
        yield client


def figures(result):
    if isinstance(result, dict):
        return {name: figures(each) for name, each in result.items() if name not in ("run", "base_cached")}
    return list(map(figures, result)) if isinstance(result, list) else result


def as_job(client, analysis, request):
    return client.post("/v1/jobs", json={"analysis": analysis.name, "request": request})


@each_decision
def test_route_job_and_library_agree(client, backend, analysis):
    request = analysis.example | {"base": BASE}
    expected = figures(analysis.run(request, backend, None, tailcast.Limits()).model_dump(mode="json"))
    assert figures(client.post(f"/v1/{analysis.name}", json=request).json()) == expected
    job = ended(client, as_job(client, analysis, request).headers["location"])
    assert figures(job["result"]) == expected


@each_decision
def test_a_bad_base_is_refused_before_a_job_is_made(client, analysis):
    positions = [*BASE["positions"], BASE["positions"][0]]
    refused = as_job(client, analysis, analysis.example | {"base": BASE | {"positions": positions}})
    assert problem(refused, 422, "invalid-request")["errors"][0]["pointer"] == "#/request/base/positions/3/id"


def test_a_base_may_name_a_stored_portfolio_or_a_finished_job(client):
    def answer(base):
        return client.post("/v1/what-if", json=WHAT_IF.example | {"base": base}).json()

    expected, job = answer(BASE), ended(client, submit(client, BASE))
    stored = client.post("/v1/portfolios", json={"positions": BASE["positions"]}).json()["id"]
    named = {name: value for name, value in BASE.items() if name != "positions"} | {"portfolio": stored}
    for base in (named, {"job": job["id"]}):
        assert figures(answer(base)) == figures(expected)
        assert answer(base)["base_cached"]
    assert figures(expected["before"]) == figures(job["result"])
    assert answer({"job": job["id"], "measures": [{"kind": "std"}]})["change"]["measures"][0]["name"] == "Std"

    later = ended(
        client, as_job(client, WHAT_IF, WHAT_IF.example | {"base": {"job": job["id"]}}).headers["location"]
    )
    assert figures(later["result"]) == figures(expected)
    for base, words in [
        ({"job": later["id"]}, "only a risk job"),
        ({"job": "j_none"}, "there is no job"),
        ({"job": 7}, "must be the id"),
        (named | {"job": job["id"]}, "only one of"),
    ]:
        (fault,) = answer(base)["errors"]
        assert fault["pointer"] == "#/base/job"
        assert words in fault["detail"]


@pytest.mark.parametrize(
    ("analysis", "shown"),
    [
        (WHAT_IF, ["Return on capital", "Lend to energy", "by return on ES 99.9% capital"]),
        (STRESS, ["(Property crash)", "Expected loss by move", "To lose 5,000,000", "Naive loss"]),
        (OPTIMIZE, ["As fitted", "bind: budget, required_return, max_turnover", "Frontier 2"]),
        (DIVERSIFICATION, ["Fails at 7", "70.506"]),
    ],
    ids=[analysis.name for analysis in DECISIONS],
)
def test_the_examples_run_in_a_terminal(analysis, shown):
    path = Path(__file__).parents[2] / "examples" / f"{analysis.name.replace('-', '_')}.json"
    request = json.loads(path.read_text())
    if "method" in request["base"]:
        request["base"]["method"]["scenarios"] = 20_000
    request |= {"frontier_points": 2} if analysis is OPTIMIZE else {}
    done = CliRunner().invoke(app, [analysis.command, "-"], input=json.dumps(request))
    assert done.exit_code == 0, done.output
    assert [text for text in shown if text not in done.output] == []
    assert "Warning" not in done.output.replace("Warning (few_tail", "")


def printed(analysis, request):
    done = CliRunner().invoke(app, [analysis.command, "-"], input=json.dumps(request | {"base": BASE}))
    assert done.exit_code == 0, done.output
    return done.output


def last_row(text, name):
    row = [line for line in text.splitlines() if line.startswith(f"{name} ")][-1]
    return [float(word.replace(",", "").rstrip("%")) for word in row.split()[1:]]


def test_a_candidates_return_on_capital_follows_from_its_row():
    trade = {"name": "New", "add": WHAT_IF.example["add"]}
    gain, *_, capital, rate, _ = last_row(
        printed(WHAT_IF, {"candidates": [trade | {"expected_return": 9e3}]}), "New"
    )
    assert rate == pytest.approx(100 * gain / capital, abs=0.01)
    assert "by change in VaR 99.9%" in printed(WHAT_IF, {"candidates": [trade]})


def test_a_new_exposure_follows_from_the_printed_size():
    text = printed(OPTIMIZE, OPTIMIZE.example | {"frontier_points": 2})
    for name in ("L1", "L2", "L3"):
        size, today, new, *_ = last_row(text, name)
        assert size * today == pytest.approx(new, abs=1e-6 * today)


def test_a_scenarios_name_stays_text_in_a_terminal():
    request = {"base": BASE, "scenarios": [{"name": "\x1b[2J[bold]x", "factors": {"banks": -1}}]}
    done = CliRunner().invoke(app, ["stress", "-"], input=json.dumps(request))
    assert "\\x1b[2J[bold]x" in done.output
    assert "\x1b" not in done.output


@pytest.mark.parametrize("name", ["what-if", "stress", "optimize"])
def test_a_decision_carries_the_warnings_of_its_runs(client, name):
    request = ANALYSES[name].example
    base = request["base"] | {"method": {"scenarios": 200, "sampling": "plain"}}
    warnings = client.post(f"/v1/{name}", json=request | {"base": base}).json()["warnings"]
    assert "few_tail_scenarios" in {warning["code"] for warning in warnings}


def test_an_analytic_what_if_prints_the_error_of_its_change():
    request = {"base": BASE | {"method": {"kind": "normal"}}, "add": WHAT_IF.example["add"]}
    done = CliRunner().invoke(app, ["what-if", "-"], input=json.dumps(request))
    assert done.exit_code == 0, done.output
    assert [title for title in ("Integration", "Contribution") if title not in done.output] == []

"""Every example runs. `make test-lowest` repeats this on the oldest dependencies that are allowed."""

import io
import json
from pathlib import Path

import pyarrow.csv
import pyarrow.parquet
import pytest
from python_calamine import CalamineWorkbook
from typer.testing import CliRunner

from tailcast_service.analyses import ANALYSES, RISK
from tailcast_service.cli import app
from tests.service.processes import Process, client_of, environment
from tests.service.servers import ended, numbers, submit

EXAMPLES = Path(__file__).parents[2] / "examples"
EXTRACT = "--settings bank_extract/settings.yaml --correlation bank_extract/factors.csv"
COMMANDS = [
    *(
        f"{'run' if path.stem.endswith('_book') else path.stem.replace('_', '-')} {path.name}"
        for path in sorted(EXAMPLES.glob("*.json"))
    ),
    "run loan_tape.csv --correlation loan_tape_correlation.csv",
    f"run bank_extract/facilities.csv {EXTRACT}",
    f"what-if bank_extract/new_facilities.csv --base bank_extract/facilities.csv {EXTRACT}",
    f"stress bank_extract/stress.yaml --base bank_extract/facilities.csv {EXTRACT}",
    "measure data/scenarios.csv",
    "backtest data/daily_pnl.csv",
    "operational-risk data/operational_losses.csv --by desk --threshold 25 --observed-years 8",
    "correlation data/prices.csv --values prices --method sign --sectors data/sectors.csv",
    "transitions data/ratings.csv",
]


def command(*words):
    return CliRunner().invoke(app, words, env=environment(), catch_exceptions=False)


def test_every_file_and_every_analysis_has_a_command():
    words = {word for line in COMMANDS for word in line.split()}
    words.add("bank_extract/master_scale.csv")  # The extract's settings name it.
    assert {path.relative_to(EXAMPLES).as_posix() for path in EXAMPLES.rglob("[!.]*.*")} <= words
    assert {analysis.command for analysis in ANALYSES.values()} <= words


@pytest.mark.parametrize("line", COMMANDS, ids=lambda line: " ".join(line.split()[:2]))
def test_an_example_gives_its_report(line, monkeypatch):
    monkeypatch.chdir(EXAMPLES)
    done = command(*line.split())
    assert done.exit_code == 0, done.output
    assert any(character.isdigit() for character in done.stdout)


@pytest.mark.parametrize("kind", ["fourier", "saddlepoint", "granularity", "large_portfolio"])
def test_an_analytic_method_integrates_over_many_factors(kind, tmp_path):
    loans = [
        {"id": f"L{n}", "exposure": 1, "pd": 0.02, "lgd": 1, "loadings": {f"F{n % 6}": 0.4}}
        for n in range(300)
    ]
    request = {
        "model": {"correlation": 0.5},
        "positions": loans,
        "measures": [{"kind": "mean"}, {"kind": "es", "level": 0.99}],
        "method": {"kind": kind},
    }
    (tmp_path / "book.json").write_text(json.dumps(request))
    mean, shortfall = json.loads(command("run", str(tmp_path / "book.json"), "--json").stdout)["measures"]
    assert shortfall["value"] > mean["value"] == pytest.approx(300 * 0.02, rel=0.01)


def test_a_command_explains_itself_and_a_missing_argument():
    assert "--json" in command("run", "--help").stdout
    missing = command("run")
    assert (missing.exit_code, "Missing argument" in missing.output) == (2, True)


def test_the_service_answers_a_call_and_a_job_and_exports_its_contributions():
    request = RISK.example | {"allocate_by": ["position"], "method": {"scenarios": 2000}}
    with Process("serve", "--port", "0") as server, client_of(server.ready().url) as client:
        assert "/v1/risk" in client.get("/openapi.json").json()["paths"]
        location = submit(client, request)
        assert numbers(ended(client, location)["result"]) == numbers(
            client.post("/v1/risk", json=request).json()
        )
        csv, parquet, xlsx = (
            io.BytesIO(client.get(f"{location}/contributions?format={suffix}").raise_for_status().content)
            for suffix in ("csv", "parquet", "xlsx")
        )
    count = len(request["positions"])
    assert len(pyarrow.csv.read_csv(csv)) == len(pyarrow.parquet.read_table(parquet)) == count
    assert len(CalamineWorkbook.from_filelike(xlsx).get_sheet_by_index(0).to_python()) == count + 1

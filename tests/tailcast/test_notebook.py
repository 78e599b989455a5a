"""Results in a notebook, and as files: every analysis has a summary, tables and a workbook."""

import csv
import io
import math
import subprocess
import sys
from html.parser import HTMLParser

import openpyxl
import pyarrow.parquet as pq
import pytest

import tailcast
from tailcast.exports.result_tables import result_file
from tailcast_schemas.results import ResultWarning
from tailcast_service.analyses import ANALYSES
from tests.support.books import loan

MARKUP = "=<img src=x>$a$\x1b[2J"
FIRST_TABLES = {
    "risk": "Measures",
    "what-if": "Measures",
    "stress": "Scenarios",
    "optimize": "Optimal sizes",
    "diversification": "Properties",
    "measure": "Measures",
    "acceptability": "Indices",
    "tail": "Measures",
    "operational-risk": "Measures",
    "correlation": "Correlations",
    "copula": "Dependence",
    "bounds": "The sum at 99%",
    "transitions": "Transitions",
    "backtest": "Tests",
}


def example(name, **changes):
    request = ANALYSES[name].example | changes
    if name in ("what-if", "stress", "optimize"):
        request["base"] = request["base"] | {"method": {"scenarios": 2000}}
    return getattr(tailcast, "run" if name == "risk" else name.replace("-", "_"))(request)


def file_of(result, format):
    return io.BytesIO(b"".join(result_file(result, format)))


@pytest.fixture(scope="module")
def result():
    tags = [{"sector": "banks", MARKUP: MARKUP}, {"sector": "oil"}, {}]
    positions = [loan(n, n + 1, 0.02, lgd=0.5, loadings={"f": 0.4}, tags=tags[n % 3]) for n in range(3000)]
    measures = [{"kind": "es", "level": 0.999}, {"kind": "var", "level": 0.9}, {"kind": "es", "level": 0.999}]
    method = {"scenarios": 500, "sampling": "plain"}
    return tailcast.run(
        {
            "positions": positions,
            "measures": measures,
            "allocate_by": ["position", "sector", MARKUP],
            "method": method,
        }
    )


@pytest.mark.parametrize("name", ANALYSES)
def test_every_analysis_has_every_form_and_each_carries_the_warnings(name):
    result = example(name, **({"frontier_points": 0} if name == "optimize" else {}))
    result = result.model_copy(update={"warnings": [ResultWarning(code="look", message="Look twice.")]})
    assert "Warning (look): " in repr(result) == str(result)
    assert "Look twice." in result._repr_html_()
    book = openpyxl.load_workbook(file_of(result, "xlsx"))
    assert list(book["Warnings"].values)[1][:2] == ("look", "Look twice.")
    assert result.table() == result.table(FIRST_TABLES[name])
    if name not in ("risk", "measure"):
        assert pq.read_table(file_of(result, "parquet")) == result.table()
        assert len(file_of(result, "csv").readlines()) == len(result.table()) + 1


def test_a_summary_is_short_and_has_the_results_figures(result):
    text = repr(result)
    assert len(text) < 10_000
    assert f"Expected loss: {0.01 * 3000 * 3001 / 2:,.0f}" in text
    assert "(largest 10 of 3,000)" in text
    assert len(repr(result.measures)) < 2000


def test_users_text_stays_text(result):
    tags, texts, parser = set(), [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    parser.feed(result._repr_html_())
    assert tags == {"div", "table", "thead", "tbody", "tr", "th", "td"}
    assert MARKUP.replace("\x1b", r"\x1b") in texts
    assert "\x1b" not in repr(result)


def test_a_table_has_one_row_for_each_group_and_no_total(result):
    table = result.table(by="sector").to_pydict()
    assert table["key"] == ["banks", "oil", None]
    assert table["exposure"] == [sum(range(start, 3001, 3)) for start in (1, 2, 3)]
    assert sum(table["ES 99.9%"]) == pytest.approx(result.measures[0].value, rel=1e-9)
    assert table["VaR 90% std_error"] == result.measures[1].contributions["sector"].std_errors
    assert result.table("sector") == result.table(by="sector")


def test_a_measure_is_found_by_its_name(result):
    assert result.measure("ES 99.9%") is result.measure("es99.9%") is result.measures[0]
    assert result.measure("ES 99.9% #2") is result.measures[2]
    assert example("measure").measure("VaR 99%").value == 120


def test_what_is_missing_is_refused_with_what_there_is(result):
    for ask, words in [
        (
            lambda: result.measure("ES 99%"),
            "^this result has no measure 'ES 99%'; it has 'ES 99.9%', 'VaR 90%'",
        ),
        (lambda: result.table(by="desk"), "by 'position', 'sector'"),
        (lambda: result.table("Tranches"), "it has 'Measures'"),
        (lambda: example("what-if").table(by="sector"), r"result\.after\.table"),
    ]:
        with pytest.raises(KeyError, match=words) as caught:
            ask()
        assert isinstance(caught.value, tailcast.TailcastError)


def test_a_table_within_a_choice_has_every_alternative():
    result = example("stress")
    row = result.table().to_pylist()[4]
    measure, change = result.scenarios[0].stressed.measures[1], result.scenarios[0].change.measures[1]
    assert (row["Measure"], row["Scenario"]) == ("ES 99.9%", "Energy slump")
    assert (row["Value"], row["Value std error"]) == (measure.value, measure.std_error)
    assert (row["Change"], row["Change std error"]) == (change.value, change.std_error)


def test_an_analytic_what_if_shows_the_errors_of_its_change():
    request = ANALYSES["what-if"].example
    result = tailcast.what_if(request | {"base": request["base"] | {"method": {"kind": "fourier"}}})
    row, change = result.table().to_pylist()[2], result.change.measures[1]
    assert row["Change integration error"] == change.integration_error
    assert row["Change lattice error"] == change.lattice_error
    assert "Integration error" in repr(result)


def test_an_infinite_value_and_a_date_reach_a_workbook():
    wild = example(
        "operational-risk",
        parameters={"a": {"annual_rate": 4, "shape": 1.2, "scale": 1}},
        measures=[{"kind": "es", "level": 0.9}],
    )
    assert wild.table()["Value"].to_pylist() == [math.inf]
    assert list(openpyxl.load_workbook(file_of(wild, "xlsx"))["Measures"].values)[1][:2] == (
        "ES 90%",
        "infinite",
    )
    days = tailcast.backtest(
        {"losses": [1, 7], "var": 2, "level": 0.9, "dates": ["2025-01-02", "2025-01-03"]}
    )
    assert list(openpyxl.load_workbook(file_of(days, "xlsx"))["Exceptions"].values)[1] == (
        "2025-01-03",
        7,
        2,
        5,
    )


def test_a_tag_that_heads_a_csv_column_is_no_formula():
    base = {"positions": [loan(n, tags={"=a": f"={n}"}) for n in range(2)], "method": {"scenarios": 2000}}
    result = tailcast.optimize({"base": base, "by": "=a", "budget": 2})
    head, row, _ = csv.reader(io.TextIOWrapper(file_of(result, "csv")))
    assert (head[0], row[0]) == ("'=a", "'=0")


def test_a_risk_workbook_starts_with_the_sheets_that_programs_read(result):
    book = openpyxl.load_workbook(file_of(result, "xlsx"), read_only=True)
    assert book.sheetnames[:4] == ["Measures", "Warnings", "By position", "By sector"]
    assert book.sheetnames[-3:] == ["Distribution", "Run", "Summary"]
    assert next(book["Measures"].values) == (
        "measure",
        "value",
        "std_error",
        "interval_low",
        "interval_high",
        "capital",
    )


def test_the_reports_and_arrow_are_imported_only_when_used():
    script = """
import sys, tailcast
result = tailcast.measure({"losses": [1, 2, 3]})
assert not {"pyarrow", "rich", "tailcast.reports"} & set(sys.modules)
repr(result)
assert not {"pyarrow", "rich"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0

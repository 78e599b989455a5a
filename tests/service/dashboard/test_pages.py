"""The dashboard in a browser, against a service with a worker."""

import itertools
import json
import re
from dataclasses import replace
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from tailcast.reports.formats import COMPACT, COUNT, PROBABILITY, amount_format, fixed, percent
from tailcast_service.analyses import ANALYSES
from tailcast_service.dashboard.files import EXAMPLES
from tailcast_service.http.access import Access, Key
from tests.service.dashboard.browser import (
    MARKUP,
    chromium,
    drop,
    find_chromium,
    finished,
    is_drawn,
    panel,
    press,
    rows,
    run,
    saved,
    shows,
    watched_page,
)
from tests.service.servers import SMALL, VARIED, Gated, ended, serving, submit

KEY, READ_ONLY_KEY = "w" * 16, "r" * 16
QUESTION = "Which analysis is this table for?"


@pytest.fixture(scope="module")
def service(backend, tmp_path_factory):
    """Two servers on one database, of which `locked` wants a key."""
    find_chromium()
    gate, url = Gated(backend), f"sqlite:///{tmp_path_factory.mktemp('database')}/test.db"
    gate.opened.set()
    access = Access((Key.of(KEY, "read-write", "test"), Key.of(READ_ONLY_KEY, "read-only", "test")))
    with (
        serving(gate, database_url=url, with_worker=True) as client,
        serving(backend, access, database_url=url) as locked,
    ):
        yield SimpleNamespace(
            client=client,
            gate=gate,
            url=f"{client.base_url.join('/')}",
            locked=f"{locked.base_url.join('/')}",
        )


@pytest.fixture(scope="module")
def browser(service):  # after the service, whose start must not find the browser's event loop
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    with watched_page(browser) as page:
        yield page


def test_an_example_runs_with_the_chosen_measures_and_its_page_shows_the_result(page, service):
    page.goto(service.url)
    press(page, "Loan book")
    page.get_by_label("level").first.fill("99.7")
    page.get_by_label("Remove measure").last.click()
    page.get_by_label("Scenarios", exact=True).fill("20,000")
    job = run(page, service)
    result = job["result"]
    assert [(each["kind"], each["level"]) for each in result["measures"]] == [("var", 0.997), ("es", 0.999)]
    assert (result["run"]["scenarios"], result["run"]["seed"]) == (20_000, 7)

    page.reload()  # the address alone is enough
    expect(page.get_by_role("heading", level=1)).to_have_text("loan_book.json")
    for row, measure in zip(rows(panel(page, "Measures")), result["measures"], strict=True):
        assert shows(row["Value"], measure["value"])
        assert shows(row["Std error"], measure["std_error"])
        assert all(map(shows, row["95% interval"].split()[::2], measure["interval"]))
    assert panel(page, "Measures").locator(".whisker").count() == 2
    assert is_drawn(panel(page, "Loss exceedance"))
    expect(page.get_by_role("img")).to_have_accessible_name(re.compile(r"VaR 99\.7% at .*ES 99\.9% at "))

    page.get_by_label("Contributions: grouping").select_option("by rating")
    groups, es = result["groups"]["rating"], result["measures"][1]
    shown = {row["Rating"]: row for row in rows(panel(page, "Contributions"))}
    for key, exposure, value in zip(
        groups["keys"], groups["exposures"], es["contributions"]["rating"]["values"], strict=True
    ):
        assert shows(shown[key]["Share of risk"], value / es["value"])
        assert shows(shown[key]["Share of exposure"], exposure / sum(groups["exposures"]))

    table = service.client.get(f"/v1/jobs/{job['id']}/contributions?by=rating&format=csv")
    assert saved(page, panel(page, "Contributions"), "CSV") == table.content
    assert json.loads(saved(page, page, "Result JSON")) == result
    assert page.evaluate(
        "[...document.querySelectorAll('main, .plain')].every(e => e.scrollWidth <= e.clientWidth)"
    )
    assert page.evaluate(
        "[...document.querySelectorAll('th button')].every(e => e.scrollWidth <= e.clientWidth)"
    )
    assert all(address.startswith(service.url) for address in page.addresses)


@pytest.mark.slow
def test_a_tape_shows_its_faults_at_their_rows_and_runs_once_mended(page, service):
    tape = "ID;EAD;PD;LGD;Loading;Sector\n0017;1000;1,2%;45%;0,4;banks\n<b>B</b>;{};2%;45%;0,4;energy\n"
    page.goto(service.url)
    press(page, "Loan tape (CSV)")  # which comes with its matrix
    assert rows(panel(page, "Positions in the file"))[0]["id"] == "0001"
    drop(page, "tape.csv", tape.format(""))
    assert {"Row": "3", "Column": "EAD"}.items() <= rows(page.get_by_role("alert"))[0].items()

    drop(page, "tape.csv", tape.format(3000))
    correlation = page.get_by_label("Correlation between sectors")
    expect(correlation).to_have_accessible_description(re.compile("sectors correlated"))
    expect(correlation).to_be_focused()
    assert page.locator(".problem, .warning").count() == 0
    correlation.fill("2")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("at most 1")
    assert page.locator(".prompt:visible, .warning").count() == 0
    correlation.fill("0.5")
    page.keyboard.press("Enter")
    read_as = {row["Header"]: row["Read as"] for row in rows(panel(page, "How the columns were read"))}
    assert read_as["EAD"] == "exposure"
    assert run(page, service)["result"]["expected_loss"] == pytest.approx(0.45 * (12 + 60))
    assert [row["Position"] for row in rows(panel(page, "Positions"))] == ["<b>B</b>", "0017"]


@pytest.mark.slow
def test_every_example_is_offered_and_taken_for_its_own_analysis(page, service):
    tables = {
        "scenarios.csv": "measure",
        "daily_pnl.csv": "backtest",
        "operational_losses.csv": "operational-risk",
        "prices.csv": "correlation",
        "ratings.csv": "transitions",
    }
    page.goto(service.url)
    found = page.evaluate(
        """async () => {
            const status = document.querySelector(".drop [role=status]"), found = [];
            for (const button of document.querySelectorAll(".examples button")) {
                status.textContent = "Reading";
                button.click();
                while (status.textContent.startsWith("Reading"))
                    await new Promise(done => setTimeout(done, 10));
                found.push([status.textContent, document.querySelector("select[aria-label=Analysis]").value]);
            }
            return found;
        }"""
    )
    for status, analysis in found:
        name = status.partition(":")[0]
        stem = name.removesuffix(".json").replace("_", "-")
        expected = "risk" if "book" in name or name == "loan_tape.csv" else tables.get(name, stem)
        assert analysis.lower().replace(" ", "-") == expected, status
    assert len({analysis for _, analysis in found}) == len(ANALYSES)
    fetched = {address.partition("/examples/")[2] for address in page.addresses if "/examples/" in address}
    offered = [*EXAMPLES.glob("*.*"), *EXAMPLES.glob("data/*.*")]  # other folders are for the command
    assert fetched == {path.relative_to(EXAMPLES).as_posix() for path in offered}

    drop(page, "detail.json", {"losses": [1, 2, 3]})
    expect(panel(page, "Analysis")).to_contain_text("fit several analyses (Measure, Acceptability, Tail,")


@pytest.mark.slow
def test_a_table_of_data_is_read_with_the_chosen_options(page, service):
    table = "Day,Amount,VaR\n01/02/2025,-7,5\n02/02/2025,3,5\n03/02/2025,6,5\n"
    page.goto(service.url)
    drop(page, "days.csv", table)
    press(panel(page, QUESTION), "Backtest")
    page.get_by_label("Date order").select_option("Day first: 31/12/2025")
    page.get_by_label("Values").select_option("P&L: a loss is negative")
    expect(page.get_by_role("alert")).to_contain_text("level")
    page.get_by_label("Level").fill("99.9")
    result = run(page, service)["result"]  # pressed before the file is read again
    assert result["level"] == 0.999
    assert (result["exceptions"]["dates"], result["exceptions"]["losses"]) == (["2025-02-01"], [7])

    drop(page, "days.csv", table.replace("-7", "-8"))  # a mended file keeps the choices
    expect(panel(page, "Data in the file")).to_contain_text("2025-02-01\N{MINUS SIGN}85")
    read_as = {row["Header"]: row["Read as"] for row in rows(panel(page, "How the columns were read"))}
    assert read_as == {"Day": "dates", "Amount": "pnl", "VaR": "var"}
    drop(page, "other.csv", table)  # but another's sign is not assumed
    expect(panel(page, QUESTION)).to_be_visible()


@pytest.mark.slow
def test_only_a_table_without_any_column_of_a_tape_is_asked_about(page, service):
    page.goto(service.url)
    drop(page, "unusual.csv", "Size,Chance,Severity\n100,0.01,0.4\n")
    expect(panel(page, QUESTION)).to_be_visible()
    assert page.locator(".problem, .warning").count() == 0
    press(panel(page, QUESTION), "Risk")
    assert {row["Column"] for row in rows(page.get_by_role("alert"))} == {"exposure", "pd", "lgd"}

    for name, text in (("part.csv", "id,exposure\na,1\n"), ("empty.csv", "id,exposure,pd,lgd\na,,,\n")):
        drop(page, name, text)
        expect(page.get_by_role("alert")).to_contain_text(name)


@pytest.mark.slow
def test_a_doubt_about_a_tape_is_shown_before_it_runs(page, service):
    page.goto(service.url)
    drop(page, "mixed.csv", "exposure,pd,lgd,currency\n1,0.01,0.4,EUR\n2,0.01,0.4,USD\n")
    expect(page.get_by_label("Warnings")).to_contain_text("2 currencies")


@pytest.mark.slow
@pytest.mark.parametrize("label", ["Scenarios", "Daily P&L", "Operational losses", "Prices", "Ratings"])
def test_an_example_of_data_gives_no_warning(page, service, label):
    page.goto(service.url)
    press(page, label)
    expect(panel(page, "Data in the file")).to_be_visible()
    assert page.get_by_label("Warnings").count() == 0
    assert run(page, service)["result"]["warnings"] == []


@pytest.mark.slow
def test_no_label_of_a_chart_lies_across_a_rule(page, service):
    page.goto(service.url)
    labels = page.evaluate(
        """async () => (await import("./dashboard/widgets/labels.js")).placedLabels(
            [20, 60, 260, 295, 330, 345].map(x => ({x, width: 80})), {left: 0, top: 0, width: 350}, 15)"""
    )
    assert all(0 <= label["start"] <= 350 - 80 for label in labels)
    for label, other in itertools.permutations(labels, 2):
        if label["start"] < other["x"] < label["start"] + 80:
            assert other["middle"] >= label["middle"] + 15  # a rule hangs from its label


@pytest.mark.slow
def test_a_page_writes_numbers_as_a_terminal_does(page, service):
    formats = [COMPACT, COUNT, PROBABILITY.signed, percent(2), replace(fixed(4), floor=1e-4)]
    formats += [amount_format([size]) for size in (1e-9, 0.02, 570, 3e9, 1e30)]
    sizes = [digits * 10.0**power for digits in (1, 1.005, 1.25, 3.14159, 9.99996) for power in range(-9, 18)]
    values = [0, None, *sizes, *(-size for size in sizes), (1, 2e6), (None, 3), (3, None), (None, None)]
    page.goto(service.url)
    shown = page.evaluate(
        """async ([formats, values]) => {
            const {formatter} = await import("./dashboard/format.js");
            return formats.map(each => values.map(formatter({...each, isSigned: each.is_signed})));
        }""",
        json.loads(json.dumps([list(map(vars, formats)), values])),
    )
    plain = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{NO-BREAK SPACE}", "-- ")
    for texts, format in zip(shown, formats, strict=True):
        assert [text.translate(plain) for text in texts] == list(map(format, values))


@pytest.mark.slow
def test_a_requests_faults_are_marked_in_their_positions(page, service):
    positions = [{"id": f"L{n}", "exposure": 1, "pd": 0.01, "lgd": 0.5} for n in range(40)]
    positions[33] |= {"id": MARKUP, "pd": 2}
    page.goto(service.url)
    drop(page, "broken.json", '{"positions": [,]}')
    expect(page.get_by_role("alert")).to_contain_text("Not a JSON request")

    drop(page, "book.json", {"positions": positions})
    press(page, "Run")
    (fault,) = rows(page.get_by_role("alert"))
    assert (fault["Position"], fault["Field"]) == (MARKUP, "pd")
    assert "for 2% send 0.02" in fault["What is wrong"]
    expect(page.locator("td.fault")).to_have_text("2")
    assert rows(panel(page, "Positions in the file"))[0]["id"] == MARKUP
    assert page.locator("img, b").count() == 0


@pytest.mark.slow
def test_what_is_left_alone_in_a_request_is_sent_as_it_came(page, service):
    text = json.dumps(SMALL | {"method": {"seed": 2**64 - 1, "scenarios": 500}})
    page.goto(service.url)
    page.locator("input[type=file]").set_input_files(
        {"name": "a.json", "mimeType": "", "buffer": text.encode("utf-16")}
    )
    page.get_by_label("Scenarios", exact=True).fill("600")
    assert {"seed": 2**64 - 1, "scenarios": 600}.items() <= run(page, service)["result"]["run"].items()

    drop(page, "twice.json", text.replace('"pd":', '"pd": 0.5, "pd":', 1))
    expect(page.get_by_role("status").last).to_contain_text("twice.json: ")
    press(page, "Run")
    expect(page.get_by_role("alert")).to_contain_text("more than once")


@pytest.mark.slow
def test_a_job_shows_its_progress_and_can_be_cancelled_and_deleted(page, service):
    service.gate.opened.clear()
    try:
        location = submit(service.client, SMALL | {"method": {"sampling": "plain", "seed": 91}})
        page.goto(f"{service.url}#{location.removeprefix('/v1')}")
        expect(panel(page, "Progress")).to_contain_text(re.compile(r"Running: [1-9]\d?%"))
        page.wait_for_event("response", lambda response: response.status == 304)
        press(page, "Cancel")
        assert finished(page, service)["status"] == "cancelled"
    finally:
        service.gate.opened.set()
    expect(page.get_by_role("navigation")).to_contain_text("cancelled")
    page.once("dialog", lambda dialog: dialog.accept())
    press(page, "Delete")
    expect(page.get_by_role("heading", level=1)).to_have_text("New run")
    page.go_back()
    expect(page.get_by_role("alert")).to_contain_text("Not found")


@pytest.mark.slow
def test_two_runs_stand_side_by_side(page, service):
    smaller = VARIED | {"positions": VARIED["positions"][:-2]}
    jobs = [ended(service.client, submit(service.client, request)) for request in (VARIED, smaller)]
    page.goto(service.url)
    for job in jobs:
        page.get_by_label(f"Compare {job['id']}").check()
    press(page, "Compare")

    first, second = (job["result"]["measures"][-1] for job in jobs)
    row = rows(panel(page, "Measures"))[-1]
    assert shows(row["A"], first["value"])
    assert shows(row["B"], second["value"])
    assert shows(row["Change"], second["value"] - first["value"])
    page.get_by_label("Contributions: grouping").select_option("by position")
    page.get_by_label("Contributions: measure").select_option(first["name"])
    gone = VARIED["positions"][-1]["id"]
    page.get_by_label("Find in Contributions").fill(gone)
    row = next(row for row in rows(panel(page, "Contributions")) if row["Position"] == gone)
    assert row["B: risk"] == "0"
    assert shows(row["Change"], -first["contributions"]["position"]["values"][-1])


@pytest.mark.slow
def test_100_000_positions_come_on_demand_and_sort_scroll_and_search_by_keyboard(page, service):
    count = 100_000
    positions = [
        {"id": f"L{n}", "exposure": 1 + n * 7919 % count, "pd": 0.01, "lgd": 1} for n in range(count)
    ]
    by_exposure = [each["id"] for each in sorted(positions, key=lambda each: -each["exposure"])]
    request = {
        "positions": positions,
        "measures": [{"kind": "mean"}],
        "allocate_by": ["position"],
        "method": {"scenarios": 50, "sampling": "plain"},
    }
    page.goto(f"{service.url}#{submit(service.client, request).removeprefix('/v1')}")
    table = panel(page, "Positions")
    expect(table).to_contain_text("1 to 15 of 100,000 rows")
    assert [each.partition("?")[2] for each in page.addresses if "/reports/" in each] == ["part=", "part=0.0"]
    assert all("view=summary" in each for each in page.addresses if re.search(r"/v1/jobs/\w+(\?|$)", each))

    table.get_by_role("button", name="Exposure", exact=True).press("Enter")
    assert [row["Position"] for row in rows(table)] == by_exposure[:15]
    table.get_by_role("group").press("End")
    expect(table).to_contain_text("99,986 to 100,000 of")
    assert [row["Position"] for row in rows(table)] == by_exposure[-15:]
    page.keyboard.press("/")
    page.keyboard.insert_text("l99999")
    assert [row["Position"] for row in rows(table)] == ["L99999"]


def run_example(page, service, label, **changes):
    """On few scenarios, by editing its text."""
    page.goto(service.url)
    press(page, label)
    text = page.get_by_role("textbox", name="Request")
    request = json.loads(text.input_value()) | changes
    if "method" in request["base"]:
        request["base"]["method"]["scenarios"] = 2000
    text.fill(json.dumps(request))
    return run(page, service)["result"]


@pytest.mark.slow
def test_what_if_shows_before_and_after_and_ranks_candidates(page, service):
    result = run_example(page, service, "What-if")
    row = rows(panel(page, "Measures"))[1]
    assert shows(row["Before"], result["before"]["measures"][0]["value"])
    assert shows(row["After"], result["after"]["measures"][0]["value"])
    assert shows(row["Std error''"], result["change"]["measures"][0]["std_error"])
    for row, candidate in zip(rows(panel(page, "Candidates")), result["candidates"], strict=True):
        assert row["Trade"] == candidate["name"]
        assert shows(row["Change"], candidate["change"]["measures"][0]["value"])


@pytest.mark.slow
def test_stress_shows_scenarios_ladders_and_the_moves_behind_the_tail(page, service):
    result = run_example(page, service, "Stress")
    for row, scenario in zip(rows(panel(page, "Scenarios"))[1:], result["scenarios"], strict=True):
        assert row["Scenario"] == scenario["name"]
        assert shows(row["Expected loss"], scenario["expected_loss"])
    assert is_drawn(panel(page, "Ladders"))
    assert shows(
        rows(panel(page, "Moves behind the tail"))[0]["Mean move"],
        result["reverse"]["tail_moves"][0]["values"][0],
    )
    page.get_by_label("Scenario", exact=True).select_option(result["scenarios"][-1]["name"])
    assert shows(rows(panel(page, "Measures"))[0]["Stressed"], result["scenarios"][-1]["expected_loss"])


@pytest.mark.slow
def test_one_of_many_scenarios_is_fetched_when_it_is_chosen(page, service):
    scenarios = [{"name": f"S{n}", "factors": {"banks": -n / 10}} for n in range(11)]
    result = run_example(page, service, "Stress", scenarios=scenarios, ladders=None, reverse=None)
    page.get_by_role("combobox", name="Scenario", exact=True).select_option("S3")
    expect(panel(page, "Mean factor moves")).to_contain_text("banks\N{MINUS SIGN}0.300")
    assert shows(rows(panel(page, "Measures"))[0]["Stressed"], result["scenarios"][3]["expected_loss"])


@pytest.mark.slow
def test_optimize_shows_the_frontier_and_the_sizes(page, service):
    result = run_example(page, service, "Optimize", frontier_points=2, tolerance=0.05)
    assert is_drawn(panel(page, "Efficient frontier"))
    sizes = dict(zip(result["keys"], result["optimum"]["sizes"], strict=True))
    assert all(shows(row["Size"], sizes[row["Position"]]) for row in rows(panel(page, "Optimal sizes")))
    assert shows(rows(panel(page, "Risk and return"))[1][result["measure"]], result["optimum"]["risk"])


@pytest.mark.slow
def test_diversification_shows_its_curves_and_properties(page, service):
    result = run_example(page, service, "Diversification", replicas=8)
    assert all(
        is_drawn(panel(page, title))
        for title in ("Capital", "Capital per replica", "Relative to Gaussian VaR")
    )
    holds = [row["Risk per replica never rises"] == "Holds" for row in rows(panel(page, "Properties"))]
    assert holds == [each["monotone_specific_risk"]["holds"] for each in result["measures"]]
    assert set(holds) == {True, False}


@pytest.mark.slow
def test_a_key_is_asked_for_when_the_service_wants_one(page, service):
    def give(key):
        page.get_by_label("Key", exact=True).fill(key)
        page.keyboard.press("Enter")

    page.goto(service.locked)
    give("not-the-right-key")
    expect(page.get_by_role("dialog")).to_contain_text("refused")
    give(READ_ONLY_KEY)
    drop(page, "book.json", SMALL)
    press(page, "Run")
    expect(page.get_by_role("alert")).to_contain_text("read-only")

    press(page, "API key")
    give(KEY)
    assert run(page, service)["status"] == "succeeded"
    assert saved(page, panel(page, "Positions"), "Parquet").startswith(b"PAR1")
    assert not any(KEY in address for address in page.addresses)

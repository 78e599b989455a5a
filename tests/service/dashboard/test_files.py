"""Files in the browser: a bank's own headers, lookups and estimated models, and their warnings."""

import json
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

import tailcast
from tailcast_service.analyses import ANALYSES
from tailcast_service.dashboard.files import EXAMPLES
from tests.service.dashboard.browser import (
    chromium,
    drop,
    find_chromium,
    panel,
    press,
    rows,
    run,
    saved,
    show,
    watched_page,
)
from tests.service.servers import serving

pytestmark = pytest.mark.slow

# Its PDs are in percent, and nothing says so.
TOO_HIGH = "id,exposure,pd,lgd,loading\na,100,0.5,0.4,0.3\nb,250,0.8,0.4,0.3\nc,120,0.6,0.4,0.3\n"
SETTINGS = "Settings, or an estimated model"
LOOKUPS = "Tables that the settings look up"


@pytest.fixture(scope="module")
def service(backend):
    find_chromium()
    with serving(backend, with_worker=True) as client:
        yield SimpleNamespace(client=client, url=f"{client.base_url.join('/')}")


@pytest.fixture(scope="module")
def browser(service):  # after the service, whose start must not find the browser's event loop
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser, service):
    with watched_page(browser) as page:
        page.goto(service.url)
        yield page


def choose(page, label, files):
    page.get_by_label(label).set_input_files(
        [{"name": name, "mimeType": "text/plain", "buffer": text.encode()} for name, text in files.items()]
    )


def test_the_forms_offer_exactly_the_options_that_the_service_takes(page):
    offered = page.evaluate(
        """async () => {
            const {FORMAT, TABLES} = await import("./dashboard/pages/table_options.js");
            const {WAYS} = await import("./dashboard/pages/column_options.js");
            const {analyses} = await (await import("./dashboard/api.js")).capabilities();
            const partOf = ({name, part = name, isSetting}) => isSetting ? "settings" : part;
            const isWay = name => WAYS.some(({part}) => part === name);
            return Object.entries(TABLES).map(([name, {fields, format = []}]) => [name, [
                ...[...fields, ...FORMAT, ...format].map(partOf),
                ...analyses.find(each => each.name === name).uploadParts.filter(isWay),
            ]]);
        }"""
    )
    # A form that has no field for the settings sends none, or only the measures.
    assert {name: {*parts, "settings"} for name, parts in offered} == {
        name: set(each.options)
        for name, each in ANALYSES.items()
        if each.reader and "base" not in each.options
    }


def test_a_tapes_warning_stays_through_edits_a_rerun_a_what_if_and_a_report(page, service, tmp_path):
    def expect_warning():
        expect(page.get_by_label("Warnings").locator("li").first).to_contain_text("Half the PDs")
        assert page.get_by_text("Half the PDs").count() == 1
        assert "The trade" not in page.get_by_label("Warnings").locator("li").first.text_content()

    drop(page, "tape.csv", TOO_HIGH)
    expect_warning()
    page.get_by_label("Scenarios", exact=True).fill("2,000")
    page.get_by_label("Remove measure").last.click()
    job = run(page, service)
    expect_warning()

    drop(page, "again.json", saved(page, page, "Request JSON").decode())
    expect(page.get_by_role("status")).to_contain_text("again.json: 3 positions")
    expect_warning()
    assert run(page, service)["id"] != job["id"]
    expect_warning()

    drop(page, "trade.json", {"base": {"job": job["id"]}, "remove": ["a"]})
    result = run(page, service)["result"]
    expect_warning()

    show(page, tmp_path, tailcast.WhatIfResult.model_validate(result), "what-if")
    expect_warning()


def test_a_tape_without_a_known_column_is_asked_for_each_and_runs(page, service):
    drop(page, "extract.csv", "Deal,Size,Chance\nF1,1000,2\nF2,3000,5\n")
    press(panel(page, "Which analysis is this table for?"), "Risk")
    expect(page.get_by_label("Column for lgd")).to_be_focused()
    page.get_by_label("Column for exposure").fill("Size")
    page.get_by_label("Column for pd").fill("Chance (%)")
    page.get_by_label("Taken from").first.select_option("is in every row")
    page.get_by_label("Value for lgd").fill("0.45")
    press(page, "Name a column")
    page.keyboard.type("id")
    page.get_by_label("Column for id").fill("Deal")
    assert run(page, service)["result"]["expected_loss"] == pytest.approx(0.45 * (20 + 150))
    assert {row["Position"] for row in rows(panel(page, "Positions"))} == {"F1", "F2"}

    page.keyboard.press("n")
    page.get_by_text("Rows, sheet, decimal mark and encoding").click()
    page.get_by_label("Rows to leave out").fill("3")
    assert run(page, service)["result"]["expected_loss"] == pytest.approx(0.45 * 20)

    # An edited file keeps its columns, but all its rows are read.
    drop(page, "extract.csv", "Deal,Size,Chance\nF1,1000,2\nF2,5000,5\n")
    assert run(page, service)["result"]["expected_loss"] == pytest.approx(0.45 * (20 + 250))
    page.keyboard.press("n")
    page.get_by_label("Remove field").nth(2).click()
    expect(page.get_by_label("Column for pd")).to_be_focused()


def test_a_guessed_column_can_be_undone(page):
    drop(page, "names.csv", "exposure,pd,lgd,loading,Customer_No\n1,0.01,0.4,0.3,C1\n2,0.01,0.4,0.3,C1\n")
    expect(page.get_by_label("Warnings")).to_contain_text("--map obligor=")
    press(page, "Name a column")
    page.keyboard.type("obligor")
    page.get_by_label("Taken from").select_option("is in no column")
    expect(page.get_by_label("Warnings")).to_have_count(0)
    assert rows(panel(page, "How the columns were read"))[-1]["Read as"] == "tag"


def test_a_table_of_data_is_asked_for_its_missing_column(page, service):
    drop(page, "days.csv", "date,pnl,Limit,Budget\n2025-01-02,-7,5,9\n2025-01-03,3,5,9\n2025-01-06,6,5,9\n")
    press(panel(page, "Which analysis is this table for?"), "Backtest")
    page.get_by_label("Level").fill("99")
    page.get_by_label("Column for var").fill("Limit")
    assert run(page, service)["result"]["exceptions"]["losses"] == [7]


def test_settings_come_with_the_tables_that_they_look_up(page, service):
    lookups = {"pd": {"column": "Grade", "table": "scale.csv"}, "fx": {"column": "Ccy", "table": "fx.csv"}}
    drop(page, "graded.csv", "id,exposure,lgd,Grade,Ccy\na,1000,0.5,G1,EUR\nb,2000,0.5,G2,USD\n")
    expect(page.get_by_label("Column for pd")).to_be_visible()
    choose(page, SETTINGS, {"settings.json": json.dumps({"tape": {"lookups": lookups}})})
    expect(page.get_by_role("alert")).to_contain_text("scale.csv")
    tables = {"scale.csv": "grade,pd\nG1,0.01\nG2,0.04\n", "fx.csv": "currency,rate\nEUR,1\nUSD,0.9\n"}
    choose(page, LOOKUPS, tables)
    assert run(page, service)["result"]["expected_loss"] == pytest.approx(0.5 * (10 + 0.9 * 80))


def test_the_example_of_a_banks_extract_gives_the_request_that_an_upload_does(page, service):
    folder = EXAMPLES / "bank_extract"
    names = {"settings": "settings.yaml", "lookup": "master_scale.csv", "correlation": "factors.csv"}
    drop(page, "facilities.csv", (folder / "facilities.csv").read_text())
    press(panel(page, "Which analysis is this table for?"), "Risk")
    for label, name in zip((SETTINGS, LOOKUPS, "Or a matrix file"), names.values(), strict=True):
        page.get_by_label(label).set_input_files(folder / name)
    page.get_by_label("Scenarios", exact=True).fill("2,000")
    job = run(page, service)
    assert job["status"] == "succeeded"

    names["file"] = "facilities.csv"
    files = {part: (name, (folder / name).read_bytes()) for part, name in names.items()}
    expected = service.client.post("/v1/tapes", files=files).json()["request"]
    sent = service.client.get(f"/v1/jobs/{job['id']}/request").json()
    assert (sent["positions"], sent["model"]) == (expected["positions"], expected["model"])


@pytest.mark.parametrize(
    ("analysis", "tape"),
    [
        ("correlation", "exposure,pd,lgd,loading,sector\n1,0.01,0.4,0.3,banks\n2,0.02,0.4,0.3,energy\n"),
        ("transitions", "id,kind,rating,values.A,values.B,values.D,loading\nX,migration,B,101,100,40,0.4\n"),
    ],
)
def test_a_downloaded_model_serves_as_a_tapes_settings(page, service, analysis, tape):
    drop(page, f"{analysis}.json", ANALYSES[analysis].example)
    model = run(page, service)["result"]["model"]
    downloaded = saved(page, page, "Download model").decode()
    drop(page, "tape.csv", tape)
    choose(page, SETTINGS, {"model.json": downloaded})
    job = run(page, service)
    assert job["status"] == "succeeded"
    used = service.client.get(f"/v1/jobs/{job['id']}/request").json()["model"]
    assert {name: value for name, value in model.items() if value is not None}.items() <= used.items()

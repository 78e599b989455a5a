"""Report files, opened from the disk. They share their views with the service's pages."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect

import tailcast
from tailcast_service.dashboard.report import check_report_path
from tests.service.dashboard.browser import MARKUP, is_drawn, panel, press, rows, show, shows
from tests.service.processes import environment
from tests.service.servers import SMALL


def loan(name, exposure, **more):
    return {"id": name, "exposure": exposure, "pd": 0.02, "lgd": 0.5, "loadings": {"f": 0.4}, **more}


def test_the_command_writes_one_file_that_needs_nothing_else(page, tmp_path):
    (tmp_path / "book.json").write_text(json.dumps(SMALL))
    command = [
        Path(sys.executable).with_name("tailcast"),
        "run",
        "book.json",
        "--json",
        "--report",
        "out.html",
    ]
    result = json.loads(subprocess.check_output(command, cwd=tmp_path, env=environment(backend="numpy")))
    page.addresses.clear()
    page.goto((tmp_path / "out.html").as_uri())

    expect(page).to_have_title("book.json · Tailcast")
    for row, measure in zip(rows(panel(page, "Measures")), result["measures"], strict=True):
        assert row["Measure"] == measure["name"]
        assert shows(row["Value"], measure["value"])
    assert is_drawn(panel(page, "Loss exceedance"))
    assert page.addresses == [page.url]
    with page.expect_download() as download:
        press(page, "Result JSON")
    assert json.loads(download.value.path().read_text()) == result


@pytest.mark.parametrize(
    ("path", "cause"),
    [(".", "is a folder"), ("none/out.html", "no folder"), ("./book.json", "would overwrite")],
)
def test_a_report_that_cannot_be_written_is_refused(tmp_path, monkeypatch, path, cause):
    monkeypatch.chdir(tmp_path)
    Path("book.json").touch()
    with pytest.raises(tailcast.InvalidSetting, match=cause):
        check_report_path(path, "book.json")


def test_users_text_stays_text(page, tmp_path, backend):
    positions = [loan(MARKUP, 2, tags={MARKUP: MARKUP, "__proto__": "x"}), loan("0017", 1, loadings={})]
    request = {
        "positions": positions,
        "allocate_by": ["position", MARKUP, "__proto__"],
        "method": {"seed": 2**64 - 1},
    }
    show(page, tmp_path, tailcast.run(request, backend), title=f"</title>{MARKUP}")

    expect(page).to_have_title(f"</title>{MARKUP} · Tailcast")
    assert [row["Position"] for row in rows(panel(page, "Positions"))] == [MARKUP, "0017"]
    assert [row[MARKUP] for row in rows(panel(page, "Contributions"))] == [MARKUP, "(untagged)"]
    expect(page.get_by_label("Warnings")).to_contain_text("No loadings")
    expect(page.locator(".heading")).to_contain_text(f"seed {2**64 - 1}")
    assert page.locator("img, b").count() == 0


def test_an_analytic_result_shows_its_own_errors_and_tranches(page, tmp_path, backend):
    request = {
        "positions": [loan(f"L{n}", 2 + 2 * (n % 3)) for n in range(30)],
        "method": {"kind": "fourier"},
        "tranches": [{"attachment": 2, "detachment": 6}],
        "exceedance_at": [5],
    }
    result = tailcast.run(request, backend)
    show(page, tmp_path, result)

    measure, tranche = rows(panel(page, "Measures"))[-1], rows(panel(page, "Tranches"))[0]
    assert "Integration error" in measure
    assert not {"Std error", "95% interval"} & set(measure)
    assert shows(measure["Value"], result.measures[-1].value)
    assert shows(tranche["Of its width"], result.tranches[0].expected_loss / 4)
    assert shows(rows(panel(page, "Thresholds"))[0]["Probability of more"], result.exceedances[0].probability)


def test_an_infinite_measure_is_called_so(page, tmp_path, backend):
    marginal = {"kind": "student_t", "dof": 1.5, "scale": 1}
    position = {"id": "X", "kind": "linear", "delta": 1, "marginal": marginal, "loadings": {"f": 1}}
    request = {"positions": [position], "measures": [{"kind": "std"}], "allocate_by": ["position"]}
    show(page, tmp_path, tailcast.run(request, backend))
    assert rows(panel(page, "Measures"))[0]["Value"] == "infinite"
    expect(panel(page, "Positions")).to_contain_text("not allocated")


def test_a_rare_windfall_does_not_set_the_curves_scale(page, tmp_path, backend):
    request = {"positions": [loan("long", 8), loan("short", -1e6, pd=0.002)], "method": {"scenarios": 20_000}}
    result = tailcast.run(request, backend)
    assert result.distribution.losses[0] < -1e5
    show(page, tmp_path, result)
    assert "from 0 to 4;" in page.get_by_role("img").get_attribute("aria-label")


def test_a_warning_that_runs_share_is_shown_once_with_their_names(page, tmp_path, backend):
    base = {
        "positions": [loan("a", 2), loan("b", 1, loadings={})],
        "measures": [{"kind": "es", "level": 0.9}],
        "method": {"scenarios": 5000},
    }
    scenarios = [{"name": name, "factors": {"f": -1}} for name in (MARKUP, "calm")]
    for analysis, result, names in (
        ("what-if", tailcast.what_if({"base": base, "resize": {"a": 2}}, backend), "Before, After"),
        (
            "stress",
            tailcast.stress({"base": base, "scenarios": scenarios}, backend),
            f"Unstressed, {MARKUP}, calm",
        ),
    ):
        show(page, tmp_path, result, analysis)
        shown = page.get_by_label("Warnings").get_by_role("listitem").all_text_contents()
        assert all(map(str.endswith, shown, [each.message for each in result.warnings]))
        assert len(shown) == len(result.warnings)
        assert any(line.startswith(f"{names} · No loadings: ") for line in shown)


def test_a_hessian_is_a_heat_table(page, tmp_path, backend):
    method = {"kind": "normal", "hessian": {"by": "position"}}
    request = {"positions": [loan(f"L{n}", n + 1) for n in range(8)], "method": method}
    result = tailcast.run(request | {"measures": [{"kind": "es", "level": 0.99}]}, backend)
    show(page, tmp_path, result)
    row = rows(panel(page, "Hessian of ES 99% by position"))[2]
    assert shows(row["L7"], result.measures[0].hessian.values[2][7])


def test_a_long_list_is_in_the_file_once_and_a_choice_keeps_its_order(page, tmp_path, backend):
    positions = [loan(f"L{n}", n + 1, tags={"desk": f"D{n % 60}", "side": f"S{n % 2}"}) for n in range(300)]
    request = {
        "positions": positions,
        "allocate_by": ["position", "desk", "side"],
        "method": {"scenarios": 2000},
    }
    result = tailcast.run(request, backend)
    show(page, tmp_path, result)
    found = result.measures[0].contributions["position"]
    assert (tmp_path / "report.html").read_text().count(repr(found.std_errors[299])) == 1

    table = panel(page, "Positions")
    press(table, "Exposure")
    page.get_by_label("Positions: measure").select_option("VaR 99%")
    row = rows(table)[0]
    assert row["Position"] == "L299"
    assert shows(row["Contribution"], found.values[299])
    assert shows(row["Risk per exposure"], found.values[299] / 300)

    page.get_by_label("Contributions: measure").select_option("ES 99%")
    page.get_by_label("Contributions: grouping").select_option("by side")
    expect(page.get_by_label("Contributions: grouping")).to_be_focused()
    shown = rows(panel(page, "Contributions"))[0]["Contribution"]
    assert shows(shown, max(result.measures[1].contributions["side"].values))

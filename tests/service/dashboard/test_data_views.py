"""The views of the analyses of data, in report files: what they show and plot is what the result holds."""

import datetime
import json

import numpy as np
import pytest
from playwright.sync_api import expect

import tailcast
from tailcast_service.dashboard.files import EXAMPLES
from tailcast_service.json_writer import json_bytes
from tests.service.dashboard.browser import MARKUP, panel, rows, saved, show, shows

# Keeps each chart on its element, with the centres of its dots and the corners of its bands.
SPY = """
let library;
const construct = (Plot, [options, data, element]) => {
    const plot = element.plot = new Plot(options, data, element), {ctx} = plot;
    const keep = (list, x, y) => plot[list].push([plot.posToVal(x, "x", true), plot.posToVal(y, "y", true)]);
    const {arc, lineTo, clearRect} = ctx;
    ctx.clearRect = (...box) => (plot.dots = [], plot.corners = [], clearRect.apply(ctx, box));
    ctx.arc = (x, y, ...more) => (keep("dots", x, y), arc.call(ctx, x, y, ...more));
    ctx.lineTo = (x, y) => (ctx.globalAlpha < 1 && keep("corners", x, y), lineTo.call(ctx, x, y));
    return plot;
};
const set = real => library = new Proxy(real, {construct});
Object.defineProperty(window, "uPlot", {get: () => library, set});
"""


def example(name):
    return json.loads((EXAMPLES / f"{name}.json").read_text())


@pytest.fixture(scope="module")
def view(page, tmp_path_factory):
    """Runs an analysis and opens its report. Gives the result as JSON has it."""
    page.add_init_script(SPY)

    def view(analysis, request):
        result = getattr(tailcast, analysis.replace("-", "_"))(request)
        show(page, tmp_path_factory.mktemp("report"), result, analysis)
        text, markup = page.evaluate("[document.body.innerText, document.querySelector('img, b') != null]")
        assert not markup
        assert not any(word in text for word in ("NaN", "null", "Infinity", "false"))
        return json.loads(json_bytes(result))

    return view


def chart(page, title):
    return (
        panel(page, title)
        .get_by_role("img")
        .evaluate(
            """async element => {
            while (!element.plot?.dots) await new Promise(requestAnimationFrame);
            const {data: [x, ...ys], dots, corners, scales} = element.plot;
            const lines = ys.map(y => x.map((at, n) => [at, y[n]]).filter(([, value]) => value != null));
            const logs = [scales.x.distr == 3, scales.y.distr == 3];
            return {lines, dots, corners, logs, range: [scales.y.min, scales.y.max]};
        }"""
        )
    )


def assert_points(points, x, y):
    expected = [pair for pair in zip(x, y, strict=True) if pair[1] is not None]
    np.testing.assert_allclose(points, sorted(expected, key=lambda pair: pair[0]), rtol=1e-9, atol=1e-9)


def assert_band(plot, x, band):
    """An end that is unbounded, or off the chart, lies on the chart's edge."""
    low, high = plot["range"]
    ends = [low if end is None else end for end, _ in band["intervals"]]
    ends += [high if end is None else end for _, end in reversed(band["intervals"])]
    np.testing.assert_allclose(plot["corners"], np.c_[x + x[::-1], np.clip(ends, low, high)], rtol=1e-9)


def assert_estimate(row, estimate, title="Value", interval="95% interval"):
    assert shows(row[title], estimate["value"])
    low, _, high = row[interval].split()
    assert all(map(shows, (low, high), estimate["interval"]))


def tile(page, name):
    return page.locator(".tiles > div").filter(has=page.get_by_text(name, exact=True)).locator("dd").first


def test_a_tails_diagnostics_are_plotted_as_the_result_has_them(page, view):
    result = view("tail", example("tail"))
    for row, measure in zip(rows(panel(page, "Measures")), result["measures"], strict=True):
        assert_estimate(row, measure)
    assert_estimate(rows(panel(page, "Parameters"))[0], result["shape"])

    found = result["diagnostics"]
    plot, tail = chart(page, "Fitted tail"), found["tail"]
    assert plot["logs"] == [True, True]
    assert_points(plot["lines"][0], tail["losses"], tail["fitted"]["values"])
    assert_points(plot["dots"], tail["observed_losses"], tail["observed_exceedance"])
    assert_band(plot, tail["losses"], tail["fitted"])

    plot, excess = chart(page, "Mean excess"), found["mean_excess"]
    assert_points(plot["lines"][0], excess["thresholds"], excess["observed"]["values"])
    assert_points(plot["lines"][1], excess["thresholds"], excess["fitted"])
    assert_band(plot, excess["thresholds"], excess["observed"])

    stability = found["stability"]
    assert None in [low for low, _ in stability["shape"]["intervals"]]
    for name in ("shape", "modified_scale"):
        plot = chart(page, f"Threshold stability: {name.replace('_', ' ')}")
        assert_points(plot["lines"][0], stability["thresholds"], stability[name]["values"])
        assert_band(plot, stability["thresholds"], stability[name])
    for title, qq in {
        "Z: times between exceedances": found["z"],
        "W: sizes of exceedances": found["w"],
    }.items():
        assert_points(chart(page, title)["dots"], qq["expected"], qq["observed"])
        expect(panel(page, title)).to_contain_text(f"R² {qq['r_squared']:.3f}")
    assert page.get_by_text("In a good fit").count() == 6


def test_a_bayesian_tail_shows_its_convergence_its_groups_and_its_predictive_curve(page, view):
    request = example("operational_risk")
    request["groups"] = [MARKUP if name == "rates" else "others" for name in request["groups"]]
    result = view("tail", request | {"group_thresholds": {"others": 150}})
    (chains,) = rows(panel(page, "Convergence"))
    assert shows(chains["R-hat"], result["convergence"]["r_hat"])
    assert shows(chains["Effective draws"], result["convergence"]["effective_draws"])
    assert shows(rows(panel(page, "Measures"))[0]["Predictive"], result["measures"][0]["predictive_quantile"])
    for row, group in zip(rows(panel(page, "Groups"))[1:], result["by_group"], strict=True):
        assert row["Group"] == group["key"]
        assert_estimate(row, group["shape"], "Shape")
        assert_estimate(row, group["measures"][-1], "ES 99.9%", "95% interval'")

    page.get_by_label("Group", exact=True).select_option(index=2)
    expect(panel(page, "Mean excess").get_by_role("img")).to_have_accessible_name(
        "Mean excess; Threshold at 150"
    )
    tail = result["by_group"][1]["diagnostics"]["tail"]
    assert_points(chart(page, "Fitted tail")["lines"][1], tail["losses"], tail["predictive"])


@pytest.mark.parametrize(("shape", "ending"), [(0.8, "\u00a0or more"), (2.5, "infinite")])
def test_an_interval_without_an_end_says_so(page, view, shape, ending):
    result = view("tail", {"losses": (np.arange(1, 401) / 401) ** -shape})
    assert result["measures"][1]["interval"][1] is None
    assert rows(panel(page, "Measures"))[1]["95% interval"].endswith(ending)


def test_operational_risk_shows_the_firm_and_each_group(page, view):
    stated = {"annual_rate": 4, "shape": 0.25, "scale": 100}
    parameters = {MARKUP: stated, "wild": stated | {"shape": 1.2}}
    result = view(
        "operational-risk", {"parameters": parameters, "threshold": 50, "group_thresholds": {"wild": 80}}
    )
    var, es = rows(panel(page, "Measures"))[2:]
    assert shows(var["Value"], result["measures"][2]["value"])
    assert shows(var["Groups added up"], result["measures"][2]["sum_of_groups"])
    assert es["Value"] == es["Groups added up"] == "infinite"
    tame, wild = rows(panel(page, "Groups"))
    assert shows(wild["Threshold"], 80)
    expect(page.get_by_role("main")).to_contain_text("above their groups' thresholds")
    assert (tame["Group"], wild["Expected loss"]) == (MARKUP, "infinite")
    assert shows(tame["Expected loss"], 4 * (50 + 100 / 0.75))
    assert shows(tame["VaR 99.9%"], result["by_group"][0]["measures"][2]["value"])


def test_a_backtest_marks_its_exceptions_and_names_its_lights(page, view):
    days = np.arange("2024-01-01", "2025-05-15", dtype="datetime64[D]")
    losses = np.where(np.arange(len(days)) % 20 == 7, 3.0, 1.0) * (np.arange(len(days)) < 300)
    result = view("backtest", {"losses": losses, "var": 2, "level": 0.99, "dates": days.tolist()})
    seconds = days.astype("datetime64[s]").astype(float)
    plot = chart(page, "Losses against VaR")
    assert_points(plot["dots"][: len(days)], seconds, losses)
    assert_points(plot["dots"][len(days) :], seconds[losses > 2], losses[losses > 2])
    assert_points(plot["lines"][1], seconds, np.full(len(days), 2))
    expect(tile(page, "Traffic light, whole history")).to_have_text("Red")
    expect(tile(page, "Basel, latest 250 days")).to_have_text("Green")
    kupiec, independence, _ = rows(panel(page, "Tests"))
    assert shows(kupiec["p-value"], result["kupiec"]["p_value"])
    assert (kupiec["At 5%"], independence["At 5%"]) == ("Rejected: too many", "Not rejected")
    assert [row["Date"] for row in rows(panel(page, "Exceptions"))] == list(map(str, days[losses > 2]))


def histories(names):
    returns = np.random.default_rng(0).normal(size=(len(names) + 1, 60)) / 100
    dates = [datetime.date(2025, 1, 1) + datetime.timedelta(day) for day in range(60)]
    return {"dates": dates, "returns": dict(zip(names, (returns[1:] + returns[0]).tolist(), strict=True))}


def test_correlations_come_as_a_heat_table_with_errors_and_a_model(page, view):
    result = view("correlation", histories([MARKUP, "b", "c"]))
    found = result["correlations"]
    for figure, field in (("Correlation", "values"), ("Std error", "std_errors")):
        page.get_by_label("Figure").select_option(figure)
        for row, values in zip(rows(panel(page, "Correlations")), found[field], strict=True):
            assert all(shows(row[key], value) for key, value in zip(found["keys"], values, strict=True))
    assert json.loads(saved(page, page, "Download model")) == result["model"]


def test_many_series_come_as_a_picture_and_a_list_of_pairs(page, view):
    found = view("correlation", histories([f"S{n:02}" for n in range(40)]))["correlations"]
    picture = panel(page, "Correlations").get_by_role("img")
    cell = picture.bounding_box()["width"] / 40
    picture.hover(position={"x": 31.5 * cell, "y": 4.5 * cell})
    expect(panel(page, "Correlations")).to_contain_text(
        f"S04 with S31: correlation {found['values'][4][31]:.3f}"
    )
    page.get_by_label("Find in Pairs").fill("S31")
    expect(panel(page, "Pairs")).to_contain_text("39 found in 780 rows")
    for row in rows(panel(page, "Pairs")):
        first, second = int(row["Series"][1:]), int(row["With"][1:])
        estimate = {"value": found["values"][first][second], "interval": found["intervals"][first][second]}
        assert_estimate(row, estimate, "Correlation")


def test_loadings_by_sector_are_listed_and_can_be_saved(page, view):
    sectors = {"a": MARKUP, "b": MARKUP, "c": MARKUP, "d": "oil", "e": "oil", "f": "oil"}
    result = view("correlation", histories(sectors) | {"sectors": sectors, "method": {"kind": "sign"}})
    for row in rows(panel(page, "Loadings on sectors")):
        assert shows(row["Loading"], result["loadings"][row["Issuer"]][row["Sector"]])
    assert json.loads(saved(page, page, "Download loadings")) == result["loadings"]


def test_transitions_show_each_regimes_matrix_and_defaults(page, view):
    result = view("transitions", example("transitions"))
    for place, case in enumerate([result, *result["regimes"]]):
        page.get_by_label("Regime", exact=True).select_option(index=place)
        matrix, defaults = rows(panel(page, "Transitions")), rows(panel(page, "Defaults"))
        for row, default, found in zip(matrix, defaults, case["rows"], strict=True):
            chances = zip(result["ratings"], found["probabilities"], strict=True)
            assert all(shows(row[rating], 100 * chance) for rating, chance in chances)
            assert_estimate(
                default, {"value": found["probabilities"][-1], "interval": found["intervals"][-1]}, "PD"
            )
    assert json.loads(saved(page, page, "Download model")) == result["model"]


def test_a_measured_matrix_has_contributions_but_no_exposures(page, view):
    request = {"losses": [[0, 0], [3, 1], [9, 3]], "positions": [{"id": MARKUP}, {"id": "b"}]}
    view("measure", request | {"measures": [{"kind": "es", "level": 0.9}]})
    row = rows(panel(page, "Positions"))[0]
    assert (row["Position"], row["Share of risk"]) == (MARKUP, "75.0%")
    assert "xposure" not in page.inner_text("main")

    view("measure", {"loss_law": {"kind": "student_t", "dof": 0.9}})
    expect(tile(page, "Expected loss")).to_have_text("no finite mean")
    assert chart(page, "Loss exceedance")["logs"] == [True, True]


def test_a_certain_gain_has_a_curve(page, view):
    view("measure", {"losses": [-1, -1]})
    assert [x for x, _ in chart(page, "Loss exceedance")["lines"][0]] == [-1]


def test_acceptability_shows_its_indices_where_their_curves_cross_zero(page, view):
    indices = view("acceptability", example("acceptability"))["indices"]
    plot = chart(page, "Risk under stress")
    for row, line, dot, index in zip(
        rows(panel(page, "Indices")), plot["lines"], plot["dots"], indices, strict=True
    ):
        assert_estimate(row, index)
        assert_points(line, index["curve"]["stresses"], index["curve"]["risks"])
        assert_points([dot], [index["value"]], [0])

    view("acceptability", {"pnl": [1, 2, 3]})
    assert {row["Value"] for row in rows(panel(page, "Indices"))} == {"unbounded"}


def test_copulas_stand_side_by_side_with_each_tail_on_its_own_side(page, view):
    families = [{"kind": "clayton", "theta": 2}, {"kind": "gumbel", "theta": 2}]
    result = view("copula", {"families": families, "levels": [0.9, 0.99]})
    clayton, gumbel = rows(panel(page, "Dependence"))
    assert shows(clayton["Tail dependence, losses"], 2**-0.5)
    assert shows(gumbel["Tail dependence, gains"], 2 - 2**0.5)
    for title, side in (("Defaults and losses", "lower_tail"), ("Upgrades and gains", "upper_tail")):
        for line, copula in zip(chart(page, title)["lines"], result["copulas"], strict=True):
            assert_points(line, [10, 100], copula[side]["joint_exceedances"])


def test_bounds_show_the_range_of_var_and_what_has_no_value(page, view):
    risks = [
        {"name": MARKUP, "loss_law": {"kind": "student_t", "dof": 0.9}},
        {"name": "b", "loss_law": {"kind": "normal"}},
    ]
    (found,) = view("bounds", {"risks": risks, "levels": [0.99]})["sums"]
    shown = {row["Case"]: row["Value"] for row in rows(panel(page, "The sum at 99%"))}
    assert shows(shown["Best VaR"], found["best_var"]["bound"])
    assert shows(shown["Worst VaR"], found["worst_var"]["bound"])
    assert shown["Worst ES"] == "infinite"
    (pair,) = rows(panel(page, "Attainable correlations"))
    assert pair == {"Risk": MARKUP, "With": "b", "Lowest": "undefined", "Highest": "undefined"}

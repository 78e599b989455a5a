"""The habits of real tables of data give the right figure, however the table is saved.

The histories are generated. Each figure is checked against NumPy on the clean numbers, or against a count.
"""

import numpy as np
import pytest

import tailcast
from tailcast import InvalidRequest, Limits
from tailcast.readers.submissions import Submission
from tailcast_service.analyses import ANALYSES
from tests.tailcast.readers.tapes import delimited, file_of, parquet, workbook
from tests.tailcast.readers.test_data import read

COUNT = 60
DAYS = np.busday_offset("2024-01-02", np.arange(COUNT)).astype(str).tolist()
_RANDOM = np.random.default_rng(13)
RETURNS = np.round(_RANDOM.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], COUNT), 2)  # in percent
CLOSES = np.round([400, 60] * np.exp(np.cumsum(RETURNS / 100, axis=0)), 2)
OPENS = np.round(np.vstack([CLOSES[:1], CLOSES[:-1]]) * _RANDOM.uniform(0.998, 1.002, (COUNT, 2)), 2)
QUOTES = {
    "o": OPENS,
    "h": np.round(np.maximum(OPENS, CLOSES) * _RANDOM.uniform(1.001, 1.01, (COUNT, 2)), 2),
    "l": np.round(np.minimum(OPENS, CLOSES) * _RANDOM.uniform(0.99, 0.999, (COUNT, 2)), 2),
    "c": CLOSES,
    "v": _RANDOM.integers(1000, 9000, (COUNT, 2)),
}
VAR_99 = {"measures": [{"kind": "var", "level": 0.99}]}


def table(header, *columns):
    return [header, *map(list, zip(*(np.asarray(each).tolist() for each in columns), strict=True))]


def copies(rows, title=None, note=None):
    """As CSV, with semicolons and decimal commas, as a workbook and, if it is plain, as Parquet."""
    whole = [*([[title], []] if title else []), *rows, *([[], [note]] if note else [])]
    yield delimited([["" if cell is None else cell for cell in row] for row in whole])
    european = [
        [
            str(cell).replace(".", ",") if isinstance(cell, float) else "" if cell is None else cell
            for cell in row
        ]
        for row in whole
    ]
    yield delimited(european, ";", "\r\n")
    yield workbook(Data=whole)
    if whole == rows and len(rows[0]) == len(rows[1]):
        yield parquet({name: cells for name, *cells in zip(*rows, strict=True)})


def run(analysis, rows, title=None, note=None, **options):
    """The result and the warnings' text, once every copy has given the same request."""
    first, *others = (
        ANALYSES[analysis].read(Submission(file_of(content), **options), Limits())
        for content in copies(rows, title, note)
    )
    for other in others:
        assert other.request | {"input_warnings": []} == first.request | {"input_warnings": []}
    result = getattr(tailcast, analysis.replace("-", "_"))(first.request)
    return result, " ".join(
        each.message for each in result.warnings if each.code in ("check_file", "price_jump")
    )


def correlation_of(result):
    return result.correlations.values[0][1]


def of_prices(prices):
    return pytest.approx(np.corrcoef(np.diff(np.log(prices), axis=0).T)[0, 1], abs=1e-9)


def of_returns(returns):
    return pytest.approx(np.corrcoef(returns.T)[0, 1], abs=1e-9)


@pytest.mark.parametrize(
    ("columns", "options", "warning"),
    [
        ({"pdf": [0.9, 0.07, 0.025, 0.005], "cdf": [0.9, 0.97, 0.995, 1]}, {}, ""),
        ({"pmf": [0.9, 0.07, 0.025, 0.005]}, {}, ""),
        ({"Probabilité": [90, 7, 2.5, 0.5]}, {}, ""),
        ({"freq": [180, 14, 5, 1]}, {}, ""),
        ({"Häufigkeit": [180, 14, 5, 1]}, {}, ""),
        ({"cdf": [0.9, 0.97, 0.995, 1]}, {}, ""),
        ({"Cumulative probability (%)": [90, 97, 99.5, 100]}, {}, ""),
        ({"cum_freq": [180, 194, 199, 200]}, {}, ""),
        ({"Exceedance probability": [0.1, 0.03, 0.005, 0]}, {}, ""),
        ({"ccdf": [1, 0.1, 0.03, 0.005]}, {}, ""),
        ({"f": [0.9, 0.07, 0.025, 0.005], "F(x)": [0.9, 0.97, 0.995, 1]}, {}, "By its numbers"),
        ({"F(x)": [0.9, 0.97, 0.995, 1]}, {}, "By its numbers"),
        ({"P(L<=x)": [0.9, 0.97, 0.995, 1]}, {}, "By its numbers"),
        ({"P(L>x)": [0.1, 0.03, 0.005, 0]}, {}, "By its numbers"),
        ({"times": [180, 14, 5, 1], "p": [0.25] * 4}, {"mapped": {"weight": "times"}}, ""),
        ({"pdf": [0.9, 0.07, 0.025, 0.005]}, {"mapped": {"probability": "pdf"}}, ""),
    ],
)
@pytest.mark.parametrize("outcome", ["loss", "x"])
def test_a_law_however_its_probabilities_are_written(outcome, columns, options, warning):
    rows = table([outcome, *columns], [0, 10, 20, 100], *columns.values())
    options = {"mapped": {}} | options
    if outcome == "x" and "p" in columns:
        options["mapped"] = options["mapped"] | {"loss": "x"}
    result, warnings = run("measure", rows, values="losses", options=VAR_99, **options)
    assert (result.measures[0].value, result.expected_loss) == (20, pytest.approx(1.7))
    assert warning in warnings
    assert bool(warning) == bool(warnings)


def test_a_density_is_weighed_by_the_width_of_its_steps():
    grid = np.round(np.concatenate([np.arange(0, 2, 0.01), np.arange(2, 15, 0.05)]), 2)
    result, warnings = run(
        "measure", table(["loss", "density"], grid, np.round(np.exp(-grid), 10)), options=VAR_99
    )
    assert result.measures[0].value == pytest.approx(np.log(100), abs=0.05)  # one step of the grid
    assert "as coarse as the grid" in warnings


@pytest.mark.parametrize(
    ("code", "title", "note", "warning"),
    [
        (-99.99, "Daily returns in percent. A missing value is written -99.99.", None, ""),
        (-999, None, "Note: missing data are indicated by -99.99 or -999", ""),
        (-7, "Fehlende Werte: -7", None, ""),
        (77, None, "77 = no data", ""),
        (-99.99, None, None, "taken as a code"),
        (-999, None, None, "taken as a code"),
        (9999, "Returns of 2024, with 8 missing", None, "taken as a code"),
    ],
)
def test_a_code_for_a_missing_value_is_a_gap(code, title, note, warning):
    coded = np.where(np.arange(COUNT) < 8, code, RETURNS[:, 1])
    rows = table(["Date", "Timber", "Glass"], DAYS, RETURNS[:, 0], coded)
    result, warnings = run("correlation", rows, title, note, values="returns")
    assert correlation_of(result) == of_returns(RETURNS[8:])
    assert warning in warnings
    assert bool(warning) == bool(warnings)


def test_a_sample_loses_the_rows_with_a_code_but_keeps_a_large_loss_that_may_be_real():
    parsed = read("tail", "loss|5|-999|7|3|9")
    assert parsed.request["losses"] == [5, 7, 3, 9]
    assert "row 3" in parsed.warnings[-1]
    parsed = read("tail", "loss|50|999|70|30|90")
    assert parsed.request["losses"] == [50, 999, 70, 30, 90]
    assert "is it a code" in parsed.warnings[0]
    for content in ("loss|0|999|0|999|0", "loss|5|1000|7|1000|3|9", "loss|950|999|70|999|30|90"):
        assert not read("tail", content).warnings


@pytest.mark.parametrize(
    ("ratio", "words"),
    [
        (2, "2 for 1"),
        (4, "4 for 1"),
        (1.5, "3 for 2"),
        (1.25, "5 for 4"),
        (20, "20 for 1"),
        (0.1, "1 for 10"),
    ],
)
def test_a_split_is_named_with_its_day(ratio, words):
    unadjusted = np.round(CLOSES[:, 0] / np.where(np.arange(COUNT) < 40, 1, ratio), 2)
    rows = table(["Date", "Lark", "Heron"], DAYS, unadjusted, CLOSES[:, 1])
    for analysis, columns in (("correlation", []), ("measure", ["Lark"])):
        _, warnings = run(analysis, rows, values="prices", columns=columns)
        assert f"'Lark' on {DAYS[40]}" in warnings
        assert words in warnings
        assert "Heron" not in warnings


MONTHS = [(2019 + n // 12, 1 + n % 12) for n in range(COUNT)]


@pytest.mark.parametrize(
    "dates",
    [
        {"": [100 * year + month for year, month in MONTHS]},
        {"ym": [100 * year + month for year, month in MONTHS]},
        {"obs": [f"{year}:{month:02}" for year, month in MONTHS]},
        {"Year": [year for year, _ in MONTHS], "Month": [month for _, month in MONTHS]},
        {"Month": range(1, COUNT + 1)},
    ],
)
def test_months(dates):
    rows = table([*dates, "Market", "Value"], *dates.values(), *RETURNS.T)
    result, warnings = run("correlation", rows, values="returns")
    assert (correlation_of(result), warnings) == (of_returns(RETURNS), "")
    assert result.window_years == pytest.approx(1 / 12, rel=0.002)  # months differ in length


@pytest.mark.parametrize("labels", [{}, {"t": range(COUNT)}, {"Time": 2000 + np.arange(COUNT) / 8}])
def test_a_history_without_dates_has_a_correlation(labels):
    result, warnings = run(
        "correlation", table([*labels, "A", "B"], *labels.values(), *CLOSES.T), values="prices"
    )
    assert correlation_of(result) == of_prices(CLOSES)
    assert "one trading day" in warnings


EXCEPTIONS = int((RETURNS[:, 0] < -1.2).sum())


def test_a_backtest_without_dates_starts_at_its_first_forecast():
    result, warnings = run("backtest", table(["pnl", "VaR_95"], RETURNS[:, 0], [None] * 10 + [1.2] * 50))
    assert result.exception_count == (RETURNS[10:, 0] < -1.2).sum() > 0
    assert "Only rows 12 to 61" in warnings


@pytest.mark.parametrize(
    "options",
    [
        {"columns": ["alpha(5%)", "realized"], "values": "pnl"},
        {"columns": ["realized", "alpha(5%)"], "values": "pnl"},
        {"columns": ["alpha(5%)"], "values": "pnl"},
        {"mapped": {"var": "alpha(5%)", "P&L": "realized", "date": "When"}},
        {"mapped": {"VaR": "alpha(5%)"}, "values": "returns"},
    ],
)
def test_the_var_under_any_header(options):
    rows = table(["When", "alpha(5%)", "realized"], DAYS, [-1.2] * COUNT, RETURNS[:, 0])
    result, warnings = run("backtest", rows, var_sign="negative", **options)
    assert (result.exception_count, result.level, warnings) == (EXCEPTIONS, 0.95, "")


@pytest.mark.parametrize(
    "header",
    ["Trading income (loss)", "Net revenue/loss", "Gain/(loss)", "Net income (loss) (EUR m)", "(Loss)/profit",
     "Income or loss", "Gewinn/Verlust", "Net trading revenue", "Gains (losses)"],
)  # fmt: skip
@pytest.mark.parametrize("values", [None, "pnl"])
def test_income_net_of_losses_is_pnl(header, values):
    result, warnings = run(
        "backtest", table([header, "VaR 95%"], RETURNS[:, 0], [1.2] * COUNT), values=values
    )
    assert (result.exception_count, warnings) == (EXCEPTIONS, "")


@pytest.mark.parametrize(
    "header",
    ["(Gain)/loss", "Loss (income)", "Revenue loss", "Net (loss)", "Loss (negative)", "Fixed income (loss)",
     "Excess/loss"],
)  # fmt: skip
def test_a_header_that_could_mean_either_sign_is_asked_about(header):
    with pytest.raises(InvalidRequest, match="--values"):
        read("measure", f"{header}|1|-2")
    assert read("measure", f"{header}|1|-2", values="pnl").request == {"pnl": [1, -2]}


def test_total_return_is_asked_about_only_where_it_could_be_an_index():
    header = ["Date", "Banks Total Return", "Oil Total Return"]
    with pytest.raises(InvalidRequest, match=r"levels of an index.*--values"):
        run("correlation", table(header, DAYS, *CLOSES.T))
    result, warnings = run("correlation", table(header, DAYS, *CLOSES.T), values="prices")
    assert (correlation_of(result), warnings) == (of_prices(CLOSES), "")
    assert "levels of an index" in run("correlation", table(header, DAYS, *CLOSES.T), values="returns")[1]
    assert correlation_of(run("correlation", table(header, DAYS, *RETURNS.T))[0]) == of_returns(RETURNS)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    "fields", [{"Close": "c"}, {"Open": "o", "Close": "c", "Volume": "v"}, {k: k for k in "ohlcv"}]
)
def test_one_history_of_prices_gives_its_simple_returns(fields, order):
    header, *rows = table(["Date", *fields], DAYS, *(QUOTES[each][:, 0] for each in fields.values()))
    measures = {"measures": [{"kind": "var", "level": 0.95}]}
    result, _ = run("measure", [header, *rows[::order]], values="prices", options=measures)
    losses = 1 - CLOSES[1:, 0] / CLOSES[:-1, 0]
    assert result.measures[0].value == pytest.approx(np.quantile(losses, 0.95, method="inverted_cdf"))


@pytest.mark.parametrize("still", [[7.5] * COUNT, [-99.99] * COUNT])
def test_a_constant_or_empty_series_is_left_out(still):
    rows = table(["Date", "A", "Pegged", "B"], DAYS, CLOSES[:, 0], still, CLOSES[:, 1])
    result, warnings = run("correlation", rows, "Missing: -99.99", values="prices")
    assert correlation_of(result) == of_prices(CLOSES)
    assert "'Pegged'" in warnings


@pytest.mark.parametrize("form", ["{name} {field}", "{field}_{name}"])
@pytest.mark.parametrize(
    ("fields", "words", "is_known"),
    [
        ("ocv", "Otwarcie,Zamknięcie,Wolumen", True),
        ("ohlcv", "Eröffnung,Hoch,Tief,Schlusskurs,Volumen", True),
        ("ohlcv", "Ouverture,Plus haut,Plus bas,Clôture,Volume", True),
        ("cohl", "Último,Apertura,Máximo,Mínimo", True),
        ("ocv", "Avaus,Close,Vaihto", True),
        ("ohlcv", "Nyitó,Legmagasabb,Legalacsonyabb,Záró,Forgalom", False),
        ("cohl", "Päätös,Avaus,Ylin,Alin", False),
        ("ocv", "Avaus,Päätös,Vaihto", False),
        ("cv", "Päätös,Vaihto", False),
    ],
)
def test_only_the_closes_of_a_download_are_series(form, fields, words, is_known):
    header = [form.format(name=name, field=word) for name in ("Alfa", "Beta") for word in words.split(",")]
    rows = table(["Data", *header], DAYS, *(QUOTES[field][:, n] for n in (0, 1) for field in fields))
    result, warnings = run("correlation", rows, values="prices")
    assert (result.correlations.keys, correlation_of(result)) == (["Alfa", "Beta"], of_prices(CLOSES))
    assert bool(warnings) != is_known


@pytest.mark.parametrize("words", ["Otwarcie Najwyzszy Najnizszy Zamkniecie Wolumen", "o h l c v"])
def test_the_close_in_a_long_download(words):
    rows = [
        [DAYS[row], name, *(QUOTES[field][row, n].item() for field in "ohlcv")]
        for row in reversed(range(COUNT))
        for n, name in enumerate(("Alfa", "Beta"))
    ]
    result, _ = run("correlation", [["Data", "Walor", *words.split()], *rows], values="prices")
    assert correlation_of(result) == of_prices(CLOSES)


def test_series_that_only_share_words_are_all_read():
    header = [f"{region} {sector}" for region in ("US", "EU") for sector in ("Banks", "Oil")]
    rows = table(["Date", *header], DAYS, *CLOSES.T, *np.round(3 * CLOSES[::-1].T, 2))
    result, warnings = run("correlation", rows, values="prices")
    assert (result.correlations.keys, warnings) == (header, "")


PATHS = ["A A A A", "A A BBB BBB", "BBB BBB A A", "BBB BB BB D", "BB BB BBB BBB", "A BBB BBB BB"]


@pytest.mark.parametrize(
    ("header", "label", "options", "years"),
    [
        (["ID", "Time", "Rating"], int, {}, 1),
        (["ID", "Period", "Rating"], "t{}".format, {"options": {"period_years": 0.5}}, 0.5),
        (["ID", "Quarter", "Rating"], lambda number: number + 7, {}, 0.25),
        (["Who", "Wave", "State"], int, {"mapped": {"obligor": "Who", "date": "Wave", "rating": "State"}}, 1),
        (["ID", "t0", "t1", "t2", "t3"], None, {}, 1),
    ],
)
def test_numbered_periods(header, label, options, years):
    rows = [[f"N{n}", *path.split()] for n, path in enumerate(PATHS)]
    if label:
        rows = [[name, label(number), rating] for name, *path in rows for number, rating in enumerate(path)]
    result, _ = run("transitions", [header, *rows], **options)
    assert result.model.transitions["A"][0] == pytest.approx(5 / 7)  # counted in PATHS
    assert result.model.transition_period_years == years


@pytest.mark.parametrize("first", ["Market", "Return"])
def test_a_header_without_its_corner(first):
    rows = table([first, "Size"], [int(day.replace("-", "")) for day in DAYS], *RETURNS.T)
    result, _ = run("measure", rows, values="pnl", columns=["Size"])
    assert result.expected_loss == pytest.approx(-RETURNS[:, 1].mean())


def test_unquoted_decimal_commas_do_not_pass_for_a_missing_corner():
    with pytest.raises(InvalidRequest):
        read("measure", "Desk,Amount|a,1,5|b,2,25|c,7,5", values="pnl", columns=["Amount"])

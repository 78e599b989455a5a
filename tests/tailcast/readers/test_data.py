"""Tables of data, as requests."""

import pyarrow as pa
import pytest

from tailcast import InvalidRequest, LimitExceeded, Limits
from tailcast.readers.submissions import Submission
from tailcast_schemas.faults import Fault
from tailcast_service.analyses import ANALYSES
from tests.tailcast.readers.tapes import delimited, file_of, parquet, workbook

MATRIX = {"pnl": [[1, -2], [3, 5], [-7, 4]], "positions": [{"id": "A"}, {"id": "UST 4.25%"}]}
DAYS = ["2025-01-02", "2025-01-03"]
PRICES = {"dates": DAYS, "prices": {"A": [10, 11], "B": [None, 21]}}
HISTORIES = {
    "obligors": ["007", "007", "X"],
    "dates": ["2024-12-31", "2025-12-31", "2024-12-31"],
    "ratings": ["A", "D", "B"],
}
DOWNLOAD = (
    "Price,Close,Close,Adj Close,Adj Close,Volume,Volume|Ticker,A,B,A,B,A,B|Date,,,,,,"
    "|2025-01-02,1,2,10,,7,7|2025-01-03,3,4,11,21,7,7"
)
SIDE_BY_SIDE = "2025-01-02,10,,2025-01-03,21|2025-01-03,11,,,"
SIGN = {"method": {"kind": "sign"}}


def read(analysis, content, limits=None, **options):
    """A bar stands for the end of a line."""
    content = content.replace("|", "\n") if isinstance(content, str) else content
    options |= {
        name: file_of(options[name].replace("|", "\n")) for name in ("settings", "sectors") if name in options
    }
    return ANALYSES[analysis].read(Submission(file_of(content), **options), limits or Limits())


@pytest.mark.parametrize(
    ("analysis", "content", "options", "expected"),
    [
        ("measure", "1.5|-2|3", {"values": "losses"}, {"losses": [1.5, -2, 3]}),
        ("measure", "# Run 5, of Monday|  1.0e+00  -2.0e+00 |3.0e+00 5|-7 4|# The end", {"values": "pnl"},
         {"pnl": MATRIX["pnl"], "positions": [{"id": "A"}, {"id": "B"}]}),
        ("measure", '# A "UST 4.25%"|1 -2|3 5|-7 4', {"values": "pnl"}, MATRIX),
        ("measure", "# A,UST 4.25%|1,-2|3,5|-7,4", {"values": "pnl"}, MATRIX),
        ("measure", '"A" "UST 4.25%"|"1" 1 -2|"2" 3 5|"3" -7 4', {"values": "pnl"}, MATRIX),
        ("measure", "1,5 2,5|3,5 4,25", {"values": "pnl"},
         {"pnl": [[1.5, 2.5], [3.5, 4.25]], "positions": [{"id": "A"}, {"id": "B"}]}),
        ("measure", "My title|1;2.5|3.5;4|2;3", {"values": "pnl"},
         {"pnl": [[1, 2.5], [3.5, 4], [2, 3]], "positions": [{"id": "A"}, {"id": "B"}]}),
        ("tail", "2 Jan 2025,5|3 Jan 2025,7", {"values": "losses"}, {"losses": [5, 7], "dates": DAYS}),
        ("measure", "Net loss|1 234|12 000", {}, {"losses": [1234, 12000]}),
        ("measure", ",Equity,Rates|,A,A|0,1,5|1,7,2", {"values": "pnl"},
         {"pnl": [[1, 5], [7, 2]], "positions": [{"id": "Equity A"}, {"id": "Rates A"}]}),
        ("measure", "Ref,Desk P&L,Cumulative P&L|17,1,1|42,-3,-2", {}, {"pnl": [1, -3]}),
        ("measure", "Loss|(1)|(2)", {"values": "pnl"}, {"pnl": [-1, -2]}),
        ("measure", "ret_pct|1.5|2", {"values": "pnl"}, {"pnl": [0.015, 0.02]}),
        ("tail", "Date of event,Gross loss (EUR),Net loss (EUR)|45659,9,5|45660.5,9,7",
         {"columns": ["net loss"]}, {"losses": [5, 7], "dates": DAYS}),
        ("backtest", "Return (%),VaR 1% (%),VaR breach|-3,-2,1", {"var_sign": "negative"},
         {"pnl": [-0.03], "var": [0.02], "level": 0.99}),
        ("correlation", "DATE,A,B|2025-01-02,10,.|2025-01-03,11,21", {"values": "prices"}, PRICES),
        ("correlation", DOWNLOAD, {}, PRICES),
        ("correlation", DOWNLOAD, {"columns": ["close"]},
         {"dates": DAYS, "prices": {"A": [1, 3], "B": [2, 4]}}),
        ("correlation", "Index,A.Low,A.Close,B.Low,B.Close|2025-01-02,1,10,1,NA|2025-01-03,1,11,1,21", {},
         PRICES),
        ("correlation", "Date,Ticker,Close,Adj Close|2025-01-02,A,1,10|2025-01-03,A,1,11|2025-01-03,B,1,21",
         {}, PRICES),
        ("correlation", "Start,2025-01-02,||,A,B|Dates,PX_LAST,PX_LAST"
         "|2025-01-02,10,#N/A N/A|2025-01-03,11,21",
         {}, PRICES),
        ("correlation", "A,,,B,|Date,PX_LAST,,Date,PX_LAST|" + SIDE_BY_SIDE, {}, PRICES),
        ("correlation", "A,,,B,|" + SIDE_BY_SIDE, {"values": "prices"}, PRICES),
        ("correlation", "Date,A,,Date,B|" + SIDE_BY_SIDE, {"values": "prices"}, PRICES),
        ("transitions", "Name,Date,Rating|007,2024,A *-|007,2025,D|X,2024,Bu (Negative)", {},
         {"histories": HISTORIES}),
        ("transitions", "Name,2024,2025|007,A/Watch Neg/A-1,D|X,B (sf),", {},
         {"histories": HISTORIES, "recorded_as": "snapshots"}),
        ("transitions", "Name,Date,Rating|X,2024,B neg", {"settings": "ratings: [B, B neg, D]"},
         {"histories": {"obligors": ["X"], "dates": ["2024-12-31"], "ratings": ["B neg"]},
          "ratings": ["B", "B neg", "D"]}),
        ("measure", "loss|%|1.5|2", {}, {"losses": [0.015, 0.02]}),
        ("measure", "Investment grade,Year to date|0,5|7,2", {"values": "losses"},
         {"losses": [[0, 5], [7, 2]], "positions": [{"id": "Investment grade"}, {"id": "Year to date"}]}),
        ("tail", "What,Why,Sum|x,y,5|wrong price,late date,7", {"values": "losses"}, {"losses": [5, 7]}),
        ("measure", "Profit/(Loss)|1,5|(2,25)", {}, {"pnl": [1.5, -2.25]}),
        ("measure", "Daily run||Loss (EUR m);Probability|0;99,5%|8;0,5%", {},
         {"losses": [0, 8], "probabilities": [0.995, 0.005]}),
        ("acceptability", "weight,PnL|3,1|1,-2", {}, {"pnl": [1, -2], "probabilities": [0.75, 0.25]}),
        ("measure", "Date,P&L,VaR|2025-01-02,1,9|2025-01-03,2,9", {}, {"pnl": [1, 2]}),
        ("measure", "Scenario,A,UST 4.25%,Total|7,1,-2,-1|2,3,5,8|9,-7,4,-3", {"values": "pnl"}, MATRIX),
        ("measure", ",P&L,A,UST 4.25%|0,-1,1,-2|1,8,3,5|2,-3,-7,4", {}, MATRIX),
        ("measure", "COB,A,UST 4.25%|20250102,1,-2|20250103,3,5|20250106,-7,4", {"values": "pnl"}, MATRIX),
        ("measure", "A,Total,UST 4.25%|1,9,-2|3,9,5|-7,9,4",
         {"values": "pnl", "columns": ["a", "ust 4.25%"]}, MATRIX),
        ("measure", "1,-2|3,5|-7,4", {"values": "pnl"},
         {"pnl": MATRIX["pnl"], "positions": [{"id": "A"}, {"id": "B"}]}),
        ("measure", "loss_1,loss_2|1,5|7,2", {"settings": "positions: [{id: LOSS_2, tags: {desk: x}}]"},
         {"losses": [[1, 5], [7, 2]],
         "positions": [{"id": "loss_1"}, {"id": "loss_2", "tags": {"desk": "x"}}]}),
        ("tail", "2025-01-02,5|2025-01-03,7", {"values": "losses"}, {"losses": [5, 7], "dates": DAYS}),
        ("tail", "Loss ID,Loss date,Year,Loss type,Gross loss,Recovery"
         "|8,2025-01-02,2025,Fraud,5,|9,2025-01-03,2025,IT,7,1",
         {"by": "loss type"}, {"losses": [5, 7], "dates": DAYS, "groups": ["Fraud", "IT"]}),
        ("tail", "group,loss|IT,5|it,7", {}, {"losses": [5, 7], "groups": ["IT", "IT"]}),
        ("operational-risk", "year,loss|2020,5|2021,7", {},
         {"losses": [5, 7], "dates": ["2020-12-31", "2021-12-31"], "observed_years": 2}),
        ("backtest", "Day,Actual P&L,VaR (99%)|1,-3,2|2,1,2", {},
         {"pnl": [-3, 1], "var": [2, 2], "level": 0.99}),
        ("backtest", "pnl,var_95,var_97.5|-3,1,2", {"options": {"level": 0.975}},
         {"pnl": [-3], "var": [2], "level": 0.975}),
        ("backtest", "return (%)|-3|1", {"settings": "var: 0.02|level: 0.99"},
         {"pnl": [-0.03, 0.01], "var": 0.02, "level": 0.99}),
        ("correlation", "Date,A,B|2025-01-02,10,#N/A N/A|2025-01-03,11,21", {"values": "prices"}, PRICES),
        ("correlation", "2025-01-02,10,|2025-01-03,11,21", {"values": "prices"},
         {"dates": DAYS, "prices": {"B": [10, 11], "C": [None, 21]}}),
        ("correlation", "ticker,date,close,volume|A,2025-01-03,11,5|B,2025-01-03,21,5|A,2025-01-02,10,5", {},
         PRICES),
        ("correlation", "date,issuer,sector,price|2025-01-02,A,Oil,10|2025-01-03,A,OIL,11|2025-01-03,B,IT,21",
         {"options": SIGN}, PRICES | SIGN | {"sectors": {"A": "Oil", "B": "IT"}}),
        ("correlation", ",A,B|2025-01-02,10,|2025-01-03,11,21",
         {"values": "prices", "sectors": "Sector,Firm|IT,b|Oil,A|IT,C"},
         PRICES | {"sectors": {"A": "Oil", "B": "IT"}}),
        ("transitions", "id,Issuer,Year,S&P rating|1,007,2024,A|2,007,2025,D|3,X,2024,B", {},
         {"histories": HISTORIES}),
        ("transitions", "Name,2024,2025|007,A,D|X,B,-", {},
         {"histories": HISTORIES, "recorded_as": "snapshots"}),
    ],
)  # fmt: skip
def test_ordinary_tables(analysis, content, options, expected):
    parsed = read(analysis, content, **options)
    assert (parsed.request, parsed.warnings) == (expected, [])


def test_every_format_gives_one_request_and_says_how_each_column_was_read():
    rows = [
        ["Scenario", "A", "UST 4.25%", "Total P&L"],
        *([n, *row, sum(row)] for n, row in enumerate(MATRIX["pnl"])),
    ]
    columns = {name: list(cells) for name, *cells in zip(*rows, strict=True)}
    for content in (delimited(rows, "\t"), workbook(Notes=[["Run of Monday"]], S=rows), parquet(columns)):
        parsed = read("measure", content)
        assert parsed.request == MATRIX
        assert [each.read_as for each in parsed.columns] == ["ignored", "pnl", "pnl", "ignored"]


@pytest.mark.parametrize(
    ("analysis", "content", "options", "row", "column", "words"),
    [
        ("measure", "1|2", {}, None, None, "--values"),
        ("measure", "NaN|1|2", {"values": "pnl"}, 1, "A", "is empty"),
        ("measure", "loss|about 3|1|2", {}, 2, "loss", "not a number"),
        ("measure", "1.5;#N/A|1;7|2;3", {"values": "pnl"}, 1, "B", "the error"),
        ("measure", "Loss|(1)|(2)", {}, 1, "Loss", "all would count as gains"),
        ("measure", "973 865|106 350", {"values": "pnl"}, 1, None, "one number or a row of several"),
        ("measure", "loss|5 m|7 EUR", {}, 2, "loss", "not a number"),
        ("tail", "date,loss|2025-01-02,1|2025-01-03,|2025-01-06,1", {}, 3, "loss", "is empty"),
        ("backtest", "pnl,VaR 99%|1,-2", {}, 1, "VaR 99%", "--var-sign"),
        ("correlation", "Date,Open,High,Close|2025-01-02,1,2,3", {"values": "prices"}, 1, None,
         "one instrument"),
        ("correlation", "Date,A,Date,B|2025-01-02,1,2025-01-02,2|2025-01-03,1,,2", {"values": "prices"},
         3, "Date", "is empty"),
        ("measure", "amount|1|2", {}, 1, None, "--values"),
        ("measure", "Loss/(gain)|1|2", {}, 1, None, "--values"),
        ("measure", "loss|1|2", {"values": "spreads"}, None, None, "must be losses, pnl or prices"),
        ("measure", "A loss,B pnl|1,2", {}, 1, "B pnl", "says pnl"),
        ("measure", "A loss,B loss,Total P&L|1,2,3", {}, 1, "A loss", "says losses"),
        ("measure", "A,B|1,1e308|2,5", {"values": "pnl"}, 2, "B", "too large"),
        ("measure", "Gross loss,Net loss|5,2", {}, 1, None, "--column"),
        ("measure", "loss|1|2", {"columns": ["los"]}, 1, None, "'loss'"),
        ("measure", "A,B,Total|1,2,9|5,4,9", {"values": "pnl"}, 1, "Total", "not the sum"),
        ("measure", "A,B,Book|1,2,3|5,4,9|2,-3,-1", {"values": "pnl"}, 1, "Book", "is the sum"),
        ("measure", "A,B|1,2|5,", {"values": "pnl"}, 3, "B", "is empty"),
        ("measure", "A,a|1,2|5,7", {"values": "pnl"}, 1, "a", "by their letters"),
        ("measure", "1,52|2,7", {"values": "pnl"}, 1, None, "one number or a row of several"),
        ("measure", "1001;1002|1;2|5;7", {"values": "pnl"}, 1, None, "a header or an observation"),
        ("measure", "return|1%|-2%|1.5%|0.5", {}, 5, "return", "has no %"),
        ("measure", "loss|1|2", {"settings": "losses: [3]"}, None, None, "may not hold losses"),
        ("measure", '{"losses": [1]}', {"values": "pnl"}, None, None, "goes with a table"),
        ("tail", "Event date,Booking date,loss|2025-01-02,2025-01-03,1", {}, 1, None, "--column"),
        ("tail", "desk,loss|a,1|,2", {"by": "desk"}, 3, "desk", "is empty"),
        ("backtest", "pnl,var|1,2", {}, 1, None, "--level"),
        ("correlation", "date,A,B|2025-01-02,1,2", {}, 1, None, "prices, spreads or returns"),
        ("correlation", "date,name,price|2025-01-02,A,1|2025-01-02,A,2", {}, 3, "date", "row 2 has the same"),
        ("correlation", "date,A,B|2025-01-02,1,2", {"values": "prices", "sectors": "name,sector|A,x"}, None,
         None, "sector of 'B'"),
        ("transitions", "obligor,date,rating|X,01/02/2024,A", {}, 2, "date", "--date-order"),
    ],
)  # fmt: skip
def test_what_is_open_to_doubt_is_refused(analysis, content, options, row, column, words):
    with pytest.raises(InvalidRequest) as caught:
        read(analysis, content, **options)
    (fault,) = caught.value.faults
    assert (fault.row, fault.column) == (row, column)
    assert words in fault.detail


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("k,A,B|1,5,2|2,1,9|3,4,4", {"values": "pnl"}, "counts upwards"),
        (
            ",X,A,B|" + "|".join(f"{n},{n},{n * n},{n % 3 - 9}" for n in range(1, 9)),
            {"values": "pnl"},
            "'X' counts",
        ),
        ("0|1.5|2.0", {"values": "pnl"}, "if it is a header"),
        ("1.5x|2.5|3.5", {"values": "pnl"}, "is it a number?"),
        ("A pnl (EUR k),B pnl (EUR m)|1,5|7,2", {}, "different units"),
        ("loss,Currency|1,EUR|7,JPY", {}, "has 2 values"),
        ("loss|1|5|2|4|12", {}, "is it a total?"),
        ("scenario,desk,loss|1,a,5|1,b,2|2,a,1|2,b,4", {}, "repeat"),
        ("A,B,C|1,5,2m|7,2,3m", {"values": "pnl"}, "mostly text"),
        ("Stop loss,B|1,5|7,2", {"values": "pnl"}, "whatever its name says"),
    ],
)
def test_what_is_often_a_slip_is_warned_of(content, options, words):
    (warning,) = read("measure", content, **options).warnings
    assert words in warning


@pytest.mark.parametrize(
    ("analysis", "content", "path", "row", "column"),
    [
        ("measure", "A pnl,B pnl||1,5|7,2", ("pnl", 1, 1), 4, "B pnl"),
        ("measure", "A pnl,B pnl||1,5|7,2", ("positions", 1, "id"), None, "B pnl"),
        ("tail", "x,loss|a,1|b,2", ("losses",), None, "loss"),
        ("correlation", "date,name,price|2025-01-03,A/S,1|2025-01-02,A/S,2|2025-01-02,B,3",
         ("prices", "A/S", 0), 3, "price"),
        ("transitions", "name,2024,2025|X,,A|Y,B,C", ("histories", "ratings", 2), 3, "2025"),
    ],
)  # fmt: skip
def test_a_fault_of_the_request_is_placed_at_its_cell(analysis, content, path, row, column):
    with pytest.raises(InvalidRequest) as caught, read(analysis, content).faults_at_rows():
        raise InvalidRequest([Fault.at(*path, detail="wrong")])
    assert [(fault.row, fault.column) for fault in caught.value.faults] == [(row, column)]


def test_rows_without_a_value_at_the_ends_of_a_history_are_left_out_and_faults_keep_their_rows():
    parsed = read("backtest", "date,pnl,VaR 99%|2025-01-01,1,|2025-01-02,2,5|2025-01-03,3,6|2025-01-06,NaN,7")
    expected = {"pnl": [2, 3], "dates": DAYS, "var": [5, 6], "level": 0.99}
    assert parsed.request == expected | {"input_warnings": parsed.warnings}
    assert "Only rows 3 to 4" in parsed.warnings[0]
    assert parsed.at_row(Fault.at("var", 1, detail="wrong")).row == 4


@pytest.mark.parametrize("gap", [".", "ND", "NA"])
def test_a_series_that_is_nearly_all_gaps_is_read(gap):
    rows = "".join(f"|{1900 + n}-01-02,1,{5 if n == 59 else gap}" for n in range(60))
    assert read("correlation", "date,A,B" + rows, values="prices").request["prices"]["B"] == [None] * 59 + [5]


def test_the_index_and_the_levels_that_pandas_stores_in_parquet():
    table = pa.table({"A": [1.0, 3, -7], "UST 4.25%": [-2.0, 5, 4], "k": [70, 2, 31]})
    indexed = table.replace_schema_metadata({"pandas": '{"index_columns": ["k"]}'})
    assert read("measure", parquet(indexed), values="pnl").request == MATRIX
    levels = {
        "('A', 'Close')": [10, 11],
        "('A', 'Volume')": [7, 7],
        "('B', 'Close')": [None, 21],
        "Date": DAYS,
    }
    assert read("correlation", parquet(levels)).request == PRICES


@pytest.mark.parametrize(
    ("content", "option"),
    [
        ("loss\n1", {"sheet": "A"}),
        ("loss\n1", {"date_order": "dmy"}),
        ('{"losses": [1]}', {"decimal": "comma"}),
    ],
)
def test_an_option_that_does_not_apply_is_refused(content, option):
    with pytest.raises(InvalidRequest, match=f"the option {next(iter(option))}"):
        ANALYSES["tail"].read(Submission(file_of(content, **option)), Limits())


def test_a_long_history_is_refused_before_it_is_spread_out_beyond_the_limit():
    rows = "".join(f"|2025-01-{1 + n // 2:02},N{n},1" for n in range(20))
    with pytest.raises(LimitExceeded, match="200 series times dates"):
        read("correlation", "date,name,price" + rows, Limits(max_observations=100))


def test_the_settings_may_keep_the_mapping_of_a_table_of_data():
    table, settings = "a,b\n1,-2\n3,4\n", "tape: {columns: {pnl: b}}"
    assert read("measure", table, settings=settings).request == {"pnl": [-2, 4]}
    assert read("measure", table, settings=settings, mapped={"pnl": "a"}).request == {"pnl": [1, 3]}

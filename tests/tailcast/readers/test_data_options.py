"""What the user states about a table of data beats its headers, and no statement goes unused."""

import pytest

from tailcast import InvalidRequest
from tests.tailcast.readers.test_data import DAYS, PRICES, SIGN, read

LONG = "When,Who,Kind,Bid,Mid|2025-01-02,A,Oil,1,10|2025-01-03,A,Oil,1,11|2025-01-03,B,IT,1,21"
SECTORS = {"sectors": {"A": "Oil", "B": "IT"}}


@pytest.mark.parametrize(
    ("analysis", "content", "options", "expected"),
    [
        ("measure", "x,loss|1,8|-2,9", {"mapped": {"pnl": "x"}}, {"pnl": [1, -2]}),
        ("measure", "ret,y|1,8|-2,9", {"mapped": {"return": "ret (%)"}}, {"pnl": [0.01, -0.02]}),
        ("measure", "loss,pdf|0,0.9|10,0.1|Total,1", {"skipped_rows": ["4"]},
         {"losses": [0, 10], "probabilities": [0.9, 0.1]}),
        ("measure", "weight,y|1,8|3,9", {"mapped": {"losses": "weight"}}, {"losses": [1, 3]}),
        ("measure", "k,P,Q|70,1,8|2,-3,9", {"mapped": {"scenario": "k"}, "columns": ["P", "Q"],
         "values": "pnl"}, {"pnl": [[1, 8], [-3, 9]], "positions": [{"id": "P"}, {"id": "Q"}]}),
        ("measure", "X,x|1,8|3,9", {"columns": ["A", "B"], "values": "pnl"},
         {"pnl": [[1, 8], [3, 9]], "positions": [{"id": "X"}, {"id": "x (B)"}]}),
        ("measure", "1001;1002|1;2|5;7", {"columns": ["1002"], "values": "pnl"}, {"pnl": [2, 7]}),
        ("measure", "k,pmf|0,0.5|1,0.25|2,0.25", {"values": "losses"},
         {"losses": [0, 1, 2], "probabilities": [0.5, 0.25, 0.25]}),
        ("acceptability", "a,b|1,3|-2,1", {"mapped": {"pnl": "a", "weight": "b"}},
         {"pnl": [1, -2], "probabilities": [0.75, 0.25]}),
        ("tail", "Booked,Event date,Line,Sum|2025-01-02,2024-01-01,IT,5|2025-01-03,2024-01-01,HR,7",
         {"mapped": {"date": "Booked", "group": "Line", "loss": "Sum"}},
         {"losses": [5, 7], "dates": DAYS, "groups": ["IT", "HR"]}),
        ("backtest", "Time,pnl,VaR 99%|1,1,2|2,-3,2", {"mapped": {"date": "Time"}},
         {"pnl": [1, -3], "var": [2, 2], "level": 0.99}),
        ("backtest", "pnl,VaR 95%,q|1,2,3", {"mapped": {"var": "q"}, "options": {"level": 0.99}},
         {"pnl": [1], "var": [3], "level": 0.99}),
        ("backtest", "Date,Close,VaR 99%|2025-01-01,8,|2025-01-02,10,0.1|2025-01-03,5,0.2",
         {"values": "prices"}, {"pnl": [0.25, -0.5], "var": [0.1, 0.2], "level": 0.99, "dates": DAYS}),
        ("correlation", LONG, {"mapped": {"date": "When", "name": "Who", "price": "Mid", "sector": "Kind"},
         "options": SIGN}, PRICES | SIGN | SECTORS),
        ("correlation", LONG, {"mapped": {"name": "Who", "value": "Mid", "sector": "Branche"},
         "values": "prices", "sectors": "Firma,Land,Branche|A,DE,Oil|B,FR,IT"}, PRICES | SECTORS),
        ("correlation", "Date,A Mid,A Bid,B Mid,B Bid|2025-01-02,10,1,,1|2025-01-03,11,1,21,1",
         {"mapped": {"price": "Mid"}}, {"dates": DAYS, "prices": {"A Mid": [10, 11], "B Mid": [None, 21]}}),
    ],
)  # fmt: skip
def test_any_column_can_be_given_any_role(analysis, content, options, expected):
    parsed = read(analysis, content, **options)
    assert (parsed.request, parsed.warnings) == (expected, [])


@pytest.mark.parametrize(
    ("analysis", "content", "options", "expected", "words"),
    [
        ("measure", "loss|1|2", {"values": "pnl"}, {"pnl": [1, 2]}, "whatever its name says"),
        ("measure", "loss|1|2", {"mapped": {"pnl": "loss"}}, {"pnl": [1, 2]}, "whatever its name says"),
        ("tail", "Adj Close|10|11", {"values": "pnl"}, {"pnl": [10, 11]}, "whatever its name says"),
        ("backtest", "pnl,VaR 5%|1,2", {"options": {"level": 0.99}}, {"level": 0.99}, "says 0.95"),
        ("backtest", "pnl,VaR 99%|1,2", {"var_sign": "negative"}, {"var": [-2]}, "forecast gains"),
        ("backtest", "pnl,VaR 99%|1,-2", {"var_sign": "positive"}, {"var": [-2]}, "forecast gains"),
        ("measure", "scenario,loss|1,2|2,8|Mean,5", {}, {"losses": [2, 8]}, "totals or statistics"),
        ("tail", "date,loss|2025-01-02,2|2025-01-03,8|Total,10", {}, {"losses": [2, 8], "dates": DAYS},
         "row 4"),
        ("measure", "loss,n|0,90|10,7|20,2|50,1", {}, {"losses": [0, 10, 20, 50]}, "--map weight="),
    ],
)  # fmt: skip
def test_a_statement_that_seems_wrong_is_followed_with_a_warning(analysis, content, options, expected, words):
    parsed = read(analysis, content, **options)
    assert {name: parsed.request[name] for name in expected} == expected
    (warning,) = parsed.warnings
    assert words in warning


@pytest.mark.parametrize(
    ("analysis", "content", "options", "words"),
    [
        ("backtest", "pnl,var|1,2", {"mapped": {"rating": "var"}}, "no field 'rating'.*'pnl'.*'var'"),
        ("backtest", "pnl,var|1,2", {"mapped": {"var": "q"}}, "names 'q', but there is no such column"),
        ("backtest", "pnl,alpha(1%)|1,2", {}, r"--map var='alpha\(1%\)'.*likely columns are 'alpha"),
        ("transitions", "ID,Year,State|a,2020,A", {}, "--map rating=State"),
        ("transitions", "ID,Wave,Rating|a,1,A", {}, "--map period=Wave"),
        ("measure", "a,b|1,2", {"mapped": {"pnl": "a"}, "values": "losses"}, "keep one"),
        ("measure", "a,b|1,2", {"mapped": {"pnl": "a", "weight": "a"}}, "keep one"),
        ("tail", "a,b,loss|x,y,2", {"mapped": {"group": "a"}, "by": "b"}, "the option map names this one"),
        ("measure", '{"losses": [1]}', {"mapped": {"loss": "a"}}, "the option map goes with a table"),
        ("measure", "Date,Close|2025-01-02,10|2025-01-03,11", {}, r"\(--values\) to prices"),
        ("measure", "loss,cdf|1,0.5|2,0.9", {}, "covers a probability of 0.9"),
        ("measure", "loss,p|1,5|2,9", {}, "--map weight="),
    ],
)
def test_a_refusal_names_the_option_that_mends_it(analysis, content, options, words):
    with pytest.raises(InvalidRequest, match=words):
        read(analysis, content, **options)

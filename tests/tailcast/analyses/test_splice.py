"""A what-if compiles only the obligors that change. The truth is the compilation of the whole book."""

import numpy as np
import pytest

import tailcast
from tailcast.analyses.what_if import trades
from tailcast.portfolio.compile import compile_portfolio
from tailcast_schemas import RiskRequest
from tailcast_schemas.decisions.what_if import Trade
from tests.support.books import loan, random_book
from tests.tailcast.analyses.helpers import example

LIMITS = tailcast.Limits()
HEAVY = {"kind": "linear", "delta": 1, "marginal": {"kind": "student_t", "dof": 3}, "loadings": {"f": 0.5}}
LOANS = [loan(n, 1 + n, 0.01, 0.5, obligor=f"O{n % 5}", loadings={"f": 0.4}) for n in range(12)]
BOOKS = {
    "loans": lambda: random_book(0),
    "bonds": lambda: example("bond_book"),
    "trading": lambda: example("trading_book"),
    "random recoveries": lambda: {
        "positions": [each | {"lgd_std": 0.1 * (n % 3)} for n, each in enumerate(LOANS)]
    },
    "heavy tails": lambda: {
        "positions": [*LOANS, *(HEAVY | {"id": f"H{n}", "delta": n - 2} for n in range(5))]
    },
    "several PDs": lambda: {
        "positions": [each | {"pd": 0.01 * (1 + (n == 7))} for n, each in enumerate(LOANS)]
    },
    "no loadings": lambda: {"positions": [*LOANS, loan("alone")]},
    "similar names": lambda: {"positions": [*LOANS, LOANS[0] | {"id": "x", "obligor": "o1"}]},
    "clayton": lambda: {
        "model": {"copula": {"kind": "clayton", "theta": 0.5}},
        "positions": [each | {"loadings": None} for each in LOANS],
    },
    "supplied": lambda: {"model": {"factor_scenarios": {"values": {"f": [-1, 0, 1.5]}}}, "positions": LOANS},
    "horizon": lambda: {
        "model": {"horizon_years": 2},
        "positions": [
            *LOANS,
            HEAVY | {"id": "H", "marginal": {"kind": "lognormal", "annual_volatility": 0.2}},
        ],
    },
}


def random_trade(positions, random):
    gone, sized, copied = (positions[row] for row in random.choice(len(positions), 3, replace=False))
    new = [copied | {"id": "new"}, copied | {"id": "newer", "obligor": random.choice(["Other", "o2"]).item()}]
    parts = {"remove": [gone["id"]], "resize": {sized["id"]: -0.5}, "add": new[random.integers(2) :]}
    return Trade.model_validate({name: part for name, part in parts.items() if random.random() < 0.7})


def contents(portfolio):
    """All but the numbering of the curves, which may be shared or not."""
    book, terms = portfolio.book, portfolio.book.terms
    curved = terms.curve[terms.curve >= 0]
    return [
        *terms._replace(curve=book.curves.at(curved[:, None], np.linspace(-9, 9, 37))),
        *book.variables[:2],
        *book.variables.loadings,
        book.constants,
        book.scores,
        portfolio.term_probabilities,
        *portfolio.term_thresholds,
        portfolio.expected_losses,
        portfolio.exposures,
    ]


@pytest.mark.parametrize("name", BOOKS)
def test_a_spliced_book_is_the_compiled_one(name, monkeypatch):
    document, random, calls = BOOKS[name](), np.random.default_rng(0), []
    base, spliced = trades.Base(RiskRequest.model_validate(document), LIMITS), trades.spliced
    monkeypatch.setattr(trades, "spliced", lambda *parts: calls.append(1) or spliced(*parts))
    for _ in range(25):
        traded = trades.AppliedTrade.of(base, random_trade(document["positions"], random))
        request = traded.request(is_detailed=True)
        found, whole = traded.compile(request, LIMITS), compile_portfolio(request, LIMITS)
        assert (found.warnings, found.money, found.tail_index) == (
            whole.warnings,
            whole.money,
            whole.tail_index,
        )
        for own, true in zip(contents(found), contents(whole), strict=True):
            np.testing.assert_array_equal(own, true)
    assert calls


def test_a_trade_on_a_kept_base_compiles_only_its_own_obligors(backend, monkeypatch):
    base = {"positions": [loan(n, loadings={"f": 0.4}) for n in range(500)], "method": {"scenarios": 1024}}
    tailcast.what_if({"base": base}, backend)
    sizes, draft = [], trades.draft_portfolio
    monkeypatch.setattr(
        trades,
        "draft_portfolio",
        lambda request, limits: sizes.append(len(request.positions)) or draft(request, limits),
    )
    assert tailcast.what_if({"base": base, "add": [loan("new", loadings={"f": 0.4})]}, backend).base_cached
    assert sizes == [1, 2]

"""What-if under the analytic methods, against exact laws."""

import numpy as np
import pytest
from scipy import stats

import tailcast
from tailcast.errors import InvalidRequest
from tests.support import awkward
from tests.support.books import TABLE_13_1, loan
from tests.support.exact import ExactBook
from tests.tailcast.analyses.helpers import example
from tests.tailcast.methods.analytic.helpers import METHODS, codes, graded_loans, shares, values, var_and_es
from tests.tailcast.methods.analytic.test_models import BOOKS
from tests.tailcast.methods.analytic.test_published_values import CREDITRISK_PLUS

ES, STD = {"kind": "es", "level": 0.99}, {"kind": "std"}
MEASURES = [{"kind": "var", "level": 0.99}, ES, {"kind": "es", "level": 0.999}, STD]
# The stated errors leave out a method's own approximation. Without a warning, it is within these shares of
# the change and of the measure.
OF_CHANGE, OF_MEASURE = 0.1, 0.02


def what_if(book, kind, measures, method=None, base=None, **trade):
    document = book if isinstance(book, dict) else {"positions": book}
    method = {"kind": kind, **(method or {})}
    request = {**document, "measures": measures, "method": method, **(base or {})}
    return tailcast.what_if({"base": request, **trade}, "numpy")


def stated_error(change):
    return change.integration_error + (change.lattice_error or 0)


@pytest.mark.slow
@pytest.mark.parametrize("seed", awkward.seeds(1))
@pytest.mark.parametrize("kind", [*METHODS, "rounded"])
@pytest.mark.parametrize("family", awkward.FAMILIES)
def test_awkward_books(family, kind, seed, record_property):
    case, method = awkward.draw(family, seed), {}
    if kind == "rounded":
        kind, method = "fourier", {"loss_unit": float(np.exp(np.random.default_rng(seed).uniform(-3, 2)))}
    is_sale, last = (seed + len(family)) % 2, case.positions[-1]
    before, after = (case, case.base) if is_sale else (case.base, case)
    trade = {"remove": [last["id"]]} if is_sale else {"add": [last]}
    try:
        result = what_if(before.request, kind, MEASURES, method, **trade)
    except InvalidRequest as error:
        if not str(error).startswith(f"#/base/method/kind: {kind} needs"):
            raise
        record_property(kind, "refused")
        return
    missed = []
    for measure, change in zip(MEASURES, result.change.measures, strict=True):
        old, new = before.law.value(measure), after.law.value(measure)
        size = max(abs(old), abs(new))
        allowed = before.law.resolution + after.law.resolution + 1e-6 * size + 1e-12
        if kind != "fourier":
            allowed += OF_CHANGE * abs(new - old) + OF_MEASURE * size
        if abs(change.value - (new - old)) > stated_error(change) + allowed:
            missed.append((change.name, change.value, new - old, stated_error(change), size))
    is_excused = result.warnings and kind != "fourier"
    record_property(kind, ("warned" if is_excused else "wrong") if missed else "right")
    assert is_excused or not missed, missed


def countries_and_industries(count):
    """Five factors, so that the nodes are Sobol points."""
    pairs = [(country, industry) for country in "AB" for industry in "xyz"]
    positions = [
        loan(f"{a}{b}{n}", 1e9 / count, lgd=0.45, loadings={a: 0.25, b: 0.25})
        for a, b in pairs
        for n in range(count)
    ]
    return {"model": {"correlation": 0.5}, "positions": positions}


@pytest.mark.slow
@pytest.mark.parametrize("kind", METHODS)
def test_a_small_loan_on_many_factors_adds_its_conditional_mean(kind):
    # The loan's PD given the book's worst 0.1% of years is 0.0438 +- 0.0007, by two million scenarios.
    candidates = [
        {"name": str(size), "add": [loan("new", size, 0.001, lgd=0.45, loadings={"A": 0.3, "x": 0.3})]}
        for size in (1, 1e6)
    ]
    result = what_if(countries_and_industries(100), kind, var_and_es(0.999)[::-1], candidates=candidates)
    for candidate in result.candidates:
        loss, (es, var) = 0.45 * float(candidate.name), candidate.change.measures
        assert abs(es.value - 0.0438 * loss) < stated_error(es) + 2 * 0.0007 * loss < 0.005 * loss
        assert es.contribution == pytest.approx(es.value, rel=0.01)
        assert 0 <= var.value <= loss


@pytest.mark.slow
@pytest.mark.parametrize(
    "trade",
    [
        {"add": [loan("new", 3, 0.02, loadings={"V": 0.5})]},
        {"remove": ["50"]},
        {"resize": {"50": 0.5, "1": -1}},
        {"remove": ["50"], "add": [loan("50", 2, 0.01, loadings={"V": 0.1})]},
    ],
)
def test_the_change_and_the_contribution_are_exact_on_a_lattice(trade):
    sizes, gone = trade.get("resize", {}), trade.get("remove", [])
    before = [each | {"exposure": 2 * each["exposure"]} for each in TABLE_13_1]
    after = [each | {"exposure": each["exposure"] * sizes.get(each["id"], 1)} for each in before]
    after = [each for each in after if each["id"] not in gone] + trade.get("add", [])
    result = what_if(before, "fourier", [ES], base={"allocate_by": ["position"]}, expected_return=1, **trade)
    (change,), exact = result.change.measures, ExactBook(after, 0.1)
    assert change.value == pytest.approx(exact.value(ES) - ExactBook(before, 0.1).value(ES), abs=1e-6)
    assert change.value == values(result.after)[0] - values(result.before)[0]
    assert shares(result.after) == pytest.approx(exact.contributions([ES], range(len(after))), abs=1e-6)

    own = shares(result.after)[0]
    expected = own[len(after) - len(trade.get("add", [])) :].sum()
    expected += sum(
        own[row] * (1 - 1 / sizes[each["id"]]) for row, each in enumerate(after) if each["id"] in sizes
    )
    if gone:
        # A sold loan's contribution is the slope of ES as a little of it is bought back.
        little = before[-1] | {"id": "little", "exposure": 0.1 / before[-1]["lgd"]}
        slope = ExactBook([*after, little], 0.1).contributions([ES], [len(after)])[0, 0] / 0.1
        expected -= slope * before[-1]["exposure"] * before[-1]["lgd"]
    assert change.contribution == pytest.approx(expected, rel=0.03 if gone else 1e-6)
    capital = change.contribution - result.change.expected_loss
    assert change.return_on_capital == (pytest.approx(1 / capital) if capital > 0 else None)


@pytest.mark.parametrize("name", [*BOOKS, "poisson"])
def test_each_side_is_a_run_of_its_own_book(name):
    document = BOOKS.get(name, CREDITRISK_PLUS)
    first, *rest = document["positions"]
    kind, method = ("fourier", {"loss_unit": 1e4}) if name == "poisson" else ("normal", {})
    result = what_if(document, kind, [ES, STD], method, remove=[rest[-1]["id"]], resize={first["id"]: 1})
    for side, positions in ((result.before, [first, *rest]), (result.after, [first, *rest[:-1]])):
        request = {
            **document,
            "positions": positions,
            "measures": [ES, STD],
            "method": {"kind": kind, **method},
        }
        alone = tailcast.run(request, "numpy")
        assert side.expected_loss == alone.expected_loss
        assert values(side) == pytest.approx(values(alone), rel=2e-4)
        assert codes(side) == codes(alone)


def test_a_sale_that_takes_the_loadings_leaves_the_obligor_without():
    pair = [loan("a", 5, 0.02, obligor="X", loadings={"V": 0.8}), loan("b", 9, 0.02, obligor="X")]
    book = graded_loans(20, loadings={"V": 0.5})
    result = what_if([*book, *pair], "fourier", [ES], remove=["a"])
    exact = ExactBook([*book, pair[1] | {"loadings": {"V": 0}}], 0.5)
    assert values(result.after) == pytest.approx([exact.value(ES)], rel=1e-6)


def test_the_sides_keep_their_hessians_and_stand_alone_values():
    book, method = graded_loans(120, loadings={"V": 0.5}), {"hessian": {"by": "desk"}}
    base, new = {"standalone_by": ["desk"]}, loan("new", 2, 0.02, loadings={"V": 0.3}, tags={"desk": 9})
    result = what_if(
        book, "normal", [ES], method, base, add=[new], candidates=[{"name": "c", "remove": ["0"]}]
    )
    for side, positions in ((result.before, book), (result.after, [*book, new])):
        request = {"positions": positions, "measures": [ES], "method": {"kind": "normal", **method}, **base}
        (found,), (alone,) = side.measures, tailcast.run(request, "numpy").measures
        np.testing.assert_allclose(found.hessian.values, alone.hessian.values, atol=1e-3)
        assert found.contributions["desk"].standalone_values == alone.contributions["desk"].standalone_values


@pytest.mark.parametrize("kind", ["fourier", "saddlepoint", "normal", "large_portfolio"])
def test_selling_everything_leaves_no_risk(kind):
    book = graded_loans(30, loadings={"V": 0.5})
    result = what_if(book, kind, [ES], remove=[each["id"] for each in book])
    assert values(result.after) == pytest.approx([0], abs=1e-20)


@pytest.mark.slow
@pytest.mark.parametrize("kind", METHODS)
@pytest.mark.parametrize(
    ("size", "pd", "loading"), [(2, 0.01, 0.45), (14, 0.001, 0), (-14, 0.01, 0.45), (30, 0.001, 0.2)]
)
def test_a_lumpy_loan_on_a_fine_book_is_right_or_warned_of(kind, size, pd, loading):
    book = [loan(n, loadings={"V": 0.45}) for n in range(1000)]
    es, new = {"kind": "es", "level": 0.999}, loan("new", size, pd, loadings={"V": loading})
    factor = np.linspace(-8, 8, 801)[:, None]
    each, own = (
        stats.norm.cdf((stats.norm.ppf(p) - c * factor) / (1 - c * c) ** 0.5)
        for p, c in ((0.01, 0.45), (pd, loading))
    )
    losses = np.arange(-30, 1031)
    before = stats.binom.pmf(losses, 1000, each) * stats.norm.pdf(factor) * 0.02
    after = before * (1 - own) + np.roll(before, size, axis=1) * own
    old, changed = (awkward.Law(losses, masses.sum(axis=0), 0).value(es) for masses in (before, after))
    result = what_if(book, kind, [es], add=[new])
    (change,) = result.change.measures
    if "lumpy_trade" in codes(result):
        assert abs(size) > 2
        assert kind not in ("fourier", "saddlepoint")
    else:
        share = {"fourier": 1e-6, "saddlepoint": 0.01}.get(kind, OF_CHANGE)
        assert abs(change.value - (changed - old)) < stated_error(change) + share * abs(changed - old)


def test_positions_of_many_kinds_can_be_resized():
    document = example("trading_book", allocate_by=[], standalone_by=[])
    # The analytic methods take no power-law tails.
    del document["model"]["copula"]
    document["positions"] = [
        {field: value for field, value in each.items() if field != "dof"}
        for each in document["positions"]
        if each.get("marginal", {}).get("kind") != "student_t"
    ]
    result = what_if(document, "normal", [ES], resize={each["id"]: 0.9 for each in document["positions"]})
    (change,), (before,) = result.change.measures, values(result.before)
    assert [change.value, change.contribution] == pytest.approx([-0.1 * before] * 2, rel=1e-3)


def test_a_var_that_moves_by_whole_loans_warns_under_a_continuous_law():
    case = awkward.draw("one giant", 5)
    book, sale = case.request, {"remove": [case.positions[-1]["id"]]}
    assert "lumpy_trade" in codes(what_if(book, "saddlepoint", MEASURES[:1], **sale))
    assert "lumpy_trade" not in codes(what_if(book, "saddlepoint", [ES], **sale))

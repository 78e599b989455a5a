"""The approximations against exact laws: a figure is right, or draws a warning, or is refused.

`AWKWARD_SEEDS=40 pytest -s` takes more books and prints the counts.
"""

from collections import Counter
from functools import lru_cache

import numpy as np
import pytest

import tailcast
from tailcast.methods.analytic import solver
from tests.support.awkward import FAMILIES, Case, draw, seeds
from tests.support.books import TABLE_13_1, loan
from tests.tailcast.methods.analytic.helpers import codes, graded_loans, run, shares, values, var_and_es

LEVELS = (0.9, 0.99, 0.999, 0.99999)
ALLOWED = 0.05  # of a figure's reach, as the manual states
case_of = lru_cache(maxsize=64)(draw)


def reach(law, figure):
    low, median, high = (law.value({"kind": "var", "level": level}) for level in (0.25, 0.5, 0.75))
    return max(min(abs(figure - law.value({"kind": "mean"})), abs(figure - median)), (high - low) / 2)


def verdicts(case, kind, levels):
    measures = [{"kind": each, "level": level} for level in levels for each in ("var", "es", "tce")]
    try:
        result = run(case.request, kind, measures)
    except tailcast.InvalidRequest:
        return ["refused"] * len(measures)
    found = []
    for measure, figure in zip(measures, result.measures, strict=True):
        truth = case.law.value(measure)
        # A continuous law cannot tell which of two neighbouring whole numbers is VaR.
        step = measure["kind"] == "var" and case.has_only_loans and result.run.loss_unit is None
        error = figure.integration_error + case.law.resolution + step + 1e-6
        if case.has_only_loans:
            sizes = np.array([each["exposure"] for each in case.positions])
            assert sizes[sizes < 0].sum() - 1e-6 <= figure.value <= sizes[sizes > 0].sum() + 1e-6
        if any(figure.name in warning.message for warning in result.warnings):
            found.append("warned")
        elif abs(figure.value - truth) <= error + ALLOWED * reach(case.law, truth):
            found.append("right")
        else:
            found.append(f"silently wrong: {figure.name} is {truth:g}, not {figure.value:g}")
    return found


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["saddlepoint", "normal", "granularity", "large_portfolio"])
@pytest.mark.parametrize("family", FAMILIES)
def test_no_figure_is_silently_wrong(family, kind):
    # One level that granularity refuses must not hide the others.
    batches = [[level] for level in LEVELS] if kind == "granularity" else [LEVELS]
    found = [
        (verdict, seed)
        for seed in seeds(2)
        for levels in batches
        for verdict in verdicts(case_of(family, seed), kind, levels)
    ]
    print(kind, family, dict(Counter(verdict for verdict, _ in found)))
    assert [each for each in found if each[0] not in ("right", "warned", "refused")] == []


def book_of(*pools, dof=None):
    """From each pool's count, exposure, PD and loading."""
    rows = [row for count, *row in pools for _ in range(count)]
    return Case([loan(n, size, pd, loadings={"f": beta}) for n, (size, pd, beta) in enumerate(rows)], dof)


ATOM_INSIDE_THE_RANGE = {
    "one short": (book_of((200, 1, 1e-5, 0.8), (1, -1, 1e-5, 0.5)), 0.99),
    "hedged": (book_of((100, 1, 1e-3, 0.8), (50, -1, 1e-3, 0.5)), 0.99),
    "steep and hedged": (book_of((100, 1, 0.02, 0.97), (100, -1, 0.022, 0.776)), 0.9),
    "opposed": (book_of((100, 1, 0.3, 0.97), (100, 1, 0.3, -0.97)), 0.999),
    "few opposed to many": (book_of((8, 1, 0.3, 0.9), (200, 1, 1e-6, -0.9)), 0.999),
}


@pytest.mark.parametrize("name", ATOM_INSIDE_THE_RANGE)
def test_the_saddlepoint_keeps_an_atom_inside_the_range(name, monkeypatch):
    monkeypatch.setattr(solver, "_COARSE_UNITS", 0)  # so that the smooth law itself is tested
    case, level = ATOM_INSIDE_THE_RANGE[name]
    found = values(run(case.request, "saddlepoint", var_and_es(level)))
    # A continuous law places an atom to within one loan, and warns where that matters.
    assert found == pytest.approx([case.law.value(each) for each in var_and_es(level)], abs=1)
    assert set(verdicts(case, "saddlepoint", [level])) <= {"right", "warned"}


@pytest.mark.parametrize("name", ["one short", "hedged", "steep and hedged", "few opposed to many"])
def test_saddlepoint_takes_the_exact_law_of_a_lumpy_book_on_a_coarse_lattice(name):
    case, level = ATOM_INSIDE_THE_RANGE[name]
    result = run(case.request, "saddlepoint", var_and_es(level), allocate_by=["position"])
    assert values(result) == pytest.approx([case.law.value(each) for each in var_and_es(level)], rel=1e-3)
    assert shares(result).sum(axis=1) == pytest.approx(values(result))
    assert (result.run.loss_unit, result.warnings) == (1, [])


def test_a_lumpy_book_off_the_lattice_warns_of_var_and_of_the_atom_that_tce_counts():
    loans = ATOM_INSIDE_THE_RANGE["steep and hedged"][0].positions
    book = [{**each, "exposure": each["exposure"] * (1 + n / 1e5)} for n, each in enumerate(loans)]
    result = run(book, "saddlepoint", [*var_and_es(0.9), {"kind": "tce", "level": 0.9}])
    var, tce = (warning.message for warning in result.warnings)
    assert "VaR 90%" in var
    assert tce.startswith("TCE 90% depends on the probability of losing exactly VaR")


def test_tce_warns_only_where_the_atoms_are_large():
    tce = [{"kind": "tce", "level": 0.99}]
    varied, exact = (run(TABLE_13_1, kind, tce) for kind in ("saddlepoint", "fourier"))
    assert (values(varied), varied.warnings) == (pytest.approx(values(exact), rel=0.01), [])
    (warning,) = run(book_of((150, 1, 0.01, 0.4)).request, "saddlepoint", tce).warnings
    assert "losing exactly VaR" in warning.message


@pytest.mark.parametrize("measure", [*var_and_es(0.99999), {"kind": "std"}], ids=lambda each: each["kind"])
def test_large_portfolio_warns_when_a_hedge_leaves_only_own_risk(measure):
    case = book_of((300, 1, 0.02, 0.8), (300, -1, 0.022, 0.8))
    assert codes(run(case.request, "large_portfolio", [measure])) == {"unsystematic_risk_ignored"}


def test_large_portfolio_warns_of_own_risk_away_from_the_nodes_that_decide_it():
    # The first state has the larger mean and no own risk, but the second has the tail.
    rates = {"sure": [1, 0, 0], "even": [0, 0.5, 0]}
    copula = {"kind": "discrete_states", "probabilities": [0.02, 0.08, 0.9], "default_rates": rates}
    book = [loan(f"a{n}", pd=0.02, loadings={"sure": 1}) for n in range(51)]
    book += [loan(f"b{n}", pd=0.04, loadings={"even": 1}) for n in range(100)]
    (warning,) = run(book, "large_portfolio", var_and_es(0.99)[1:], model={"copula": copula}).warnings
    assert "would move it by roughly" in warning.message


def test_granularity_refuses_a_book_that_loses_in_both_directions():
    case = book_of((300, 1, 0.02, 0.8), (300, 1, 0.022, -0.8))
    with pytest.raises(tailcast.InvalidRequest, match="rises along one direction"):
        run(case.request, "granularity", var_and_es(0.99))


def test_granularity_takes_a_small_opposed_pool():
    case = book_of((400, 1, 0.02, 0.5), (10, 1, 0.02, -0.5))
    assert verdicts(case, "granularity", [0.999]) == ["right"] * 3


@pytest.mark.parametrize("kind", ["granularity", "normal"])
def test_a_figure_stops_at_the_greatest_loss(kind):
    result = run(
        book_of((200, 1, 0.02, 0.8), dof=2).request, kind, var_and_es(0.99999), allocate_by=["position"]
    )
    assert values(result) == pytest.approx([200, 200])
    assert shares(result) == pytest.approx(np.ones((2, 200)))


def test_granularity_warns_where_the_other_factors_are_far_from_normal():
    # Saddlepoint gives 1,667 and granularity 1,737, although the adjustment is small.
    model = {"copula": {"kind": "gumbel", "theta": 1.4}}
    (warning,) = run(graded_loans(3000), "granularity", var_and_es(0.999)[1:], model=model).warnings
    assert "misses ES 99.9% by roughly" in warning.message


@pytest.mark.parametrize("kind", ["saddlepoint", "normal", "granularity", "large_portfolio"])
def test_a_fine_book_draws_no_warning(kind):
    measures = [*var_and_es(0.999), {"kind": "tce", "level": 0.99}, {"kind": "std"}]
    result = run(graded_loans(3000, loadings={"V": 0.4}), kind, measures, exceedance_at=[1000])
    assert (result.warnings, result.run.loss_unit) == ([], None)

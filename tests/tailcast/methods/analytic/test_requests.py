"""The shape of the result, odd books, warnings and refusals."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

import tailcast
from benchmarks.books import rated_book
from tests.support.books import TABLE_13_1, loan
from tests.support.exact import ExactBook
from tests.tailcast.methods.analytic.helpers import (
    METHODS,
    SMOOTH_LAW,
    codes,
    graded_loans,
    run,
    shares,
    values,
    var_and_es,
)
from tests.tailcast.methods.analytic.test_models import BOOKS, SECTORS

ES = [{"kind": "es", "level": 0.99}]
GRADED = graded_loans(24, loadings={"V": 0.4})
every_method = pytest.mark.parametrize("kind", METHODS)


@every_method
def test_the_result_has_the_same_shape(kind):
    measures = [*ES, {"kind": "es", "level": 0.99, "normalized": True}]
    result = run(GRADED, kind, measures, standalone_by=["desk"])
    plain, normalized = result.measures
    assert (plain.std_error, plain.interval, result.run.seed, result.run.scenarios) == (None,) * 4
    assert normalized.capital == pytest.approx(0.872856 * plain.capital, rel=1e-6)
    assert shares(result, "desk").sum(axis=1) == pytest.approx(values(result))
    alone = values(run(GRADED[::4], kind, measures))
    assert [each.contributions["desk"].standalone_values[0] for each in result.measures] == pytest.approx(
        alone
    )
    losses, tails = result.distribution.losses, result.distribution.exceedance
    assert 50 < len(losses) <= 350
    assert (np.diff(losses) > 0).all()
    assert (np.diff(tails) <= 0).all()
    assert tailcast.RiskResult.model_validate_json(result.model_dump_json()) == result


@pytest.mark.parametrize("kind", ["fourier", "saddlepoint", "monte_carlo"])
def test_tranches_and_exceedance(kind):
    edges, exact = [0, 3, 10.05, 20.2, 1000], ExactBook(TABLE_13_1, 0.1)
    tranches = [{"attachment": low, "detachment": high} for low, high in pairwise(edges)]
    result = run(TABLE_13_1, kind, ES, backend="cpu", tranches=tranches, exceedance_at=edges[:-1])
    allowed = 0.03 if kind == "saddlepoint" else 1e-6
    for found in result.tranches:
        truth = exact.masses @ (np.clip(exact.losses, found.attachment, found.detachment) - found.attachment)
        assert abs(found.expected_loss - truth) < 4 * (found.std_error or 0) + allowed * truth
    for found in result.exceedances:
        truth = exact.masses[exact.losses > found.loss + 1e-9].sum()
        assert abs(found.probability - truth) < 4 * (found.std_error or 0) + 2 * allowed * truth


def test_simulation_warns_of_a_threshold_that_it_did_not_reach():
    result = run(GRADED, "monte_carlo", ES, {"scenarios": 20_000}, exceedance_at=[53])
    assert "Only 0 scenarios lose more than 53" in result.warnings[-1].message


@pytest.mark.parametrize("pd", [0.001, 0.5, 0.999])
def test_saddlepoint_is_sound_at_the_mean_and_at_both_ends(pd):
    book = [loan(n, pd=pd, loadings={"V": 0}) for n in range(20)]
    points = [-0.001, 0.001, *np.arange(0.5, 20), 20 * pd, 19.999, 20]
    result = run(book, "saddlepoint", ES, SMOOTH_LAW, exceedance_at=points)
    found = [each.probability for each in result.exceedances]
    assert (found[0], found[-1]) == (pytest.approx(1), 0)
    assert (np.diff(np.array(found)[np.argsort(points)]) <= 0).all()
    assert found == pytest.approx(stats.binom.sf(points, 20, pd), abs=0.09 if pd == 0.5 else 0.02)


@pytest.mark.parametrize("kind", ["saddlepoint", "fourier", "normal", "large_portfolio"])
@pytest.mark.parametrize(
    ("book", "loss"),
    [
        ([loan("safe", pd=0)], 0),
        ([loan("gone", 7, pd=1)], 7),
        ([loan("long", 2, obligor="A"), loan("short", -2, obligor="A")], 0),
    ],
    ids=["riskless", "defaulted", "hedged"],
)
def test_a_certain_loss(kind, book, loss):
    result = run(book, kind, [*var_and_es(0.99), {"kind": "std"}], allocate_by=["position"])
    assert values(result) == pytest.approx([loss, loss, 0], abs=1e-7)
    assert np.isfinite(shares(result)).all()


@every_method
@pytest.mark.parametrize("size", [1e-20, 1e25])
def test_the_currency_does_not_matter(kind, size):
    book = [{**each, "exposure": each["exposure"] * size} for each in GRADED]
    found, usual = (shares(run(each, kind, ES, allocate_by=["position"])) for each in (book, GRADED))
    assert found / size == pytest.approx(usual, rel=1e-5)


@pytest.mark.parametrize(
    ("kind", "book", "method", "measure", "code"),
    [
        ("normal", TABLE_13_1, {}, ES[0], "lumpy_book"),
        ("granularity", GRADED, {}, ES[0], "large_adjustment"),
        (
            "saddlepoint",
            [loan(n, 1 + n / 1000, loadings={"V": 0.2}) for n in range(20)],
            {},
            ES[0],
            "lumpy_book",
        ),
        ("saddlepoint", [loan("alone", pd=0.05, lgd=0.5, lgd_std=0.2)], {}, ES[0], "lumpy_book"),
        ("large_portfolio", TABLE_13_1, {}, ES[0], "unsystematic_risk_ignored"),
        ("fourier", TABLE_13_1, {"loss_unit": 5}, ES[0], "coarse_lattice"),
        ("normal", GRADED, {}, {"kind": "aimax", "t": 4}, "tail_unresolved"),
    ],
)
def test_warnings(kind, book, method, measure, code):
    assert code in codes(run(book, kind, [measure], method))


def test_a_group_that_is_lumpy_alone_warns_although_the_book_is_not():
    book = graded_loans(1500, loadings={"V": 0.4})
    book[0]["tags"] = {"desk": "tiny"}
    (warning,) = run(book, "normal", ES, standalone_by=["desk"]).warnings
    assert warning.code == "lumpy_book"
    assert "1 of the 5 groups of 'desk'. For 'tiny'" in warning.message


def test_a_probability_gets_the_nodes_that_it_needs():
    book = [loan(n, pd=0.02, loadings={"V": 0.6}) for n in range(5000)]
    found = run(book, "normal", [{"kind": "mean"}], exceedance_at=[1000]).exceedances[0]
    limit = stats.norm.sf((0.8 * stats.norm.ppf(0.2) - stats.norm.ppf(0.02)) / 0.6)  # Vasicek's
    assert found.probability == pytest.approx(limit, rel=0.01)


def test_saddlepoint_keeps_atoms_in_their_place():
    result = run([loan("a", 50, loadings={"V": 0.45})], "saddlepoint", [*var_and_es(0.999), *var_and_es(0.9)])
    assert values(result) == pytest.approx([50, 50, 0, 5], rel=1e-11, abs=1e-11)
    assert result.distribution.losses == pytest.approx([0, 50], abs=1e-11)


def test_a_tolerance_that_the_limit_puts_out_of_reach_warns():
    document = {"positions": GRADED, "method": {"kind": "large_portfolio", "tolerance": 1e-8}}
    result = tailcast.run(document, "numpy", limits=tailcast.Limits(max_analytic_cells=110_000))
    assert "tolerance_missed" in codes(result)


HEAVY = [{"id": "t", "kind": "linear", "delta": 1, "marginal": {"kind": "student_t", "dof": 3, "scale": 1}}]
SHORT = {"model": {"copula": SECTORS}, "positions": [loan("short", -1, loadings={"a": 1})]}


@pytest.mark.parametrize(
    ("kind", "book", "method", "measures", "message"),
    [
        ("saddlepoint", HEAVY, {}, ES, "power-law tail; the methods that suit: monte_carlo$"),
        (
            "granularity",
            BOOKS["states"],
            {},
            ES,
            "suit: saddlepoint, fourier, normal, large_portfolio, monte",
        ),
        ("granularity", GRADED, {}, [{"kind": "wang", "shift": 1}], "adjusts VaR and ES alone, not Wang"),
        ("granularity", [loan(c, loadings={"V": c}, pd=0.5) for c in (0.5, -0.5)], {}, ES, "rises along one"),
        ("fourier", [loan("a", loadings={"V": 1})], {}, ES, "suit: saddlepoint, normal, large_portfolio, m"),
        ("fourier", GRADED, {"defaults": "poisson"}, ES, "need the creditrisk_plus copula"),
        ("fourier", SHORT, {}, ES, "net short"),
        ("fourier", GRADED, {"loss_unit": 1e-30}, ES, "#/method/loss_unit: .* raise it to"),
        ("fourier", rated_book(5000), {}, ES, "use saddlepoint.*TAILCAST_MAX_ANALYTIC_CELLS"),
        ("fourier", GRADED, {"hessian": {"by": "desk"}}, ES, "#/method/hessian"),
        ("normal", GRADED, {"hessian": {"by": "desc"}}, ES, "#/method/hessian/by: .*'desk'"),
        ("normal", GRADED, {"hessian": {"by": "desk", "keys": ["9"]}}, ES, "keys/0: 'desk' has no group '9'"),
        ("normal", GRADED, {"hessian": {"by": "desk"}}, [{"kind": "std"}], "ask for an es measure"),
        ("normal", GRADED, {"seed": 1}, ES, "#/method/seed"),
    ],
)
def test_refusals(kind, book, method, measures, message):
    with pytest.raises(tailcast.InvalidRequest, match=message):
        run(book, kind, measures, method)


def test_too_many_groups_alone_and_an_empty_tranche_are_refused():
    with pytest.raises(tailcast.LimitExceeded, match="#/standalone_by"):
        run(graded_loans(6000, loadings={"V": 0.4}), "normal", ES, standalone_by=["position"])
    with pytest.raises(tailcast.InvalidRequest, match="#/tranches/0: detachment must be above"):
        run(GRADED, "normal", ES, tranches=[{"attachment": 2, "detachment": 2}])


@every_method
def test_progress_rises_and_can_cancel(kind):
    document, seen = {"positions": GRADED, "allocate_by": ["desk"], "method": {"kind": kind}}, []
    tailcast.run(document, "numpy", progress=seen.append)
    assert seen == sorted(seen)
    assert (seen[0], seen[-1]) == (0, 1)
    assert len(set(seen) - {0, 1}) >= 2

    def cancel(fraction):
        if fraction:  # The first report comes before the method starts.
            raise InterruptedError(int(fraction))

    with pytest.raises(InterruptedError, match="0"):
        tailcast.run(document, "numpy", progress=cancel)

"""The figures of Embrechts, McNeil and Straumann (EMS) were recomputed by quadrature."""

import itertools
import json
import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, special, stats

from tailcast.analyses.bounds.analysis import bounds
from tailcast.analyses.bounds.margins import Continuous, Discrete
from tailcast.analyses.bounds.outer_bound import quantile_bound
from tailcast.analyses.bounds.rearrangement import rearranged_quantile
from tailcast.analyses.shared.named_distributions import NamedDistribution
from tailcast.errors import InvalidRequest, LimitExceeded
from tailcast.limits import Limits
from tailcast_schemas.positions.marginals import GammaMarginal, GeneralizedParetoMarginal, StudentTMarginal

NORMAL = {"loss_law": {"kind": "normal"}}
GAMMA = {"loss_law": {"kind": "gamma", "shape": 3}}


def lognormal(log_std=1):
    return {"loss_law": {"kind": "lognormal", "log_std": log_std}}


def pareto(index, start=1):
    """`1 - x ** -index` from 1, moved to begin at `start`."""
    return {
        "loss_law": {"kind": "generalized_pareto", "shape": 1 / index, "scale": 1 / index, "location": start}
    }


def loan(pd):
    return {"losses": [0, 1], "probabilities": [1 - pd, pd]}


def request(*risks, levels=(), **fields):
    return {
        "risks": [{"name": f"R{n}", **risk} for n, risk in enumerate(risks)],
        "levels": list(levels),
        **fields,
    }


def answer(*risks, **fields):
    return bounds(request(*risks, **fields))


def correlations(*risks):
    result = answer(*risks)
    return result.lowest_correlation[0][1], result.highest_correlation[0][1]


def codes(result):
    return [warning.code for warning in result.warnings]


def test_ems_lognormal_bounds():
    result = answer(lognormal(), *map(lognormal, (0.5, 1, 2, 3, 4)))
    lowest = [-0.56322911, -0.36787944, -0.090100176, -0.0080533277, -0.00025122846]
    assert result.lowest_correlation[0][1:] == pytest.approx(lowest, rel=1e-7)
    assert result.highest_correlation[0][1:] == pytest.approx(
        [0.92860782, 1, 0.66575525, 0.16175541, 0.013716609], rel=1e-7
    )


@pytest.mark.parametrize("shapes", [(0.1, -0.5), (0.45, 0.3), (0.499, 0.4999)])
def test_correlation_bounds_of_paretos_hold_up_to_an_infinite_variance(shapes):
    a, b = shapes
    means = 1 / (1 - a) / (1 - b)
    spreads = a * b * means / math.sqrt((1 - 2 * a) * (1 - 2 * b))
    exact = (special.beta(1 - a, 1 - b) - means) / spreads, (1 / (1 - a - b) - means) / spreads
    first, second = ({"kind": "generalized_pareto", "shape": shape} for shape in shapes)
    assert correlations({"loss_law": first}, {"loss_law": second}) == pytest.approx(exact, rel=1e-9)
    assert correlations({"loss_law": first}, {"pnl_law": second}) == pytest.approx(
        (-exact[1], -exact[0]), rel=1e-9
    )


def test_correlation_bounds_of_samples():
    x, y = np.random.default_rng(0).exponential(size=(2, 30))
    x, repeated = np.sort(x), np.sort(y[:10]).repeat(3)
    exact = np.corrcoef(x, repeated[::-1])[0, 1], np.corrcoef(x, repeated)[0, 1]
    assert correlations({"losses": x.tolist()}, {"pnl": (-y[:10]).tolist()}) == pytest.approx(
        exact, rel=1e-12
    )
    most = stats.norm.pdf(stats.norm.ppf(0.01)) / math.sqrt(0.01 * 0.99)
    assert correlations(NORMAL, loan(0.01)) == pytest.approx((-most, most), rel=1e-8)


def test_ems_gamma_var_bounds():
    sums = answer(GAMMA, GAMMA, levels=[0.9, 0.95, 0.99]).sums
    assert [each.worst_var.attained for each in sums] == pytest.approx(
        [12.591587, 14.449375, 18.547584], abs=1e-6
    )
    assert [each.comonotonic_var for each in sums] == pytest.approx(
        [10.644641, 12.591587, 16.811894], abs=1e-6
    )
    assert [each.independent_var for each in sums] == pytest.approx(
        [9.2746739, 10.513035, 13.108484], abs=1e-6
    )
    # The best is the greatest Q(u) + Q(level - u), found by Brent's method on SciPy's quantiles.
    assert [each.best_var.attained for each in sums] == pytest.approx(
        [5.6267526, 6.5028828, 8.4948546], abs=1e-6
    )
    assert sums[2].worst_es == pytest.approx(
        2 * 3 * stats.gamma.sf(stats.gamma.ppf(0.99, 3), 4) / 0.01, rel=1e-10
    )


def test_ems_worst_var_correlation():
    sums = answer(GAMMA, GAMMA, levels=[0.25, 0.5, 0.75, 0.8, 0.85, 0.9, 0.95, 0.99]).sums
    exact = [-0.08957, 0.37986, 0.73403, 0.79453, 0.85176, 0.90559, 0.9556, 0.99193]  # 0.906 is printed 0.901
    assert [each.worst_var_correlation for each in sums] == pytest.approx(exact, abs=5e-6)


def test_the_worst_var_correlation_of_samples():
    x, y = np.sort(np.random.default_rng(1).exponential(size=(2, 20)))
    found = answer({"losses": x.tolist()}, {"losses": y.tolist()}, levels=[0.75]).sums[0]
    assert found.worst_var_correlation == pytest.approx(np.corrcoef(x, np.append(y[:15], y[:14:-1]))[0, 1])


@pytest.mark.parametrize("index", [0.5, 1, 2, 3])
def test_ems_pareto_worst_ratio(index):
    result = answer(pareto(index), pareto(index), levels=[0.99])
    found = result.sums[0]
    assert found.worst_var.bound / found.comonotonic_var == pytest.approx(2 ** (1 / index), rel=1e-10)
    assert found.worst_es == (
        pytest.approx(found.comonotonic_var * index / (index - 1)) if index > 1 else None
    )
    assert (result.highest_correlation[0][1] is None) == (index <= 2)
    assert codes(result) == ["correlation_undefined"] * (index <= 2) + ["infinite_measure"] * (index <= 1)


def test_ems_pareto_independent():
    sums = answer(pareto(0.5), pareto(0.5), levels=[0.4, 0.95, 0.99]).sums
    assert [each.independent_var for each in sums] == pytest.approx([10, 1598.9994, 39999], rel=1e-7)
    assert [each.comonotonic_var for each in sums[1:]] == pytest.approx([800, 20000])


def test_two_unlike_laws():
    wide = {"pnl_law": {"kind": "normal", "mean": 5, "std": 1000}}
    assert answer(wide, NORMAL, levels=[0.999]).sums[0].independent_var == pytest.approx(
        math.hypot(1000, 1) * special.ndtri(0.999) - 5, rel=1e-10
    )
    # Exponential risks share the tail in proportion to their scales.
    risks = [{"loss_law": {"kind": "gamma", "shape": 1, "scale": scale}} for scale in (1, 9)]
    found = answer(*risks, levels=[0.99]).sums[0]
    assert found.worst_var.attained == pytest.approx(-math.log(0.001) - 9 * math.log(0.009), rel=1e-12)
    assert found.best_var.attained == pytest.approx(-9 * math.log(0.01), rel=1e-12)


def test_a_sample_beside_a_named_law():
    found = answer(NORMAL, loan(0.004), levels=[0.99]).sums[0]
    assert found.worst_var.bound == pytest.approx(special.ndtri(0.994))
    assert found.best_var.bound == pytest.approx(special.ndtri(0.99))
    total = found.independent_var
    assert 0.996 * special.ndtr(-total) + 0.004 * special.ndtr(1 - total) == pytest.approx(0.01, rel=1e-9)


@pytest.mark.parametrize(("pd", "worst"), [(0.0049, 0), (0.005, 0), (0.0051, 1), (0.01, 1), (0.0101, 2)])
def test_var_is_the_lower_quantile_at_a_jump(pd, worst):
    assert answer(loan(pd), loan(pd), levels=[0.99]).sums[0].worst_var.bound == worst


def extremes_by_linear_programming(samples, level):
    """The best and the worst VaR over every joint law of these equally likely losses."""
    cells = np.array(list(itertools.product(*(range(len(each)) for each in samples))))
    totals = sum(np.array(each)[cells[:, n]] for n, each in enumerate(samples))
    rows = [cells[:, n] == place for n, each in enumerate(samples) for place in range(len(each))]
    masses = [1 / len(each) for each in samples for _ in each]

    def first_to_reach(sign):
        """With the most, or the least, probability at or below it."""
        values = np.unique(totals)
        low, high = 0, len(values) - 1
        while low < high:
            middle = (low + high) // 2
            below = sign * optimize.linprog(sign * (totals <= values[middle]), A_eq=rows, b_eq=masses).fun
            low, high = (low, middle) if below >= level - 1e-9 else (middle + 1, high)
        return values[low]

    return first_to_reach(-1), first_to_reach(1)


@pytest.mark.parametrize("level", ["0.2", "0.5", "0.6", "0.7", "0.75"])
def test_two_samples_match_brute_force(level):
    generator = np.random.default_rng(int(100 * float(level)))
    samples = [generator.integers(-9, 20, size).tolist() for size in (4, 5)]
    found = answer(*({"losses": each} for each in samples), levels=[float(level)]).sums[0]
    assert (found.best_var.bound, found.worst_var.bound) == extremes_by_linear_programming(
        samples, float(level)
    )
    assert (
        found.independent_var
        == sorted(map(sum, itertools.product(*samples)))[math.ceil(20 * Fraction(level)) - 1]
    )


@pytest.mark.parametrize("level", [0.4, 0.5, 0.6, 0.75])
def test_three_samples_bracket_brute_force(level):
    generator = np.random.default_rng(int(100 * level))
    samples = [generator.integers(0, 20, size).tolist() for size in (4, 5, 4)]
    found = answer(*({"losses": each} for each in samples), levels=[level]).sums[0]
    best, worst = extremes_by_linear_programming(samples, level)
    assert found.best_var.bound - 1e-9 <= best <= found.best_var.attained <= found.comonotonic_var
    assert found.comonotonic_var <= found.worst_var.attained <= worst <= found.worst_var.bound + 1e-9


@pytest.mark.parametrize(("count", "worst", "best"), [(8, 141.67, 9.0), (56, 1053.95, 45.82)])
def test_rearrangement_meets_the_exact_figures_for_equal_paretos(count, worst, best):
    # Wang's formula and the dual bound reduce to these for an index of 2.
    exact_worst = 2 * math.sqrt(count * (count - 1) / 0.01) - count
    exact_best = max(9, count * 0.81 / 0.99)
    assert (exact_worst, exact_best) == pytest.approx((worst, best), abs=0.005)
    found = answer(*[pareto(2, start=0)] * count, levels=[0.99]).sums[0]
    assert (found.worst_var.bound, found.best_var.bound) == pytest.approx((exact_worst, exact_best), rel=1e-9)
    assert 0.999 * exact_worst < found.worst_var.attained < exact_worst
    assert exact_best < found.best_var.attained < 1.001 * exact_best
    assert (found.worst_var.estimate, found.best_var.estimate) == pytest.approx(
        (exact_worst, exact_best), rel=1e-3
    )


def test_a_constant_third_risk_shifts_the_exact_figures_of_two():
    exact = answer(pareto(0.8), GAMMA, levels=[0.95]).sums[0]
    found = answer(pareto(0.8), GAMMA, {"losses": [7]}, levels=[0.95]).sums[0]
    for side in ("best_var", "worst_var"):
        wanted = getattr(exact, side).bound + 7
        assert getattr(found, side).bound == pytest.approx(wanted, rel=1e-5)
        assert getattr(found, side).attained == pytest.approx(wanted, rel=2e-3)


def test_a_wide_gap_is_reported():
    result = answer(*[loan(0.005)] * 3, levels=[0.99])
    assert (result.sums[0].worst_var.attained, result.sums[0].worst_var.bound) == (1, pytest.approx(1.5))
    assert codes(result) == ["loose_bound"]


def test_ems_infeasible_lognormal_triple():
    with pytest.raises(InvalidRequest, match=r"#/correlation: no joint law .* forces a correlation of 1 "):
        answer(*[lognormal()] * 3, correlation=-0.36787944)
    assert answer(*[lognormal()] * 2, correlation=-0.36787944).gaussian_correlation[0][1] == -1


def test_a_failed_gaussian_construction_proves_nothing():
    # Three loans of which exactly one defaults have this correlation, though each pair is at its bound.
    result = answer(*[loan(1 / 3)] * 3, correlation=-0.5)
    assert (result.gaussian_correlation, codes(result)) == (None, ["correlation_unproved"])
    assert codes(answer(*[lognormal()] * 3, correlation=-0.3)) == ["correlation_unproved"]


def test_two_risks_attain_every_correlation_between_their_bounds():
    result = answer(loan(0.01), loan(0.01), correlation=0.95)
    assert (result.gaussian_correlation, codes(result)) == (None, ["no_gaussian_correlation"])
    assert "is attainable" in result.warnings[0].message


@pytest.mark.parametrize("has_sample", [False, True])
def test_rearrangement_stays_within_the_bound_without_being_held_to_it(has_sample):
    laws = StudentTMarginal(dof=1.5), GammaMarginal(shape=0.1), GeneralizedParetoMarginal(shape=0.2)
    margins = [Continuous(NamedDistribution.of(law)) for law in laws]
    margins += [Discrete.of(np.array([0.0, 2, 9]), np.array([0.9, 0.096, 0.004]))] * has_sample
    bound = quantile_bound(margins, 0.01, True, lambda: None)
    attained, _ = rearranged_quantile(margins, 0.01, True, 2 * bound, 0, lambda: None)
    assert attained <= bound
    # The bound is sharp where every tail has a falling density.
    assert has_sample or attained == pytest.approx(bound, rel=1e-3)


def test_the_gaussian_construction_matches_known_figures():
    found = answer(*[lognormal()] * 3, correlation=-0.2).gaussian_correlation
    assert found[0][2] == pytest.approx(math.log(1 - 0.2 * math.expm1(1)), abs=1e-9)
    assert answer(GAMMA, GAMMA, correlation=0.7).gaussian_correlation[0][1] == pytest.approx(
        0.71434352, abs=1e-7
    )
    martin = answer(loan(0.05), loan(0.05), correlation=[[1, 0.1], [0.1, 1]])
    assert martin.gaussian_correlation[0][1] == pytest.approx(0.30551, abs=5e-6)


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (request(lognormal(), lognormal(2), correlation=0.7), "allow -0.090100176 to 0.66575525"),
        (request(NORMAL, NORMAL, NORMAL, correlation=-0.6), "negative eigenvalue, -0.2"),
        (request(NORMAL, pareto(2), correlation=0), "#/risks/1: 'R1' has an infinite variance"),
        (request(NORMAL, {"pnl": [3, 3]}, correlation=0), "'R1' has no variance"),
        (request(NORMAL, NORMAL, correlation=[[1, 0.1], [0.2, 1]]), "#/correlation/0/1: .* symmetric"),
        (request(NORMAL, NORMAL, correlation=[[0.5, 0], [0, 1]]), "the diagonal must be 1"),
        (request(NORMAL, NORMAL, correlation=[[1, 0], [0]]), "2 rows of 2"),
        (request(NORMAL, NORMAL | {"name": "R0"}), "two risks are named 'R0'"),
        (request(NORMAL, NORMAL | {"losses": [1]}), "not losses and loss_law"),
        (request(NORMAL, NORMAL | {"probabilities": [1]}), "not with a named law"),
        (request(NORMAL, {"losses": [1, 2], "probabilities": [1]}), "#/risks/1/probabilities: .* not 1"),
        (request(NORMAL, {"losses": [1, 2], "probabilities": [0.5, 0.4]}), "add up to 0.9"),
        (request(NORMAL), "#/risks"),
        (request(*[NORMAL] * 100, levels=[0.9] * 6), "#/levels: 100 risks may have up to 5 levels, not 6"),
    ],
)
def test_refusals_name_the_cause(document, message):
    with pytest.raises(InvalidRequest, match=message):
        bounds(document)


def test_samples_count_together_towards_the_limit():
    with pytest.raises(LimitExceeded, match="4 observations"):
        bounds(request(loan(0.1), loan(0.2)), limits=Limits(max_observations=3))


def test_the_example_is_sharp_and_reports_progress():
    example, shares = json.loads((Path(__file__).parents[3] / "examples" / "bounds.json").read_text()), []
    result = bounds(example | {"levels": [0.99]}, progress=shares.append)
    assert not result.warnings
    assert result.sums[0].worst_var.attained == pytest.approx(result.sums[0].worst_var.bound, rel=0.005)
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)


def test_rounded_probabilities_are_taken():
    thirds = {"losses": [1, 2, 3], "probabilities": [0.333333] * 3}
    assert correlations(thirds, {"losses": [1, 2, 3]}) == (-1, 1)
    risks = [{"name": "A", **thirds}, {"name": "B", "losses": [1, 2, 3]}]
    (warning,) = bounds({"risks": risks, "levels": []}).warnings
    assert warning.code == "probabilities_rescaled"
    assert "of 'A' add up to 0.999999" in warning.message

"""The figures of Martin, and of Embrechts, McNeil and Straumann (EMS), were recomputed by quadrature."""

import json
import math
from decimal import Decimal, localcontext
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, special, stats

import tailcast
from tailcast.analyses.copula.analysis import copula
from tailcast.errors import InvalidRequest

EXAMPLE = json.loads((Path(__file__).parents[3] / "examples" / "copula.json").read_text())
FAMILIES = EXAMPLE["families"]
GAUSSIAN, STUDENT, CLAYTON, GUMBEL, FRANK = FAMILIES
GAMMAS = [{"pnl_law": {"kind": "gamma", "shape": 3}}] * 2


def one(family, **fields):
    return copula({"families": [family], "levels": [], **fields}).copulas[0]


def target(kind, value):
    return {"kind": kind, "value": value}


def simulated_joint_default(found, pds):
    loadings = {} if found.loading is None else {"loadings": {"market": found.loading}}
    request = {
        "model": {"copula": found.copula.model_dump()},
        "positions": [
            {"id": str(n), "exposure": 1, "pd": pd, "lgd": 1, **loadings} for n, pd in enumerate(pds)
        ],
        "measures": [{"kind": "mean"}],
        "exceedance_at": [1.5],
        "method": {"scenarios": 200_000, "sampling": "plain"},
    }
    return tailcast.run(request, "numpy").exceedances[0]


def test_martins_joint_default():
    found = one({"asset_correlation": 0.3}, pds=[0.01, 0.01])
    assert found.joint_default == pytest.approx(0.00055633, abs=5e-9)
    assert found.loading == math.sqrt(0.3)


@pytest.mark.parametrize("wanted", [target("joint_default", 0.00725), target("default_correlation", 0.1)])
def test_martins_calibration(wanted):
    result = copula(EXAMPLE | {"target": wanted})
    gaussian, student, clayton, gumbel, _ = result.copulas
    assert gaussian.asset_correlation == pytest.approx(0.30551, abs=5e-6)
    assert student.asset_correlation == pytest.approx(0.05602, abs=5e-6)  # printed as 5.91%
    assert clayton.copula.theta == pytest.approx(0.18117, abs=5e-6)  # printed as 0.1817
    assert gumbel.copula.theta == pytest.approx(1.39328, abs=5e-6)
    assert [each.joint_default for each in result.copulas] == pytest.approx([0.00725] * 5, rel=1e-10)
    assert not result.warnings


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family["kind"])
def test_a_risk_run_gives_the_calibrated_joint_default(family):
    pds = [0.05, 0.12]
    simulated = simulated_joint_default(one(family, pds=pds, target=target("joint_default", 0.025)), pds)
    assert simulated.std_error < 4e-4
    assert simulated.probability == pytest.approx(0.025, abs=3 * simulated.std_error)


@pytest.mark.parametrize("dof", [None, 0.5, 4])
@pytest.mark.parametrize("correlation", [-0.5, 0.3, 0.99])
@pytest.mark.parametrize("pds", [(1e-6, 1e-6), (1e-12, 1e-4), (0.4, 0.7)])
def test_elliptical_joint_default_matches_the_integral_over_one_variable(dof, correlation, pds):
    def quantile(p):
        return special.ndtri(p) if dof is None else special.stdtrit(dof, p)

    def second_defaults(depth):
        x = quantile(pds[0] * math.exp(-depth))
        gap = (quantile(pds[1]) - correlation * x) / math.sqrt(1 - correlation**2)
        given = (
            special.ndtr(gap)
            if dof is None
            else special.stdtr(dof + 1, gap * math.sqrt((dof + 1) / (dof + x * x)))
        )
        return pds[0] * math.exp(-depth) * given

    exact = integrate.quad(second_defaults, 0, 36, epsabs=0, epsrel=1e-11)[0]
    family = GAUSSIAN if dof is None else {"kind": "student_t", "dof": dof}
    found = one(family | {"asset_correlation": correlation}, pds=pds)
    assert found.joint_default == pytest.approx(exact, rel=1e-9, abs=0)


def archimedean(kind, theta, u, v):
    """The textbook formulas, for decimals."""
    if kind == "clayton":
        return (u**-theta + v**-theta - 1) ** (-1 / theta)
    if kind == "gumbel":
        return (-(((-u.ln()) ** theta + (-v.ln()) ** theta) ** (1 / theta))).exp()
    return -(1 + ((-theta * u).exp() - 1) * ((-theta * v).exp() - 1) / ((-theta).exp() - 1)).ln() / theta


@pytest.mark.parametrize(
    ("kind", "theta"),
    [(kind, theta) for kind in ("clayton", "frank") for theta in (1e-6, 2, 100)]
    + [("gumbel", theta) for theta in (1, 2, 100)],
)
def test_archimedean_figures_match_their_formulas_in_100_digits(kind, theta):
    levels = [0.5, 0.99, 0.999999]
    found = one({"kind": kind, "theta": theta}, pds=[1e-12, 1e-6], levels=levels)
    with localcontext(prec=100):

        def both(u, v):
            return archimedean(kind, Decimal(theta), u, v)

        def given(u, step=Decimal("1e-30")):
            return (both(u + step, u) - both(u, u)) / step

        assert found.joint_default == pytest.approx(
            float(both(Decimal("1e-12"), Decimal("1e-6"))), rel=1e-9, abs=0
        )
        for place, level in enumerate(map(Decimal, levels)):
            tail, lower, upper = 1 - level, found.lower_tail, found.upper_tail
            assert lower.joint_exceedances[place] == pytest.approx(float(both(tail, tail) / tail), rel=1e-9)
            assert upper.joint_exceedances[place] == pytest.approx(
                float((1 - 2 * level + both(level, level)) / tail)
            )
            assert lower.conditional_exceedances[place] == pytest.approx(float(given(tail)), rel=1e-9)
            assert upper.conditional_exceedances[place] == pytest.approx(float(1 - given(level)), rel=1e-9)


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family["kind"])
@pytest.mark.parametrize(
    ("kind", "value"),
    [("joint_default", 5e-11), ("default_correlation", 5e-5), ("kendall", 0.4), ("spearman", 0.4)],
)
def test_calibration_meets_its_target_at_pds_of_one_in_a_million(family, kind, value):
    found = one(family, pds=[1e-6, 1e-6], target=target(kind, value))
    assert getattr(found, kind) == pytest.approx(value, rel=1e-8, abs=0)


def test_rank_correlations_match_debye_and_pickands():
    def debye(order, x):
        return order / x**order * integrate.quad(lambda t: t**order / math.expm1(t), 0, x)[0]

    for theta in (0.005, 3, 60):
        frank = one(FRANK | {"theta": theta})
        assert frank.kendall == pytest.approx(1 - 4 / theta * (1 - debye(1, theta)), abs=1e-10)
        assert frank.spearman == pytest.approx(
            1 - 12 / theta * (debye(1, theta) - debye(2, theta)), abs=1e-10
        )
    pickands = integrate.quad(lambda t: (1 + (t**3 + (1 - t) ** 3) ** (1 / 3)) ** -2, 0, 1)[0]
    assert one(GUMBEL | {"theta": 3}).spearman == pytest.approx(12 * pickands - 3, abs=1e-9)
    clayton = one(CLAYTON | {"theta": 1})
    assert (clayton.kendall, clayton.spearman) == pytest.approx((1 / 3, 4 * math.pi**2 - 39), abs=1e-9)


def test_spearman_under_student_matches_its_normal_mixture():
    # Given three independent scales, the orthant probability of two differences is an arcsine.
    scales = 1 / stats.chi2.rvs(1.5, size=(3, 200_000), random_state=np.random.default_rng(0))
    draws = (
        6 / math.pi * np.arcsin(0.6 * scales[0] / np.sqrt((scales[0] + scales[1]) * (scales[0] + scales[2])))
    )
    found = one({"kind": "student_t", "dof": 1.5, "asset_correlation": 0.6})
    assert found.spearman == pytest.approx(draws.mean(), abs=3 * stats.sem(draws))


def test_pearson_matches_closed_forms():
    lognormals = [{"loss_law": {"kind": "lognormal", "log_std": size}} for size in (1, 2)]
    exact = math.expm1(0.6 * 2) / math.sqrt(math.expm1(1) * math.expm1(4))
    assert one({"asset_correlation": 0.6}, risks=lognormals).pearson == pytest.approx(exact, rel=1e-9)
    students = [{"loss_law": {"kind": "student_t", "dof": 4}}] * 2
    assert one(STUDENT | {"asset_correlation": -0.4}, risks=students).pearson == pytest.approx(-0.4, rel=1e-9)
    # Clayton's copula joins the losses of Mardia's bivariate Pareto law, whose correlation is the shape.
    paretos = [{"loss_law": {"kind": "generalized_pareto", "shape": 0.3}}] * 2
    assert one(CLAYTON | {"theta": 0.3}, risks=paretos).pearson == pytest.approx(0.3, rel=1e-8)


def test_ems_t_tail_dependence():
    table = {
        2: [0.05767, 0.18169, 0.391, 0.71769, 1],
        4: [0.01172, 0.07559, 0.25317, 0.62981, 1],
        10: [0.00013, 0.00687, 0.08186, 0.46272, 1],
        None: [0, 0, 0, 0, 1],
    }
    for dof, row in table.items():
        family = GAUSSIAN if dof is None else STUDENT | {"dof": dof}
        found = [one(family | {"asset_correlation": value}) for value in (-0.5, 0, 0.5, 0.9, 1)]
        assert [each.lower_tail.dependence for each in found] == pytest.approx(row, abs=5e-6)
        assert [each.upper_tail.dependence for each in found] == pytest.approx(row, abs=5e-6)


def test_clayton_is_strong_in_defaults_and_gumbel_in_gains():
    clayton, gumbel = (one(family | {"theta": 2}, levels=[0.999999999]) for family in (CLAYTON, GUMBEL))
    assert (clayton.lower_tail.dependence, clayton.upper_tail.dependence) == (pytest.approx(2**-0.5), 0)
    assert (gumbel.lower_tail.dependence, gumbel.upper_tail.dependence) == (0, pytest.approx(2 - 2**0.5))
    for tail in (clayton.lower_tail, gumbel.upper_tail):
        assert tail.joint_exceedances == pytest.approx([tail.dependence])


def test_ems_gamma_copula_calibration():
    assert one({"asset_correlation": 0.71}, risks=GAMMAS).pearson == pytest.approx(0.6955275, abs=1e-7)
    assert one(GUMBEL | {"theta": 1 / 0.54}, risks=GAMMAS).pearson == pytest.approx(0.70882067, abs=1e-6)
    gaussian, gumbel = (
        one(family, risks=GAMMAS, target=target("pearson", 0.7)) for family in (GAUSSIAN, GUMBEL)
    )
    assert gaussian.asset_correlation == pytest.approx(0.71434352, abs=1e-7)
    assert 1 / gumbel.copula.theta == pytest.approx(0.54807779, abs=1e-6)


def test_ems_joint_exceedance():
    gaussian = one({"asset_correlation": 0.71}, levels=[0.99]).upper_tail
    gumbel = one(GUMBEL | {"theta": 1 / 0.54}, levels=[0.99]).upper_tail
    assert gaussian.joint_exceedances + gumbel.joint_exceedances == pytest.approx(
        [0.27622748, 0.54933383], abs=1e-8
    )
    assert gumbel.dependence == pytest.approx(0.54602748, abs=1e-8)


def test_ems_gumbel_sampler():
    found = one(GUMBEL | {"theta": 1 / 0.54}, pds=[0.5, 0.5])
    assert (found.joint_default, found.kendall) == pytest.approx((0.36501496, 0.46), abs=1e-8)
    for pd, exact in ((0.5, 0.36501496), (0.99, 0.98 + 0.01 * 0.54933383)):
        simulated = simulated_joint_default(found, [pd, pd])
        assert simulated.probability == pytest.approx(exact, abs=3 * simulated.std_error)


def test_ems_spearman_error():
    def error(correlation):
        return correlation - one({"asset_correlation": correlation}).spearman

    assert error(0.59366441) == pytest.approx(0.018083177, abs=1e-9)
    assert error(0.59366441) > max(error(0.59), error(0.6))
    assert error(1e-5) / 1e-5 == pytest.approx((math.pi - 3) / math.pi)
    assert one(GAUSSIAN, target=target("spearman", 0.7)).asset_correlation == pytest.approx(
        0.7167359, abs=1e-7
    )


def test_ems_conditional_exceedance():
    gaussian, student = (
        one(family | {"asset_correlation": 0.9}, levels=[0.9, 0.99, 0.999]).upper_tail
        for family in (GAUSSIAN, STUDENT)
    )
    assert gaussian.conditional_exceedances == pytest.approx([0.38437586, 0.29677428, 0.2391784], abs=1e-7)
    assert student.conditional_exceedances == pytest.approx([0.38377917, 0.33491387, 0.32107369], abs=1e-7)
    assert student.dependence / 2 == pytest.approx(0.31490594, abs=1e-7)


def test_the_ends_of_a_range_are_reached():
    assert one(GAUSSIAN, pds=[0.01, 0.02], target=target("joint_default", 0.01)).loading == 1
    assert one(GAUSSIAN, pds=[0.01, 0.02], target=target("default_correlation", 0)).loading == 0
    assert one(GUMBEL, target=target("spearman", 0)).copula.theta == 1
    assert one(CLAYTON, target=target("kendall", 0.9803922)).copula.theta == 100


@pytest.mark.parametrize("pds", [(1e-12, 1e-12), (1e-12, 1e-11), (0.5, 0.5)])
def test_uncorrelated_gaussian_defaults_are_independent_however_rare(pds):
    assert one(GAUSSIAN, pds=pds, target=target("default_correlation", 0)).asset_correlation == 0


def test_rounding_takes_no_default_correlation_past_one():
    assert one(STUDENT | {"asset_correlation": 1}, pds=[0.999999] * 2).default_correlation == 1


def test_a_search_can_be_cancelled_at_each_step():
    shares = []
    copula({"target": target("kendall", 0.3)}, progress=shares.append)
    assert len(shares) > 8
    assert shares == sorted(shares)


def test_student_needs_a_negative_correlation_for_independent_defaults():
    result = copula({"families": [STUDENT], "pds": [0.01, 0.01], "target": target("default_correlation", 0)})
    assert result.copulas[0].asset_correlation < 0
    assert result.copulas[0].loading is None
    assert [warning.code for warning in result.warnings] == ["negative_correlation"]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (
            {"families": [GAUSSIAN, GUMBEL], "target": target("kendall", -0.2)},
            r"#/families/1: .* attains 0 to 0.99;",
        ),
        ({"pds": [0.01, 0.02], "target": target("joint_default", 0.015)}, "attains 0 to 0.01;"),
        ({"families": [FRANK], "pds": [1e-6] * 2, "target": target("default_correlation", 0.1)}, "to 9.899"),
        (
            {"risks": [{"loss_law": {"kind": "lognormal"}}] * 2, "target": target("pearson", -0.5)},
            "-0.3678794 to 1",
        ),
        ({"target": target("joint_default", 0.01)}, "#/pds: .* needs pds"),
        ({"target": target("pearson", 0.1)}, "#/risks: .* needs risks"),
        ({"families": [CLAYTON]}, "its theta, or give a target"),
        ({"families": [CLAYTON | {"theta": 1}], "target": target("kendall", 0.2)}, "#/target: every family"),
        (
            {"risks": [{"loss_law": {"kind": "student_t", "dof": 2}}] * 2, "target": target("pearson", 0)},
            "is infinite",
        ),
        ({"risks": [{}, {}], "target": target("pearson", 0)}, "give one of loss_law or pnl_law"),
    ],
)
def test_refusals_name_the_cause(fields, message):
    with pytest.raises(InvalidRequest, match=message):
        copula(fields)

"""Measures of named laws, against closed forms and Jacquier's values as recomputed by quadrature."""

import math

import numpy as np
import pytest
from scipy import special, stats

from tailcast.analyses.measure.analysis import measure
from tests.support.books import ALL_MEASURES
from tests.support.exact import atom_weights

NORMAL, GUMBEL, LOG_2 = {"kind": "normal"}, {"kind": "gumbel"}, math.log(2)
ES = {"kind": "es", "level": 0.99}


def pareto(shape):
    return {"kind": "generalized_pareto", "shape": shape}


def student(dof):
    return {"kind": "student_t", "dof": dof}


def student_shortfall(dof):
    quantile = stats.t.isf(0.01, dof)
    return stats.t.pdf(quantile, dof) / 0.01 * (dof + quantile**2) / (dof - 1)


@pytest.mark.parametrize(
    ("law", "asked", "truth"),
    [
        (NORMAL, {"kind": "es", "level": 0.5}, 0.797885),
        (NORMAL, {"kind": "aimin", "t": LOG_2}, 0.564190),
        (NORMAL, {"kind": "aimax", "t": LOG_2}, 0.704307),
        (NORMAL, {"kind": "exponential", "kappa": LOG_2}, 0.194175),
        (student(2), {"kind": "aimin", "t": LOG_2}, 1.110721),
        (student(2), {"kind": "aimin", "t": math.log(5)}, 2.429702),
        (GUMBEL, {"kind": "aimin", "t": LOG_2}, 0.115932),
    ],
)
def test_jacquiers_risks(law, asked, truth):
    assert measure({"pnl_law": law, "measures": [asked]}).measures[0].value == pytest.approx(truth, abs=5e-7)


@pytest.mark.parametrize(
    ("field", "law", "asked", "truth"),
    [
        ("loss_law", NORMAL, {**ES, "normalized": True}, special.ndtri(0.99)),
        ("pnl_law", {**NORMAL, "mean": 1, "std": 2}, {"kind": "wang", "shift": 30}, 59),
        ("loss_law", student(1.0001), ES, student_shortfall(1.0001)),
        ("pnl_law", student(4), {"kind": "tce", "level": 0.99}, student_shortfall(4)),
        ("loss_law", pareto(0.9999), ES, (100**0.9999 / (1 - 0.9999) - 1) / 0.9999),
        ("loss_law", pareto(0.4999), {"kind": "aimax", "t": LOG_2}, 1 / (0.5 - 0.4999)),
        ("loss_law", pareto(0), {"kind": "aimax", "t": 30}, math.exp(30)),
        ("loss_law", pareto(-2), {"kind": "aimax", "t": 5}, 1 / (math.exp(-5) + 2)),
        ("loss_law", pareto(0), {"kind": "power", "level": 0.99, "degree": 2.001}, math.log(100) + 1001),
        ("pnl_law", pareto(1.5), {"kind": "aimin", "t": LOG_2}, -2),  # though the mean gain is infinite
        ("loss_law", GUMBEL, {"kind": "aimin", "t": 30}, 30 + np.euler_gamma),
        ("pnl_law", GUMBEL, {"kind": "aimax", "t": 20}, 20 - np.euler_gamma),
        ("loss_law", {"kind": "gamma", "shape": 1}, {"kind": "aimax", "t": 12}, math.exp(12)),
        ("loss_law", {"kind": "gamma", "shape": 0.01}, {"kind": "wang", "shift": 0}, 0.01),
        ("loss_law", {"kind": "lognormal", "log_std": 5}, {"kind": "wang", "shift": 30}, math.exp(162.5)),
    ],
)
def test_closed_forms(field, law, asked, truth):
    found = measure({field: law, "measures": [asked]}).measures[0]
    assert found.value == pytest.approx(truth, rel=1e-10)
    assert 0 < found.integration_error < 1e-9 * abs(truth)


def test_every_kind_agrees_with_a_fine_lattice():
    edges = np.linspace(0, 120, 120_001)
    masses, middles = -np.diff(stats.gamma.sf(edges, 3, scale=2)), edges[1:] - 0.0005
    result = measure({"loss_law": {"kind": "gamma", "shape": 3, "scale": 2}, "measures": ALL_MEASURES[:-1]})
    truth = [atom_weights(each, middles, masses) @ middles for each in ALL_MEASURES[:-1]]
    assert [each.value for each in result.measures] == pytest.approx(truth, abs=0.001)
    shown = result.distribution
    assert shown.exceedance == pytest.approx(stats.gamma.sf(shown.losses, 3, scale=2))


@pytest.mark.parametrize(
    ("field", "law", "asked", "words"),
    [
        ("loss_law", student(1), ES, "infinite, because the loss has a power-law tail of index 1"),
        ("loss_law", student(1), {"kind": "mean"}, "undefined"),
        ("loss_law", student(0.8), {"kind": "wang", "shift": 1}, "undefined"),
        ("pnl_law", student(2), {"kind": "std"}, "infinite"),
        ("pnl_law", student(2), {"kind": "gaussian_var", "level": 0.5}, "undefined"),
        ("loss_law", student(2), {"kind": "aimax", "t": LOG_2}, "infinite"),
        ("loss_law", pareto(0.5), {"kind": "power", "level": 0.99, "degree": 3}, "infinite"),
        ("pnl_law", pareto(1.5), {"kind": "aimin", "t": 0.1}, "minus infinity, because the gain"),
        ("pnl_law", pareto(1.5), {"kind": "wang", "shift": 1}, "minus infinity"),
        ("pnl_law", pareto(1), {**ES, "normalized": True}, "undefined, because the law has no mean"),
        ("loss_law", {"kind": "lognormal"}, {"kind": "aimax", "t": 10}, "finite, but too large"),
    ],
)
def test_an_infinite_measure_is_null_and_var_is_not(field, law, asked, words):
    result = measure({field: law, "measures": [asked, {"kind": "var", "level": 0.99}]})
    infinite, quantile = result.measures
    assert infinite.value is infinite.capital is infinite.integration_error is None
    assert math.isfinite(quantile.value)
    assert result.warnings[-1].code == "infinite_measure"
    assert result.warnings[-1].message.startswith(f"{infinite.name} is {words}")

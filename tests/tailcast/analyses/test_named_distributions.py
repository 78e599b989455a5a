import math

import numpy as np
import pytest
from pydantic import TypeAdapter
from scipy import integrate, special, stats

from tailcast.analyses.shared.named_distributions import NamedDistribution
from tailcast_schemas.from_data.distributions import Law

LAWS = [
    ({"kind": "normal", "mean": 1, "std": 2}, stats.norm(1, 2)),
    ({"kind": "student_t", "dof": 3.5, "location": -1, "scale": 2}, stats.t(3.5, -1, 2)),
    ({"kind": "gumbel", "location": 3, "scale": 0.5}, stats.gumbel_r(3, 0.5)),
    ({"kind": "gamma", "shape": 2.5, "scale": 3}, stats.gamma(2.5, scale=3)),
    ({"kind": "generalized_pareto", "shape": 0.3, "scale": 2}, stats.genpareto(0.3, scale=2)),
    ({"kind": "generalized_pareto", "shape": 0}, stats.expon()),
    ({"kind": "generalized_pareto", "shape": -0.2}, stats.genpareto(-0.2)),
    ({"kind": "lognormal", "log_mean": 1, "log_std": 0.7}, stats.lognorm(0.7, scale=math.e)),
]


def law_of(**fields):
    return NamedDistribution.of(TypeAdapter(Law).validate_python(fields))


@pytest.mark.parametrize(("stated", "truth"), LAWS)
def test_a_law_and_its_negation_agree_with_scipy(stated, truth):
    law, tails = law_of(**stated), np.array([1e-14, 1e-3, 0.3, 0.5, 0.9])
    assert law.upper_quantile(tails) == pytest.approx(truth.isf(tails), rel=1e-10, abs=0)
    assert law.quantile(tails) == pytest.approx(truth.ppf(tails), rel=1e-10, abs=0)
    assert law.exceedance(truth.isf(tails)) == pytest.approx(tails, rel=1e-9, abs=0)
    assert law.distribution(truth.ppf(tails)) == pytest.approx(tails, rel=1e-9, abs=0)
    assert (law.mean, law.std) == pytest.approx((truth.mean(), truth.std()))
    assert law.quantile([0, 1]).tolist() == list(truth.support())
    assert law.distribution([-np.inf, np.inf]).tolist() == [0, 1]
    turned = law.negated()
    assert turned.upper_quantile(0.01) == -law.quantile(0.01)
    assert turned.exceedance(-1.5) == law.distribution(1.5)
    assert (turned.upper_index, turned.lower_index) == (law.lower_index, law.upper_index)


def log_beyond(log_density, x, step):
    """By quadrature of the density, over what it is at `x`."""
    at = log_density(x)
    area = integrate.quad(lambda u: math.exp(log_density(x + step * u) - at), 0, 60, epsrel=1e-9)[0]
    return at + math.log(abs(step) * area)


@pytest.mark.parametrize("depth", [199.0, 201.0, 900.0, 2000.0])
def test_quantiles_hold_where_their_probability_underflows(depth):
    def at(side, **fields):
        with np.errstate(all="ignore"):
            return float(law_of(**fields).family.quantile(side, np.array([depth]))[0])

    for dof in (30, 1e3, 1e6):
        x = at(1, kind="student_t", dof=dof)
        found = log_beyond(stats.t(dof).logpdf, x, (dof + x * x) / (dof * x) * (1 + 50 / dof))
        assert found == pytest.approx(-depth, abs=1e-7)
    for shape, side in [(0.01, 1), (7, 1), (1e5, 1), (1e5, -1), (5000, -1)]:
        x = at(side, kind="gamma", shape=shape)

        def log_density(x, shape=shape):
            return (shape - 1) * math.log(x) - x - special.gammaln(shape)

        assert log_beyond(log_density, x, x / (x - shape)) == pytest.approx(-depth, abs=1e-7)

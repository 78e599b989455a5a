"""The exact laws that judge the methods must be right themselves."""

import pytest
from scipy import stats

from tests.support.awkward import FAMILIES, Case, draw, seeds


@pytest.mark.parametrize("family", FAMILIES)
def test_a_law_has_the_books_expected_loss(family):
    for seed in seeds(2):
        case = draw(family, seed)
        # An option's price is its expected payoff, and a squared normal move has the mean 1.
        parts = [
            each.get("exposure", 0) * each.get("pd", 0) - each.get("gamma", 0) / 2 for each in case.positions
        ]
        error = 1e-7 * sum(map(abs, parts)) + case.law.resolution / 100
        assert case.law.value({"kind": "mean"}) == pytest.approx(sum(parts), abs=error)


def test_a_short_gamma_has_the_quantiles_of_chi_squared():
    law = Case([{"kind": "delta_gamma", "delta": 0, "gamma": -2}]).law
    found = law.value({"kind": "var", "level": 0.999})
    assert found == pytest.approx(stats.chi2.ppf(0.999, 1), abs=law.resolution)

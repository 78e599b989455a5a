import numpy as np
import pytest
from scipy import interpolate, special, stats

from tailcast.backend import tables
from tailcast_cpu.reference import functions, random


def uniforms():
    """Values that the generator can give, as many in each octave of either tail."""
    tail = random.to_uniform(np.floor(2 ** np.random.default_rng(0).uniform(0, 39, 100_000)) - 1)
    return np.sort(np.concatenate([tail, 1 - tail]))


@pytest.mark.parametrize(
    "law", [stats.norm(), stats.gumbel_r(), stats.uniform()], ids=lambda law: law.dist.name
)
def test_quantile_tables_keep_tail_probabilities_to_seven_digits(law):
    uniform = uniforms()
    values = functions.quantile(tables.quantile_table(law.ppf, law.isf), uniform)
    tails = np.where(uniform < 0.5, law.cdf(values), law.sf(values))
    np.testing.assert_allclose(tails, np.minimum(uniform, 1 - uniform), rtol=1e-7, atol=1e-15)
    assert (np.diff(values) >= 0).all()


def test_normal_quantiles_match_scipy():
    uniform = uniforms()
    values = functions.quantile(tables.normal_quantile_table(), uniform)
    np.testing.assert_allclose(values, special.ndtri(uniform), rtol=0, atol=1e-8)


def test_a_score_table_turns_student_t_into_normal_and_is_flat_far_out():
    def score(x):
        return np.sign(x) * -special.ndtri(special.stdtr(5, -np.abs(x)))

    table, x = tables.score_table(score, reach=1000), np.sinh(np.linspace(-7.6, 7.6, 20_001))
    np.testing.assert_allclose(functions.score(table, x), score(x), rtol=0, atol=1e-7)
    far = functions.score(table, np.array([1e5, 1e300, np.inf]))
    assert far[0] == far[1] == far[2] > score(1000)


def test_exp_matches_numpy_to_rounding_and_never_overflows():
    x = np.linspace(-700, 700, 200_001)
    np.testing.assert_allclose(functions.exp(x), np.exp(x), rtol=4 * np.finfo(float).eps)
    assert functions.exp(np.array([-np.inf, np.inf])).tolist() == functions.exp(x[[0, -1]]).tolist()


def test_a_spline_is_exact_for_a_cubic_and_flat_outside():
    cubic = np.polynomial.Polynomial([0.3, -1, 0.5, 0.25])
    splines = tables.Splines.pack([None, tables.Spline.fit(cubic, np.array([-2, -0.3, 0.1, 3]))])
    x = np.linspace(-4, 4, 801)
    np.testing.assert_allclose(functions.spline(splines, 1, x), cubic(np.clip(x, -2, 3)), rtol=0, atol=1e-12)
    np.testing.assert_array_equal(functions.spline(splines, 0, x), x)


def test_a_curve_is_the_cubic_through_the_four_nearest_nodes_and_flat_outside():
    nodes, values = np.arange(-1, 7) / 2, np.random.default_rng(0).normal(size=8)
    curves = tables.Curves(np.array([0, 8]), np.zeros(1), np.array([2.0]), values)
    for first in range(5):
        z = np.linspace(nodes[first + 1], nodes[first + 2], 9)
        expected = interpolate.barycentric_interpolate(nodes[first : first + 4], values[first : first + 4], z)
        np.testing.assert_allclose(curves.at(np.array(0), z), expected, rtol=0, atol=1e-13)
    ends = curves.at(np.array(0), np.array([-np.inf, -1, 9, np.inf]))
    np.testing.assert_allclose(ends, values[[1, 1, -2, -2]], rtol=0, atol=1e-15)

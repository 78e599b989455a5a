import numpy as np
import pytest
from scipy import special, stats

import tailcast
from tests.support.books import loan
from tests.support.exact import ExactBook, atom_weights
from tests.tailcast.analyses.helpers import ES, faults_of, linear

# Albanese and Lawi, tables 2 and 3. The expected figures were recomputed by convolution.
RATINGS = ["AAA", "AA", "A", "BBB", "BB", "B", "CCC", "D"]
PRICES = [109.37, 109.19, 108.66, 107.55, 102.02, 98.10, 83.64, 51.13]
PERCENTS = {
    "AAA": [90.81, 8.33, 0.68, 0.06, 0.12, 0, 0, 0],
    "AA": [0.70, 90.65, 7.79, 0.64, 0.06, 0.14, 0.02, 0],
    "A": [0.09, 2.27, 91.05, 5.52, 0.74, 0.26, 0.01, 0.06],
    "BBB": [0.02, 0.33, 5.95, 86.93, 5.30, 1.17, 0.12, 0.18],
    "BB": [0.03, 0.14, 0.67, 7.73, 80.53, 8.84, 1.00, 1.06],
    "B": [0, 0.11, 0.24, 0.43, 6.48, 83.46, 4.07, 5.21],
    "CCC": [0.22, 0, 0.22, 1.30, 2.38, 11.24, 64.86, 19.78],
}
POWER = {"kind": "power", "level": 0.99, "degree": 2.3}
MEASURES = [ES | {"kind": "var"}, ES, POWER, ES | {"kind": "gaussian_var"}, ES | {"kind": "tce"}]


def study(backend, rating, replicas):
    bond = {
        "id": "b",
        "kind": "migration",
        "rating": rating,
        "values": dict(zip(RATINGS, PRICES, strict=True)),
    }
    model = {"ratings": RATINGS, "transitions": {rating: [each / 100 for each in PERCENTS[rating]]}}
    base = {"model": model, "positions": [bond], "measures": MEASURES}
    return tailcast.diversification({"base": base, "replicas": replicas}, backend).measures


@pytest.mark.parametrize(
    ("rating", "replicas", "expected"),
    [
        ("BBB", 1, [8.9879, 19.1777, 41.8257, 6.9599]),
        ("BBB", 10, [51.7992, 59.0838, 92.3326, 22.0092]),
        ("BBB", 50, [70.5059, 90.1458, 142.7767, 49.2141]),
        ("CCC", 10, [123.0975, 138.6786, 183.6898, 112.8453]),
    ],
)
def test_albanese_and_lawis_bonds(backend, rating, replicas, expected):
    curves = study(backend, rating, max(replicas, 2))[:4]
    for curve, value in zip(curves, expected, strict=True):
        assert curve.capitals[replicas - 1] == pytest.approx(value, abs=6e-5)
        assert curve.capitals_per_replica[replicas - 1] == pytest.approx(value / replicas, abs=6e-5)
        assert curve.relative_to_gaussian[replicas - 1] == pytest.approx(value / expected[3], rel=2e-5)
        assert not any(curve.errors)


def test_which_properties_hold(backend):
    curves = {rating: study(backend, rating, 20) for rating in PERCENTS}
    assert curves["AAA"][0].capitals[7:10] == pytest.approx([1.94, 7.08, 7.05], abs=0.005)
    assert curves["A"][0].capitals[15:17] == pytest.approx([24.64, 53.71], abs=0.005)
    assert 10 in curves["AAA"][0].positive_marginal_risk.fails_at
    assert 17 in curves["A"][0].monotone_specific_risk.fails_at
    assert not curves["BBB"][4].positive_marginal_risk.holds
    assert not curves["BBB"][1].gaussian_diversification.holds
    for _, *coherent, gaussian, _ in curves.values():
        assert all(
            each.positive_marginal_risk.holds and each.monotone_specific_risk.holds for each in coherent
        )
        assert gaussian.gaussian_diversification.holds


def test_a_small_dependent_book(backend):
    positions = [loan(n, n, 0.02, loadings={"V": 0.6}) for n in (1, 2, 4)]
    exact = ExactBook(positions, 1)
    masses = np.convolve(exact.masses, exact.masses)
    losses = np.arange(15) - 2 * 0.14
    result = tailcast.diversification(
        {"base": {"positions": positions, "measures": [ES]}, "replicas": 2}, backend
    )
    (curve,) = result.measures
    assert abs(curve.capitals[1] - atom_weights(ES, losses, masses) @ losses) <= curve.errors[1] + 1e-9 < 0.01


def test_a_normal_position_grows_with_the_root(backend):
    base = {"positions": [linear("p", 3, "x")], "measures": [ES, ES | {"normalized": True}]}
    plain, normalized = tailcast.diversification({"base": base, "replicas": 6}, backend).measures
    exact = 3 * np.sqrt(np.arange(1, 7)) * stats.norm.pdf(special.ndtri(0.99)) / 0.01
    assert (np.abs(plain.capitals - exact) <= plain.errors).all()
    assert max(plain.errors) < 0.01 * exact[-1]
    assert normalized.relative_to_gaussian == pytest.approx([1] * 6, abs=0.01)
    assert plain.gaussian_diversification.holds


def test_a_random_lgd(backend):
    base = {"positions": [loan(1, 10, 0.04, 0.5, lgd_std=12**-0.5)], "measures": [ES, ES | {"kind": "var"}]}
    curves = tailcast.diversification({"base": base, "replicas": 2}, backend).measures
    for curve, exact in zip(curves, [8.75 - 0.2, 7.5 - 0.2], strict=True):  # the LGD is uniform
        assert abs(curve.capitals[0] - exact) <= curve.errors[0] < 0.5


def test_a_power_tail_is_refused():
    base = {"positions": [linear("p", 1, "x", marginal={"kind": "student_t", "dof": 4})]}
    assert "empirical marginal" in faults_of(tailcast.diversification, {"base": base})["#/base/positions"]

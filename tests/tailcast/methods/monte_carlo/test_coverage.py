"""Over 200 seeds, 95% intervals must cover the exact value 90 to 99% of the time."""

import numpy as np
import pytest
from scipy import special

import tailcast
from tests.support.books import TABLE_13_1, loan
from tests.support.exact import ExactBook

SEEDS = range(200)
MEASURES = [{"kind": "es", "level": 0.99}, {"kind": "exponential", "kappa": 50, "start": 0.9}]
SHOWN = [3, 4, 7, 13, 20, 35]
METHODS = {
    "plain": {"sampling": "plain", "scenarios": 30_000},
    "auto": {"scenarios": 20_000},
    "target": {"target_error": 0.007},
}


@pytest.fixture(scope="module")
def exact():
    book = ExactBook(TABLE_13_1, 0.1)
    return [book.value(measure) for measure in MEASURES], book.contributions(MEASURES, SHOWN)


def runs(positions, measures, method, **fields):
    request = {"positions": positions, "measures": measures, **fields}
    return [tailcast.run({**request, "method": {**method, "seed": seed}}).measures for seed in SEEDS]


def coverage(found, value):
    return np.mean([each.interval[0] - 1e-9 <= value <= each.interval[1] + 1e-9 for each in found])


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_shortfall_a_spectral_measure_and_their_contributions(method, exact):
    results = runs(TABLE_13_1, MEASURES, METHODS[method], allocate_by=["position"])
    for found, value, parts in zip(zip(*results, strict=True), *exact, strict=True):
        assert 0.9 <= coverage(found, value) <= 0.99
        values = np.array([each.contributions["position"].values for each in found])[:, SHOWN]
        errors = np.array([each.contributions["position"].std_errors for each in found])[:, SHOWN]
        covered = (np.abs(values - parts) <= 1.96 * errors).mean(axis=0)
        assert ((covered >= 0.9) & (covered <= 0.99)).all(), covered


@pytest.mark.slow
@pytest.mark.parametrize("sampling", ["plain", "auto"])
def test_var_on_a_discrete_law_even_next_to_a_jump(sampling):
    positions = [loan(n, 1 + n % 3, 0.02, loadings={"V": 0.5}) for n in range(12)]
    book = ExactBook(positions, 1)
    jump = 1 - book.masses[book.losses > 6].sum()
    levels = [0.99, jump - 2e-4, jump + 2e-4]
    measures = [{"kind": kind, "level": level} for kind in ("var", "tce") for level in levels]
    results = runs(positions, measures, {"sampling": sampling, "scenarios": 10_000})
    for found, measure in zip(zip(*results, strict=True), measures, strict=True):
        # An interval whose ends are atoms cannot hit 95% exactly; it must not fall short.
        assert coverage(found, book.value(measure)) >= 0.9
        assert (
            np.mean([abs(each.value - book.value(measure)) <= 4 * each.std_error + 1e-9 for each in found])
            >= 0.99
        )


def test_shortfall_of_a_loan_whose_pd_is_just_short_of_the_tail():
    results = runs([loan("A", 100, 0.0099)], MEASURES[:1], {"scenarios": 10_000})
    assert coverage([found for (found,) in results], 99) >= 0.9


def test_tce_has_the_error_of_shortfall_where_losses_are_not_tied():
    positions = [loan(n, 1 + n**0.5, 0.05, loadings={"V": 0.5}) for n in range(200)]
    measures = [{"kind": kind, "level": 0.99} for kind in ("tce", "es")]
    tce, es = tailcast.run({"positions": positions, "measures": measures}).measures
    assert tce.std_error == pytest.approx(es.std_error, rel=0.02)


def supplied(values, weights=None):
    return {"factor_scenarios": {"values": {"V": list(values)}, "weights": weights}}


def test_a_few_supplied_scenarios_are_the_law_and_the_obligors_noise_is_the_error():
    positions, model = [loan("A", pd=0.05, loadings={"V": 0.3})], supplied([-1, 0, 2], [1e5, 0.5, 3])
    results = runs(positions, [{"kind": "mean"}], {"scenarios": 3000}, model=model)
    exact = np.average(
        special.ndtr((special.ndtri(0.05) - 0.3 * np.array([-1, 0, 2])) / 0.91**0.5), weights=[1e5, 0.5, 3]
    )
    assert 0.9 <= coverage([found for (found,) in results], exact) <= 0.99


def test_a_history_has_the_error_of_a_sample_of_its_length():
    history = np.random.default_rng(0).normal(size=200)
    position = {"id": "A", "kind": "linear", "delta": 1, "loadings": {"V": 1}}
    result = tailcast.run(
        {"positions": [position], "model": supplied(history), "measures": [{"kind": "mean"}]}
    )
    assert result.run.scenarios == 200
    assert result.measures[0].std_error == pytest.approx(history.std(ddof=1) / 200**0.5)

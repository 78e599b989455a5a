"""Importance sampling, the target error, and the warnings about both."""

import numpy as np
import pytest

import tailcast
from tailcast.methods.monte_carlo.importance import plan_mixture
from tailcast.portfolio.compile import compile_portfolio
from tailcast.progress import ignore_progress
from tests.support.books import TABLE_13_1, loan, random_book

ES = [{"kind": "es", "level": 0.999}]


def sector(name, count=300, exposure=1.0, pd=0.01, **loadings):
    return [loan(f"{name}{n}", exposure * (1 + n / count), pd, loadings=loadings) for n in range(count)]


# Each book, and the least factor by which importance sampling must cut its variance.
BOOKS = {
    "one sector": ({"positions": sector("a", a=0.5)}, 50),
    "student t": (
        {"positions": sector("a", a=0.4), "model": {"copula": {"kind": "student_t", "dof": 5}}},
        30,
    ),
    "unrelated sectors": (
        {"positions": sector("a", a=0.6) + sector("b", b=0.6), "model": {"correlation": 0}},
        20,
    ),
    "opposite loadings": ({"positions": sector("a", a=0.5) + sector("b", a=-0.5)}, 20),
    "long short": (
        {"positions": sector("a", a=0.6) + sector("b", exposure=-1, b=0.6), "model": {"correlation": 0.7}},
        10,
    ),
    "sixty factors": (
        {
            "positions": [each for k in range(60) for each in sector(f"s{k}-", 8, **{f"f{k}": 0.6})],
            "model": {"correlation": 0.5},
        },
        20,
    ),
    "hedged by like names": ({"positions": sector("a", a=0.5) + sector("b", exposure=-1, a=0.5)}, 0),
    "one name is the tail": (
        {"positions": [*sector("a", 100, a=0.5), loan("big", 500, 6e-4, loadings={"a": 0})]},
        0,
    ),
    "one name against the rest": (
        {"positions": [*sector("a", 100, a=0.5), loan("big", 500, 6e-4, loadings={"a": -0.2})]},
        0,
    ),
    "no dependence": ({"positions": sector("a", a=0)}, 0),
    "table 13.1": ({"positions": TABLE_13_1}, 4),
    "random": (random_book(5), 0),
}


def run(book, measures=ES, **method):
    return tailcast.run({**book, "measures": measures, "method": method})


@pytest.mark.slow
@pytest.mark.parametrize("name", BOOKS)
def test_importance_sampling_agrees_with_plain_and_is_never_much_worse(name):
    book, least_gain = BOOKS[name]
    values, variances = {}, {}
    for sampling in ("auto", "plain"):
        # Six runs pin the ratio of the standard errors to about 3%.
        found = [run(book, scenarios=100_000, sampling=sampling, seed=seed).measures[0] for seed in range(6)]
        values[sampling] = np.mean([each.value for each in found])
        variances[sampling] = np.mean([each.std_error**2 for each in found]) / len(found)
    assert abs(values["auto"] - values["plain"]) < 4 * np.sqrt(sum(variances.values()))
    assert variances["plain"] / variances["auto"] > max(least_gain, 1 / 1.2**2)


def test_weights_are_bounded_and_average_one():
    request = tailcast.RiskRequest.model_validate({**BOOKS["student t"][0], "measures": ES})
    portfolio, backend = (
        compile_portfolio(request, tailcast.Limits()),
        tailcast.select_backend("numpy").backend,
    )
    mixture = plan_mixture(portfolio, request.measures, 10_000, backend, ignore_progress)
    weights = backend.draw(portfolio.sampler._replace(mixture=mixture), 0, 50_000).weights
    assert weights.min() < 1e-3 < 1 < weights.max() <= 4 / 3 + 1e-12
    assert abs(weights.mean() - 1) < 4 * weights.std() / np.sqrt(len(weights))


def test_several_levels_gain_at_once_and_the_body_stays_accurate():
    measures = [{"kind": "mean"}, *({"kind": "es", "level": level} for level in (0.5, 0.99, 0.9999))]
    auto, plain = (
        run(BOOKS["one sector"][0], measures, sampling=each).measures for each in ("auto", "plain")
    )
    gains = [slow.std_error / fast.std_error for fast, slow in zip(auto, plain, strict=True)]
    assert (np.array(gains) > [1, 1, 3, 5]).all()


def test_target_error_is_met_by_every_measure_without_much_to_spare():
    measures = [{"kind": "std"}, {"kind": "var", "level": 0.999}, *ES]
    result = run(BOOKS["one sector"][0], measures, target_error=0.001)
    assert 0.0005 < max(measure.std_error / measure.value for measure in result.measures) <= 0.001
    assert result.warnings == []


def test_a_run_to_a_target_equals_a_plain_run_of_its_final_length():
    result = run({"positions": TABLE_13_1}, target_error=0.02, sampling="plain")
    assert result.run.scenarios > 2**15
    assert (
        run({"positions": TABLE_13_1}, scenarios=result.run.scenarios, sampling="plain").measures
        == result.measures
    )


def test_the_cap_wins_and_says_so():
    result = run({"positions": TABLE_13_1}, target_error=1e-5, scenarios=70_001)
    assert result.run.scenarios == 70_001
    assert [warning.code for warning in result.warnings] == ["target_error_missed"]


@pytest.mark.slow
def test_an_error_of_zero_from_having_seen_nothing_does_not_meet_a_target():
    result = run({"positions": [loan("rare", 1000, 5e-6)]}, target_error=0.4)
    assert abs(result.measures[0].value - 5) < 4 * result.measures[0].std_error


@pytest.mark.parametrize("kind", ["var", "es", "tce"])
def test_a_thin_tail_is_warned_of(kind):
    result = run(
        {"positions": TABLE_13_1}, [{"kind": kind, "level": 0.999}], scenarios=5000, sampling="plain"
    )
    assert [warning.code for warning in result.warnings] == ["few_tail_scenarios"]
    assert result.measures[0].tail_scenarios == 5


@pytest.mark.parametrize("lgd", [{}, {"lgd": 0.5, "lgd_std": 0.2, "exposure": 2e6}])
def test_a_giant_loss_that_never_came_up_is_warned_of(lgd):
    result = run({"positions": [*TABLE_13_1, loan("giant", 1e6, 1e-8, loadings={"V": 0}) | lgd]})
    assert [warning.code for warning in result.warnings] == ["unsampled_loss"]
    assert result.measures[0].std_error == pytest.approx(1e6 * 1e-8 / 0.001, rel=0.01)

"""What must hold for every instrument under every dependence model."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import tailcast
from benchmarks import instruments
from tailcast_schemas.base import kinds_of
from tailcast_schemas.positions import Position
from tests.gpu import emulated_backend
from tests.support.books import ALL_MEASURES
from tests.tailcast.portfolio.helpers import (
    CURVES,
    PRICES,
    RATED,
    assert_mean,
    book,
    compiled,
    measured,
    plain_losses,
)

FIRM = {"annual_asset_volatility": 0.3, "maturity_years": 3}
HAZARD = {"lgd": 0.6, "annual_spread": 0.03, "maturity_years": 5}
OPTION = {"option_type": "put", "spot": 10, "strike": 9, "maturity_years": 1, "annual_volatility": 0.3}
# Each with the fields that its size is in.
DEFAULT_ONLY = [
    ({"kind": "loan", "pd": 0.05, "lgd": 0.4}, {"exposure": 3}),
    ({"kind": "loan", "pd": 0.1, "lgd": 0.4, "lgd_std": 0.2}, {"exposure": 3}),
    ({"kind": "credit_default_swap", **HAZARD, "lgd_std": 0.2}, {"notional": 2}),
]
ANY_COPULA = [
    *DEFAULT_ONLY,
    ({"kind": "migration", "rating": "BB", "values": PRICES}, {"quantity": 0.1}),
    (
        {
            "kind": "rated_bond",
            "rating": "B",
            "maturity_years": 4,
            "annual_coupon_rate": 0.07,
            "lgd": 0.5,
            "lgd_std": 0.1,
        },
        {"face": 5},
    ),
    (
        {"kind": "reduced_form_bond", **HAZARD, "annual_coupon_rate": 0.05, "annual_spread_volatility": 0.5},
        {"face": 4},
    ),
    ({"kind": "merton_debt", "leverage": 0.7, **FIRM}, {"face": 6}),
    ({"kind": "merton_equity", "leverage": 0.7, **FIRM}, {"value": 1}),
    ({"kind": "barrier_debt", "barrier": 0.6, "annual_jump_rate": 0.01, "lgd": 0.6, **FIRM}, {"face": 2}),
    ({"kind": "barrier_equity", "barrier": 0.6, **FIRM}, {"value": 1}),
    ({"kind": "linear", "marginal": {"kind": "student_t", "dof": 9}}, {"delta": 0.3}),
    ({"kind": "linear", "marginal": {"kind": "empirical", "moves": [-2, 0, 0.5, 1]}}, {"delta": 0.3}),
    ({"kind": "delta_gamma", "marginal": {"kind": "gamma", "shape": 2}}, {"delta": 0.3, "gamma": -0.1}),
    ({"kind": "polynomial"}, {"coefficients": [0.1, 0.2, 0, 0.03]}),
    ({"kind": "table", "moves": [-1, 0, 2]}, {"gains": [-1, 0, 0.3]}),
    (
        {"kind": "european_option", **OPTION, "marginal": {"kind": "lognormal", "annual_volatility": 0.4}},
        {"quantity": -1},
    ),
]
QUADRATIC = ({"kind": "quadratic"}, {"deltas": {"a": 0.2}, "gammas": {"a": {"b": 0.3, "a": -0.1}}})
SCENARIOS = {"values": dict(zip("ab", np.random.default_rng(0).normal(size=(2, 500)).tolist(), strict=True))}
MODELS = {
    "gaussian": {"correlation": 0.3},
    "student_t": {"market_loadings": {"a": 0.7, "b": 0.5}, "copula": {"kind": "student_t", "dof": 9}},
    "supplied": {"correlation": 0, "factor_scenarios": SCENARIOS},
    "clayton": {"copula": {"kind": "clayton", "theta": 0.5}},
    "gumbel": {"copula": {"kind": "gumbel", "theta": 1.5}},
    "frank": {"copula": {"kind": "frank", "theta": 9}},
    "states": {
        "copula": {
            "kind": "discrete_states",
            "probabilities": [0.9, 0.1],
            "default_rates": {"a": [0.01, 0.05], "b": [0.02, 0.03]},
        }
    },
    "creditrisk_plus": {"copula": {"kind": "creditrisk_plus", "relative_stds": {"a": 1, "b": 0.5}}},
}
every_model = pytest.mark.parametrize("name", MODELS)


def scaled(size, factor):
    if isinstance(size, dict):
        return {key: scaled(value, factor) for key, value in size.items()}
    return [factor * value for value in size] if isinstance(size, list) else factor * size


def mixed_book(name, signs=(1,)):
    is_normal = name in ("gaussian", "student_t", "supplied")
    has_loadings = name not in ("clayton", "gumbel", "frank")
    positions = []
    for n, (terms, size) in enumerate(DEFAULT_ONLY if has_loadings and not is_normal else ANY_COPULA):
        own = {"obligor": f"O{n % 7}", "loadings": {"a": 0.5, "b": 0.05 * (n % 7)} if has_loadings else None}
        if is_normal and "lgd_std" in terms:
            own["recovery_loadings"] = {"a": 0.6}
        positions += [{**terms, **own, **scaled(size, sign)} for sign in signs]
    if is_normal:
        dof = MODELS[name].get("copula", {}).get("dof")
        positions += [{**QUADRATIC[0], "dof": dof, **scaled(QUADRATIC[1], sign)} for sign in signs]
    return book(*positions, **MODELS[name], **RATED, rating_curves=CURVES, annual_interest_rate=0.02)


def answer(document, backend):
    request = {**document, "allocate_by": ["position"], "method": {"scenarios": 4000}}
    return tailcast.run(request, backend).model_dump(exclude={"run"})


def test_the_mixed_book_holds_every_kind():
    assert {each["kind"] for each in mixed_book("gaussian")["positions"]} == set(
        kinds_of(Position.__origin__)
    )


@every_model
def test_backends_give_equal_bits(name):
    assert answer(mixed_book(name), "cpu") == answer(mixed_book(name), "numpy")


@pytest.mark.parametrize("name", ["student_t", "frank"])
def test_the_gpu_kernels_give_equal_bits(cpu, name):
    backend = emulated_backend()
    portfolio = compiled(mixed_book(name))
    with backend.session():
        found = backend.simulate(portfolio.sampler, portfolio.book, 0, 2000, lambda _: None).losses
        losses = portfolio.money.to_currency(backend.arrays.to_host(found))
    assert np.array_equal(losses, plain_losses(mixed_book(name), 2000, cpu))


@every_model
def test_a_long_and_an_equal_short_give_exactly_zero(cpu, name):
    document = mixed_book(name, signs=(1, -1))
    assert not plain_losses(document, 20_000, cpu).any()
    assert compiled(document).expected_loss == 0


@every_model
def test_the_order_of_the_rows_changes_no_bit(cpu, name):
    document = mixed_book(name)
    backwards = {**document, "positions": document["positions"][::-1]}
    assert np.array_equal(plain_losses(document, 5000, cpu), plain_losses(backwards, 5000, cpu))
    assert np.array_equal(compiled(document).expected_losses, compiled(backwards).expected_losses[::-1])


@every_model
def test_every_measure_is_allocated_and_the_means_are_those_computed(name):
    result = measured(mixed_book(name), *ALL_MEASURES, scenarios=50_000, allocate_by=["position"])
    for measure in result.measures:
        assert sum(measure.contributions["position"].values) == pytest.approx(measure.value, rel=1e-9)
    means = result.measures[0].contributions["position"]
    errors = np.abs(np.subtract(means.values, result.groups["position"].expected_losses))
    assert (errors <= 4 * np.array(means.std_errors) + 1e-9).all()


EXTREMES = [0, 1e-300, 1e-30, 1e-9, 1e-6, 0.01, 0.5, 1 - 1e-12, 1, 2, 10, 100, 1e5, 1e9, 1e30, -1, -2, -1e30]


def numbers_in(node):
    for key, value in node.items() if isinstance(node, dict) else enumerate(node):
        if isinstance(value, dict | list):
            yield from numbers_in(value)
        elif isinstance(value, int | float):
            yield node, key


@pytest.mark.slow
@settings(
    max_examples=300,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
@given(st.sampled_from([*MODELS]), st.data())
def test_extreme_numbers_are_answered_or_refused(name, data):
    document = mixed_book(name)
    model = {**MODELS[name], "horizon_years": 1, "annual_interest_rate": 0}
    position = data.draw(st.sampled_from(document["positions"]))
    small = json.loads(json.dumps([position, {k: v for k, v in model.items() if k != "factor_scenarios"}]))
    places = list(numbers_in(small))
    for place in data.draw(st.lists(st.integers(0, len(places) - 1), min_size=1, max_size=3)):
        places[place][0][places[place][1]] = data.draw(st.sampled_from(EXTREMES))
    request = {
        "model": {**document["model"], **small[1]},
        "positions": small[:1],
        "method": {"scenarios": 1000, "sampling": "plain"},
    }
    try:
        result = tailcast.run(request, "cpu")
    except tailcast.InvalidRequest as error:
        assert error.faults[0].pointer.startswith(("#/model", "#/positions"))  # noqa: PT017
    else:
        json.dumps(result.model_dump(), allow_nan=False)


@pytest.mark.parametrize("example", ["bond_book", "trading_book"])
def test_the_examples_run_without_surprises(example):
    document = json.loads((Path(__file__).parents[3] / "examples" / f"{example}.json").read_text())
    result = tailcast.run({**document, "method": {"scenarios": 50_000}}, "cpu")
    assert not result.warnings
    assert all(measure.value > max(result.expected_loss, 0) for measure in result.measures)


@pytest.mark.parametrize(
    ("build", "baseline"),
    [
        (instruments.migration_book, instruments.simulate_migration),
        (instruments.merton_book, instruments.simulate_merton),
    ],
)
def test_the_benchmarks_baselines_do_the_same_job(cpu, build, baseline):
    document = build(100)
    expected, theirs, ours = (
        compiled(document).expected_loss,
        baseline(document, 50_000, 0),
        plain_losses(document, 50_000, cpu),
    )
    assert_mean(theirs, expected)
    assert_mean((theirs - expected) ** 2 - (ours - expected) ** 2, 0)


@every_model
@pytest.mark.parametrize("pd", [0, 0.25, 1])
@pytest.mark.parametrize("lgd_std", [None, 0.2])
def test_a_lone_loan_without_loadings(cpu, name, pd, lgd_std):
    document = book({"exposure": 2, "pd": pd, "lgd": 0.5, "lgd_std": lgd_std}, **MODELS[name])
    assert compiled(document).expected_loss == pytest.approx(pd, abs=1e-5)
    assert_mean(plain_losses(document, 5000, cpu), pd)

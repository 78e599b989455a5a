"""Measures of laws that are given outright, where there is no simulation error to allow for."""

import math

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter
from scipy import special

from tailcast.measures.catalogue import estimate, normalising_ratio
from tailcast.measures.distribution import distribution_of
from tailcast.measures.heavy_tails import TailIndex, has_infinite_variance, is_infinite
from tailcast.measures.sample import Sample, worst_first
from tailcast.numerics.arrays import HOST
from tailcast_schemas.measures import Measure
from tests.support.books import ALL_MEASURES, COHERENT_MEASURES
from tests.support.exact import atom_weights

parse = TypeAdapter(Measure).validate_python
seeded = settings(
    derandomize=True,
    database=None,
    max_examples=40,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)


def measured(losses, weights=None, /, **measure):
    sample = Sample(HOST, np.array(losses), None if weights is None else np.array(weights, float))
    return estimate(parse(measure), sample, float(np.average(losses, weights=weights)))


def value(losses, weights=None, /, **measure):
    return measured(losses, weights, **measure).value


@pytest.mark.parametrize(("losses", "weights"), [([100, 0], [0.005, 0.995]), ([100] + [0] * 199, None)])
def test_shortfall_takes_only_the_part_of_a_tie_that_lies_in_the_tail(losses, weights):
    assert value(losses, weights, kind="var", level=0.99) == 0
    assert value(losses, weights, kind="es", level=0.99) == pytest.approx(50, rel=1e-14)
    assert value(losses, weights, kind="tce", level=0.99) == pytest.approx(0.5, rel=1e-14)


@pytest.mark.parametrize("weights", [None, [0.01] * 100, [1 / 3] * 100])
def test_a_level_on_a_boundary_rank_takes_the_lower_quantile(weights):
    losses = list(range(1, 101))
    assert [value(losses, weights, kind="var", level=k / 100) for k in range(1, 100)] == losses[:-1]
    assert value(losses, weights, kind="es", level=0.95) == pytest.approx(98, rel=1e-15)


def test_five_states_with_a_jump_exactly_at_the_level():
    losses, weights = [80, 44, 20, 9, 0], [0.01, 0.05, 0.14, 0.3, 0.5]
    assert [value(losses, weights, kind="var", level=level) for level in (0.95, 0.99, 0.9900001)] == [
        44,
        44,
        80,
    ]


def test_scenarios_without_weight_count_for_nothing():
    assert value([10**9, 2, 1], [0, 1, 1], kind="aimax", t=20) == pytest.approx(2)


def test_the_sort_is_exact_and_stable_for_losses_that_differ_in_their_last_bit():
    rng = np.random.default_rng(0)
    losses = rng.choice([-(2**61), -1, 2**40, 2**61], 5000) + rng.integers(5, size=5000)
    assert worst_first(losses, np).tolist() == sorted(range(5000), key=lambda scenario: -losses[scenario])


def test_tiny_weights_keep_their_digits():
    found = value([1, 0], [1e-15, 1], kind="power", level=0.99, degree=3)
    assert found == pytest.approx(math.sqrt(1e-13), rel=1e-12)


@pytest.mark.parametrize(
    ("measure", "exact"),
    [  # Jacquier's four families on a standard normal law at t = ln 2, recomputed by quadrature
        ({"kind": "es", "level": 0.5}, 0.797885),
        ({"kind": "aimin", "t": math.log(2)}, 0.564190),
        ({"kind": "aimax", "t": math.log(2)}, 0.704307),
        ({"kind": "exponential", "kappa": math.log(2)}, 0.194175),
        ({"kind": "wang", "shift": 1.5}, 1.5),
        ({"kind": "exponential", "kappa": 0, "start": 0.5}, 0.797885),
        ({"kind": "gaussian_var", "level": 0.99}, special.ndtri(0.99)),
        ({"kind": "es", "level": 0.99, "normalized": True}, special.ndtri(0.99)),
        ({"kind": "tce", "level": 0.99, "normalized": True}, special.ndtri(0.99)),
        ({"kind": "power", "level": 0.99, "degree": 4, "normalized": True}, special.ndtri(0.99)),
    ],
)
def test_measures_of_a_normal_law(measure, exact):
    losses = np.linspace(-9, 9, 180_001)
    grid_error = 1e-4 if measure["kind"] == "tce" else 1e-6  # TCE starts at a grid point; the rest are smooth
    assert value(losses, np.exp(-(losses**2) / 2), **measure) == pytest.approx(exact, abs=grid_error)


def test_albanese_and_lawis_ratios():
    ratios = [
        normalising_ratio(parse({"level": 0.99, "normalized": True, **measure}))
        for measure in ({"kind": "es"}, {"kind": "power", "degree": 2.3}, {"kind": "var"})
    ]
    assert ratios == pytest.approx([0.872856, 0.658994, 1], abs=5e-7)


laws = st.lists(
    st.tuples(st.integers(-20, 20), st.integers(-20, 20), st.floats(1e-4, 1)), min_size=2, max_size=40
)


@seeded
@given(laws)
def test_every_measure_matches_its_definition_and_its_scenario_weights(law):
    losses, _, weights = map(np.array, zip((21, 0, 0.01), *law, strict=True))
    atoms, atom_of = np.unique(losses, return_inverse=True)
    sample = Sample(HOST, losses, weights)
    for measure in ALL_MEASURES[:-1]:
        found = estimate(parse(measure), sample, 0.0)
        exact = atom_weights(measure, atoms, np.bincount(atom_of, weights) / weights.sum()) @ atoms
        span = found.weighting().weights
        assert found.value == pytest.approx(exact, abs=1e-9)
        assert span.values @ losses[sample.order[span.ranks]] == pytest.approx(exact, abs=1e-9)
        assert found.interval[0] <= found.value <= found.interval[1]


@seeded
@given(laws, st.sampled_from(COHERENT_MEASURES))
def test_coherence_axioms(law, measure):
    first, second, weights = map(np.array, zip(*law, strict=True))

    def risk(losses):
        return value(losses, weights, **measure)

    assert risk(first + second) <= risk(first) + risk(second) + 1e-9
    assert risk(first) <= risk(np.maximum(first, second)) + 1e-9
    assert risk(3 * first + 7) == pytest.approx(3 * risk(first) + 7, abs=1e-9)
    assert risk(first + first**3) == pytest.approx(risk(first) + risk(first**3), abs=1e-7)  # comonotone


@pytest.mark.parametrize("measure", ALL_MEASURES, ids=lambda measure: measure["kind"])
def test_a_certain_loss_is_its_own_measure(measure):
    found = measured([5] * 300, **measure)
    assert (found.value, found.std_error) == (0 if measure["kind"] == "std" else 5, 0)


@pytest.mark.parametrize(
    ("measure", "expected"),
    [
        ({"kind": "es", "level": 1 - 1e-16}, 100),
        ({"kind": "es", "level": 1e-300}, 50.5),
        ({"kind": "var", "level": 1e-300}, 1),
        ({"kind": "exponential", "kappa": 1e12}, 100),
        ({"kind": "exponential", "kappa": 1e-300}, 50.5),
        ({"kind": "aimin", "t": 30}, 100),
        ({"kind": "aimax", "t": 30}, 100),
        ({"kind": "wang", "shift": 30}, 100),
        ({"kind": "wang", "shift": 0}, 50.5),
        ({"kind": "power", "level": 0.95, "degree": 1e300}, 98),
        ({"kind": "power", "level": 0.95, "degree": 2 + 1e-12}, 100),
        ({"kind": "step", "levels": [0, 0.95], "weights": [0, 1e308]}, 98),
        ({"kind": "step", "levels": [0, 1e-300], "weights": [1, 1]}, 50.5),
        ({"kind": "distortion", "points": [[1e-90, 0.5]]}, 75.25),
        ({"kind": "distortion", "points": [[0, 0], [0.05, 1], [0.5, 1], [1, 1]]}, 98),
    ],
    ids=str,
)
def test_extreme_parameters_reach_their_limits(measure, expected):
    found = measured(range(1, 101), **measure)
    assert found.value == pytest.approx(expected)
    weighting = found.weighting()
    numbers = [
        [found.std_error, found.tail_scenarios],
        *(influence.deviations for influence in weighting.influences),
    ]
    assert np.isfinite(np.concatenate(numbers)).all()


def test_tail_scenarios_are_the_tail_probability_times_the_count_even_with_ties():
    assert measured([1] * 500 + [0] * 500, kind="es", level=0.99).tail_scenarios == pytest.approx(10)
    assert measured(range(1000), kind="var", level=0.9).tail_scenarios == pytest.approx(100)


def test_the_distribution_is_short_exact_and_dense_in_the_tail():
    shown = distribution_of(Sample(HOST, np.arange(1, 100_001)))
    assert 200 < len(shown.losses) <= 350
    assert shown.exceedance == pytest.approx([1 - loss / 100_000 for loss in shown.losses])
    assert shown.losses == sorted(set(shown.losses))
    assert shown.losses[0] == 1
    assert shown.losses[-11:] == list(range(99_990, 100_001))
    assert sum(probability < 0.01 for probability in shown.exceedance) > 100


@pytest.mark.parametrize(
    ("measure", "finite_above", "precise_above"),
    [
        ({"kind": "es", "level": 0.99}, 1, 2),
        ({"kind": "std"}, 2, 4),
        ({"kind": "power", "level": 0.99, "degree": 5}, 4 / 3, 4),
    ],
)
def test_which_power_law_tails_make_a_measure_infinite(measure, finite_above, precise_above):
    measure = parse(measure)
    assert [is_infinite(measure, TailIndex(*[finite_above * scale] * 2)) for scale in (1, 1.01)] == [
        True,
        False,
    ]
    assert [
        has_infinite_variance(measure, TailIndex(*[precise_above * scale] * 2)) for scale in (0.99, 1.01)
    ] == [True, False]

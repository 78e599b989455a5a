"""Measures of a user's own scenarios. ADEH is Artzner, Delbaen, Eber and Heath; values are recomputed."""

import math

import numpy as np
import pytest
from scipy import stats

import tailcast
from tailcast.analyses.measure.analysis import measure
from tailcast.errors import InvalidRequest, LimitExceeded
from tailcast.limits import Limits
from tailcast.portfolio.compile import compile_portfolio
from tailcast.progress import ignore_progress
from tailcast_schemas.from_data.measure import MeasureRequest
from tailcast_schemas.risk import RiskRequest
from tests.support.books import ALL_MEASURES, COHERENT_MEASURES, TABLE_13_1
from tests.support.exact import atom_weights


def at(level, *kinds):
    return [{"kind": kind, "level": level} for kind in kinds or ("var", "es", "tce")]


def values(measures, **request):
    return [each.value for each in measure({"measures": measures, **request}).measures]


def codes(result):
    return {warning.code for warning in result.warnings}


def test_ties_and_boundaries():
    assert values(at(0.99, "var", "es"), losses=[100, 0], probabilities=[0.005, 0.995]) == pytest.approx(
        [0, 50]
    )
    for weights in ({}, {"probabilities": [0.01] * 100}):
        assert values(at(0.95, "var", "es"), losses=list(range(1, 101)), **weights) == pytest.approx([95, 98])


@pytest.mark.parametrize(("count", "digits"), [(3, 4), (6, 3), (6, 6), (3000, 6)])
def test_rounded_probabilities_are_rescaled_with_a_warning(count, digits):
    request = {"pnl": np.arange(count) - 0.5, "probabilities": [round(1 / count, digits)] * count}
    measured, accepted = measure(request), tailcast.acceptability(request)
    assert -measured.expected_loss == pytest.approx(count / 2 - 1, rel=1e-12) == accepted.expected_return
    assert codes(measured) == {"probabilities_rescaled"} <= codes(accepted)


@pytest.mark.parametrize("tail", [0.1, 0.05, 0.025, 0.01, 0.001, 0.0003])
def test_single_precision_does_not_move_a_var_that_is_on_a_step(tail):
    probabilities = np.array([1 - tail, tail, 0], np.float32)
    result = measure(
        {"losses": [0, 100, 200], "probabilities": probabilities, "measures": at(round(1 - tail, 4))}
    )
    assert [each.value for each in result.measures] == pytest.approx([0, 100, 100 * tail], rel=1e-12)
    assert not result.warnings


@pytest.mark.parametrize(
    ("headers", "keys"), [(["x", "y"], ["x", "y"]), ([0, 1], ["1", "2"]), ("xx", ["1", "2"])]
)
def test_a_data_frames_headers_name_its_positions(headers, keys):
    class Frame(np.ndarray):
        columns = headers

    assert measure({"pnl": np.eye(2).view(Frame)}).groups["position"].keys == keys


@pytest.mark.parametrize(
    ("pnl", "probabilities", "level", "truth"),
    [
        ([16, 16, -1984], [0.008, 0.984, 0.008], 0.99, [-16, 1584, 0]),  # two short digitals
        ([-1984, 16, 16], [0.008, 0.984, 0.008], 0.99, [-16, 1584, 0]),
        ([-984, 16, -984], [0.008, 0.984, 0.008], 0.99, [984, 984, 984]),
        ([0, -100, -100], [0.94, 0.03, 0.03], 0.95, [100, 100, 100]),  # three states
        ([0, -120, -80], [0.94, 0.03, 0.03], 0.95, [80, 104, 100]),
        ([0, -80, -120], [0.94, 0.03, 0.03], 0.95, [80, 104, 100]),
        (
            [-50, -30, -20, -5, 0, 4, 9, 15, 22, 40],
            None,
            0.8,
            [20, 40, 100 / 3],
        ),  # TCE is the worst such mean
    ],
)
def test_adeh_states(pnl, probabilities, level, truth):
    assert values(at(level), pnl=pnl, probabilities=probabilities) == pytest.approx(truth, abs=1e-9)


@pytest.mark.parametrize(
    ("names", "truth"), [(1, [-20_000, 184_000, -9800]), (100, [10_600, 15_173.908, 13_481.267])]
)
def test_adeh_var_rewards_concentration(names, truth):
    defaults = np.arange(names + 1)
    pnl, probabilities = 1.02e6 * (1 - defaults / names) - 1e6, stats.binom.pmf(defaults, names, 0.01)
    assert values(at(0.95), pnl=pnl, probabilities=probabilities) == pytest.approx(truth, rel=1e-6)


def between(edges, distribution):
    """A law's cells, each at its middle, with the rest at the two ends."""
    below = np.concatenate([[0], distribution(edges[1:-1]), [1]])
    return (edges[1:] + edges[:-1]) / 2, np.diff(below)


def test_adeh_var_is_not_subadditive_for_independent_copies():
    cells = 100_000  # in a unit of P&L
    masses = np.repeat([0.05, 0.05, 0.9], cells) / cells
    one = (np.arange(3 * cells) + 0.5) / cells - 2
    assert values(at(0.9, "var"), pnl=one, probabilities=masses) == pytest.approx([0], abs=1e-5)
    both = np.fft.irfft(np.fft.rfft(masses, 6 * cells) ** 2).clip(0)
    found = values(at(0.9, "var"), pnl=(np.arange(6 * cells) + 1) / cells - 4, probabilities=both)
    assert found == pytest.approx([0.49657518], abs=1e-5)


def test_the_var_of_a_normal_mixture():
    """Embrechts, McNeil and Straumann, example 3, with standard deviations where they print variances."""
    edges = np.concatenate([[-20], np.linspace(4, 4.2, 20_001), [20]])
    losses, masses = between(
        edges, lambda x: (stats.norm.cdf(x / 2.2**0.5) + stats.norm.cdf(x / 3.8**0.5)) / 2
    )
    assert values(at(0.99, "var"), losses=losses, probabilities=masses) == pytest.approx([4.120564], abs=1e-5)
    normal = values(at(0.99, "var"), loss_law={"kind": "normal", "std": 3**0.5})
    assert normal == pytest.approx([4.0293527], abs=1e-6)


@pytest.mark.parametrize(
    ("level", "independent", "comonotonic"), [(0.95, 1598.9994, 800), (0.99, 39_999, 20_000)]
)
def test_independent_pareto_losses_have_more_var_than_comonotonic_ones(level, independent, comonotonic):
    """Their example 7: each has `P[L > x] = x^-0.5`, and the sum's law is in closed form."""
    edges = np.concatenate([[2], np.linspace(0.99, 1.01, 20_002) * round(independent, -1), [1e9]])
    losses, masses = between(edges, lambda z: 1 - 2 * np.sqrt(z - 1) / z)
    assert values(at(level, "var"), losses=losses, probabilities=masses) == pytest.approx(
        [independent], rel=1e-6
    )
    one = {"kind": "generalized_pareto", "shape": 2, "scale": 2, "location": 1}
    assert 2 * values(at(level, "var"), loss_law=one)[0] == pytest.approx(comonotonic, rel=1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_the_axioms_of_coherence(seed):
    rng = np.random.default_rng(seed)
    x, y = rng.integers(-3, 4, (2, 40)) * rng.choice([0.1, 1, 30], (2, 40))
    probabilities = rng.dirichlet(np.full(40, 0.3))

    def risk(losses):
        return np.array(values(COHERENT_MEASURES, losses=losses, probabilities=probabilities))

    assert risk(x + 7) == pytest.approx(risk(x) + 7)
    assert risk(2.5 * x) == pytest.approx(2.5 * risk(x))
    assert (risk(x + y) <= risk(x) + risk(y) + 1e-10).all()
    assert (risk(x) <= risk(x + np.abs(y)) + 1e-10).all()
    assert risk(x + np.tanh(x)) == pytest.approx(risk(x) + risk(np.tanh(x)))  # comonotonic


def brute_force(each, tenths, probabilities):
    """Contributions from the definitions, on whole numbers so that ties are certain."""
    losses, atom = np.unique(tenths.sum(axis=1), return_inverse=True)
    masses = np.bincount(atom, probabilities)
    return (atom_weights(each, losses / 10, masses) / masses)[atom] * probabilities @ tenths / 10


def test_a_simulations_own_scenarios_give_its_allocation():
    count, backend, positions = 4096, tailcast.select_backend("numpy").backend, TABLE_13_1[:20]
    portfolio = compile_portfolio(RiskRequest(positions=positions), Limits())
    columns = [
        backend.simulate(portfolio.sampler, portfolio.book.select(np.array([j])), 0, count, ignore_progress)
        for j in range(len(positions))
    ]
    matrix = portfolio.money.to_currency(np.column_stack([each.losses for each in columns]))
    asked, method = ALL_MEASURES[:-1], {"scenarios": count, "sampling": "plain"}
    simulated = tailcast.run(
        {"positions": positions, "measures": asked, "allocate_by": ["position"], "method": method}, backend
    )
    found = measure({"losses": matrix, "measures": asked})
    for each, ours, theirs in zip(asked, found.measures, simulated.measures, strict=True):
        shares = ours.contributions["position"].values
        assert ours.value == pytest.approx(theirs.value, rel=1e-12)
        assert shares == pytest.approx(theirs.contributions["position"].values, abs=1e-9)
        if each["kind"] != "var":  # which is smoothed
            truth = brute_force(each, np.round(matrix * 10), np.full(count, 1 / count))
            assert shares == pytest.approx(truth, abs=1e-9)


def test_a_weighted_matrix_is_allocated_exactly_by_position_and_tag():
    rng = np.random.default_rng(0)
    tenths, probabilities = rng.integers(-4, 5, (500, 3)), rng.dirichlet(np.ones(500))
    positions = [{"id": "a", "tags": {"desk": "x"}}, {"id": "b"}, {"id": "c", "tags": {"desk": "x"}}]
    request = {"probabilities": probabilities, "positions": positions, "allocate_by": ["position", "desk"]}
    result = measure({"pnl": -tenths / 10, "measures": ALL_MEASURES, **request})
    expected = probabilities @ tenths / 10
    assert result.groups["position"].expected_losses == pytest.approx(expected)
    for each, found in zip(ALL_MEASURES, result.measures, strict=True):
        truth = brute_force(each, tenths, probabilities)
        if each.get("normalized"):
            quantile = stats.norm.ppf(0.99)
            truth = expected + (truth - expected) * quantile * 0.01 / stats.norm.pdf(quantile)
        desks = found.contributions["desk"]
        assert found.contributions["position"].values == pytest.approx(truth, abs=1e-9)
        assert (desks.keys, desks.values) == (["x", None], pytest.approx([truth[0] + truth[2], truth[1]]))
        assert found.value == pytest.approx(truth.sum())
        assert found.std_error is found.interval is desks.std_errors is None
    assert (result.run.method, result.warnings) == ("exact", [])


def test_only_losses_that_differ_by_rounding_are_one_atom():
    def shown(losses):
        return measure({"losses": losses}).distribution.losses

    assert len(shown([0.1 + 0.2, 0.3, 0.1 + 0.2 - 0.3, 0])) == 2
    assert len(shown([[1e6 + 0.1, -1e6], [0.1, 0], [0.1001, 0]])) == 2
    assert shown([1, 2, 3, 1e25]) == [1, 2, 3, 1e25]
    close = 1e9 + np.arange(1000) * 1e-5
    assert values(at(0.5, "var"), losses=close) == [close[499]]


def test_tiny_probabilities_keep_their_digits():
    found = values([{"kind": "aimax", "t": math.log(50)}], losses=[1, 0], probabilities=[1e-100, 1])
    assert found == pytest.approx([0.01], rel=1e-12)


@pytest.mark.parametrize("data", [{"losses": [2]}, {"pnl": [-2] * 1000}, {"losses": [[3, -1]] * 20}])
def test_a_constant_sample_has_its_value_and_claims_no_error(data):
    result = measure(
        {**data, "measures": [each for each in ALL_MEASURES if each["kind"] not in ("std", "var")]}
    )
    assert {(each.value, each.std_error, each.interval) for each in result.measures} == {(2, None, None)}
    assert codes(result) == {"few_tail_scenarios"}


def test_a_scenario_without_probability_plays_no_part():
    assert values(at(0.999), losses=[9e9, 2, 1], probabilities=[0, 0.5, 0.5]) == [2, 2, 2]


def test_a_measure_beyond_the_sample_has_no_error_bar():
    result = measure({"losses": np.random.default_rng(0).normal(size=1000)})
    assert [each.std_error is None for each in result.measures] == [False, False, True, True]
    assert [warning.code for warning in result.warnings] == ["few_tail_scenarios"] * 4


def test_a_heavy_tail_is_noticed():
    rng, asked = np.random.default_rng(0), at(0.9, "es")
    assert "heavy_tail" in codes(measure({"losses": rng.pareto(1.2, 20_000), "measures": asked}))
    assert not codes(measure({"losses": rng.exponential(size=20_000), "measures": asked}))


def test_the_order_of_a_sample_does_not_change_its_errors():
    losses = np.random.default_rng(0).normal(size=20_000)
    mixed, ordered = (
        measure({"losses": each, "measures": ALL_MEASURES}) for each in (losses, np.sort(losses))
    )
    assert mixed.measures == ordered.measures
    assert mixed.measures[0].std_error == pytest.approx(20_000**-0.5, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("shift", [0, 0.8])
def test_errors_of_measures_and_contributions_cover(shift):
    """Two independent normal positions, drawn plainly or by importance sampling."""
    asked = [*at(0.9), {"kind": "es", "level": 0.7, "normalized": True}, {"kind": "wang", "shift": 1}]
    truth = np.array(values(asked, loss_law={"kind": "normal", "std": 5}))
    rng, runs, covered, scores = np.random.default_rng(1), 60, [], []
    for _ in range(runs):
        z = rng.normal(size=(1000, 2)) + [0, shift]  # noqa: RUF005
        weights = np.exp(-shift * z[:, 1])
        stated = {"probabilities": weights / weights.sum(), "sampled": True} if shift else {}
        for found, true in zip(
            measure({"losses": z * [3, 4], "measures": asked, **stated}).measures, truth, strict=True
        ):
            shares = found.contributions["position"]
            covered.append(found.interval[0] <= true <= found.interval[1])
            scores.append((shares.values[0] - true * 9 / 25) / shares.std_errors[0])
    assert np.mean(covered) > 0.95 - 3 * math.sqrt(0.95 * 0.05 / runs)
    spreads = np.sqrt(np.mean(np.reshape(scores, (runs, -1)) ** 2, axis=0))
    assert spreads == pytest.approx(1, abs=3.5 / math.sqrt(2 * runs))


def test_arrays_lists_and_models_give_one_answer():
    matrix = np.random.default_rng(0).integers(-99, 99, (300, 9))
    forms = [matrix.tolist(), matrix, np.asfortranarray(matrix, np.float32), list(matrix)]
    results = [measure({"losses": each}) for each in forms] + [
        measure(MeasureRequest(pnl=(-matrix).tolist()))
    ]
    assert all(each.measures == results[0].measures for each in results)
    assert results[0].groups["position"].keys[:2] == ["1", "2"]


@pytest.mark.parametrize(
    ("request_", "pointer", "words"),
    [
        ({}, "#", "give one of losses, pnl, loss_law or pnl_law"),
        ({"losses": [1], "pnl": np.ones(3)}, "#", "not losses and pnl"),
        ({"losses": []}, "#/losses", "is empty"),
        ({"losses": [1, 2], "probabilities": [0.5, 0.49]}, "#/probabilities", "add up to 0.99, not to 1"),
        ({"losses": np.ones(3), "probabilities": np.ones(1)}, "#/probabilities", "3 scenarios, not 1"),
        ({"losses": [1, 2], "probabilities": np.array([-0.5, 1.5])}, "#/probabilities/0", "at least 0"),
        ({"pnl": [[1, 2], [3]]}, "#/pnl/1", "this row has 1 numbers, and the first has 2"),
        ({"pnl": [[1, 2], 3]}, "#/pnl/1", "must be a list"),
        ({"losses": np.array([[1, 2], [3, np.nan]])}, "#/losses/1/1", "finite number"),
        ({"losses": np.ma.array([1, 2], mask=[0, 1])}, "#/losses/1", "must be a number"),
        ({"losses": np.array([True])}, "#/losses/0", "must be a number"),
        ({"losses": np.ones((2, 2, 2))}, "#/losses/0/0", "must be a number"),
        ({"losses": [1], "allocate_by": ["position"]}, "#/allocate_by", "needs a matrix"),
        ({"losses": [[1, 2]], "positions": [{"id": "a"}]}, "#/positions", "2 columns; the rows must be"),
        ({"losses": [[1, 2]], "positions": [{"id": "a"}] * 2}, "#/positions/1/id", "duplicate id"),
        ({"losses": [[1]], "allocate_by": ["desk"]}, "#/allocate_by/0", "no position has the tag 'desk'"),
        ({"loss_law": {"kind": "normal"}, "sampled": True}, "#", "sampled goes with losses or pnl"),
    ],
)
def test_bad_input_is_refused_before_any_work(request_, pointer, words):
    with pytest.raises(InvalidRequest) as caught:
        measure(request_, progress=lambda _: pytest.fail("work began"))
    assert caught.value.faults[0].pointer == pointer
    assert words in caught.value.faults[0].detail


def test_too_many_numbers_are_refused():
    with pytest.raises(LimitExceeded, match="12 observations exceed the limit of 10"):
        measure({"losses": np.ones((4, 3))}, limits=Limits(max_observations=10))


def test_the_error_of_var_takes_no_thin_tail_for_a_jump():
    draws = np.random.default_rng(0).normal(size=(100, 2000))
    errors = [measure({"losses": each, "measures": at(0.99, "var")}).measures[0].std_error for each in draws]
    asymptotic = math.sqrt(0.99 * 0.01 / 2000) / stats.norm.pdf(stats.norm.ppf(0.99))
    assert 1 < np.mean(errors) / asymptotic < 1.5


@pytest.mark.parametrize(("level", "count"), [(0.01, 1), (0.5, 0)])
def test_a_tail_probability_for_a_level_is_warned_of(level, count):
    law, asked = {"kind": "normal"}, {"measures": at(level, "var", "es")}
    book = {"positions": TABLE_13_1[:2], "method": {"kind": "fourier"}} | asked
    desk = {"annual_rate": 5, "shape": 0.2, "scale": 1}
    for result in (
        measure({"loss_law": law} | asked),
        tailcast.run(book, "numpy"),
        tailcast.diversification({"base": book, "replicas": 2}, "numpy"),
        tailcast.bounds({"risks": [{"name": name, "loss_law": law} for name in "ab"], "levels": [level]}),
        tailcast.operational_risk({"threshold": 1, "parameters": {"desk": desk}} | asked),
    ):
        found = [each.message for each in result.warnings if each.code == "low_level"]
        assert [message.endswith("send 0.99.") for message in found] == [True] * count

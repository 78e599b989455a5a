"""The scenarios that validators are given reproduce the result, by plain NumPy."""

import numpy as np
import pytest
from scipy import stats

import tailcast

LEVEL = 0.99
MOVES = np.random.default_rng(3).standard_normal((2, 500))
MODELS = {
    "gaussian": {"correlation": 0.5},
    "student_t": {"correlation": 0.5, "copula": {"kind": "student_t", "dof": 5}},
    "supplied": {
        "factor_scenarios": {
            "values": {"a": MOVES[0].tolist(), "b": MOVES[1].tolist()},
            "weights": np.linspace(0, 2, 500).tolist(),
        }
    },
    "creditrisk_plus": {"copula": {"kind": "creditrisk_plus", "relative_stds": {"a": 1, "b": 0.5}}},
}


def request_of(model="gaussian", **method):
    loans = [
        {"id": f"L{n}", "exposure": 10 + n % 7, "pd": 0.02, "lgd": 0.5, "loadings": {"ab"[n % 2]: 0.5}}
        | ({"tags": {"desk": "xy"[n % 3]}} if n % 3 < 2 else {})
        for n in range(60)
    ]
    return {
        "positions": loans,
        "model": MODELS[model],
        "measures": [{"kind": "var", "level": LEVEL}, {"kind": "es", "level": LEVEL}],
        "standalone_by": ["desk"],  # which keeps the contributions the sample's own
        "method": {"scenarios": 10_000, "seed": 4} | method,
    }


def columns_of(table):
    return {name: table[name].to_numpy() for name in table.column_names}


def check_against_run(request):
    result, found = tailcast.run(request), columns_of(tailcast.scenarios(request, by="desk"))
    loss, weight = found["loss"], found["weight"]
    groups = [found[f"loss.{key}"] for key in ("x", "y", "(none)")]
    assert len(loss) == result.run.scenarios
    np.testing.assert_array_equal(sum(groups), loss)

    var = next(each for each in np.unique(loss) if weight[loss > each].sum() <= 1 - LEVEL + 1e-12)
    beyond, at = weight * (loss > var), weight * (loss == var)
    tail = (beyond + at * (1 - LEVEL - beyond.sum()) / at.sum()) / (1 - LEVEL)
    assert result.measures[0].value == var
    assert result.measures[1].value == pytest.approx(tail @ loss, rel=1e-9)
    contributions = result.measures[1].contributions["desk"]
    assert contributions.keys == ["x", "y", None]
    assert contributions.values == pytest.approx([tail @ each for each in groups], rel=1e-7)
    return found


@pytest.mark.parametrize("sampling", ["plain", "auto"])
@pytest.mark.parametrize("model", MODELS)
def test_the_scenarios_give_the_measures_and_contributions_of_the_run(model, sampling):
    weight = check_against_run(request_of(model, sampling=sampling))["weight"]
    assert weight.sum() == pytest.approx(1)
    assert (np.ptp(weight) == 0) == (sampling == "plain" and model != "supplied")


def test_a_run_to_a_target_error_is_reproduced_with_all_its_rounds():
    found = check_against_run(request_of(scenarios=200_000, target_error=0.012, sampling="plain"))
    assert len(found["loss"]) > 2**15


def test_supplied_factors_come_back_in_whole_passes():
    found = columns_of(tailcast.scenarios(request_of("supplied")))
    np.testing.assert_array_equal(found["factor.b"], np.tile(MOVES[1, 1:], 20))  # The first has no weight.


@pytest.mark.parametrize("sampling", ["plain", "auto"])
def test_factors_and_scale_explain_the_losses_of_their_own_rows(sampling):
    """Given them, defaults are independent, so each loss has a known mean and variance."""
    request = request_of("student_t", sampling=sampling)
    found = columns_of(tailcast.scenarios(request))
    mean = variance = 0
    for loan in request["positions"]:
        factor = found[f"factor.{next(iter(loan['loadings']))}"]
        pd = stats.norm.cdf((stats.t.ppf(0.02, 5) * found["scale"] - 0.5 * factor) / np.sqrt(0.75))
        mean, variance = (
            mean + pd * loan["exposure"] / 2,
            variance + pd * (1 - pd) * loan["exposure"] ** 2 / 4,
        )
    assert np.sum((found["loss"] - mean) ** 2) / variance.sum() == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("kind", ["clayton", "gumbel"])
def test_the_frailty_has_the_laplace_transform_of_its_generator(kind):
    loans = [{"id": "A", "exposure": 1, "pd": 0.1, "lgd": 1}]
    request = {"positions": loans, "model": {"copula": {"kind": kind, "theta": 2}}}
    table = tailcast.scenarios(request | {"method": {"scenarios": 20_000, "sampling": "plain"}})
    values = np.exp(-3 * np.exp(table["log_frailty"].to_numpy()))
    exact = (1 + 2 * 3) ** -0.5 if kind == "clayton" else np.exp(-np.sqrt(3))
    assert values.mean() == pytest.approx(exact, abs=4 * values.std() / np.sqrt(len(values)))


@pytest.mark.parametrize("method", [{}, {"target_error": 0.5}])
def test_a_table_beyond_the_limit_is_refused(method):
    with pytest.raises(tailcast.LimitExceeded, match=r"10,000 scenarios times 64 columns.*MAX_OBSERVATIONS"):
        tailcast.scenarios(
            request_of(**method), by="position", limits=tailcast.Limits(max_observations=10**5)
        )


def test_what_has_no_scenarios_or_no_such_groups_is_refused():
    with pytest.raises(tailcast.InvalidRequest, match="saddlepoint draws no scenarios"):
        tailcast.scenarios(request_of() | {"method": {"kind": "saddlepoint"}})
    with pytest.raises(tailcast.InvalidRequest, match=r"no position has the tag 'dsk'.*'desk'"):
        tailcast.scenarios(request_of(), by="dsk")
    with pytest.raises(tailcast.InvalidRequest, match="by takes one name"):
        tailcast.scenarios(request_of(), by=["desk"])


@pytest.mark.parametrize("point", [0.0, 0.6, 0.9])
def test_progress_stops_every_stage(point):
    def progress(fraction):
        if point <= fraction < 1:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        tailcast.scenarios(request_of(), by="desk", progress=progress)

"""The library as a whole: the contract, reproducibility, and the edges of valid input."""

import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import tailcast
from tests.support.books import ALL_MEASURES, TABLE_13_1, loan, random_book


def answer(request, backend=None):
    return tailcast.run(request, backend).model_dump(mode="json", exclude={"run"})


def full_request(seed, /, **method):
    by = {"allocate_by": ["position", "obligor"], "standalone_by": ["desk"]}
    return {**random_book(seed), "measures": ALL_MEASURES, **by, "method": {"scenarios": 3001, **method}}


def test_the_public_surface():
    assert sorted(tailcast.__all__) == [
        "AcceptabilityRequest", "AcceptabilityResult", "BackendUnavailable", "BacktestRequest",
        "BacktestResult", "BoundsRequest", "BoundsResult", "CopulaRequest", "CopulaResult",
        "CorrelationRequest", "CorrelationResult", "DiversificationRequest", "DiversificationResult", "Fault",
        "InvalidRequest", "InvalidSetting", "LimitExceeded", "Limits", "MeasureRequest", "MeasureResult",
        "OperationalRiskRequest", "OperationalRiskResult", "OptimizeRequest", "OptimizeResult", "RiskRequest",
        "RiskResult", "StressRequest", "StressResult", "TailRequest", "TailResult", "TailcastError",
        "TransitionsRequest", "TransitionsResult", "WhatIfRequest", "WhatIfResult", "acceptability",
        "backtest", "bounds", "copula", "correlation", "diversification", "measure", "operational_risk",
        "optimize", "read_tape", "run", "scenarios", "select_backend", "stress", "tail", "transitions",
        "what_if",
    ]  # fmt: skip


def test_the_contracts_example():
    position = loan(
        "L1", 2500000, 0.012, 0.45, obligor="ACME", loadings={"banks": 0.45}, tags={"desk": "emea"}
    )
    model = {
        "factors": ["banks", "energy"],
        "correlation": [[1, 0.5], [0.5, 1]],
        "copula": {"kind": "student_t", "dof": 5},
    }
    method = {"kind": "monte_carlo", "scenarios": 1e6, "seed": 7, "sampling": "auto"}
    measures = [{"kind": "var", "level": 0.999}, {"kind": "es", "level": 0.999}]
    result = tailcast.run(
        {
            "model": model,
            "positions": [position],
            "measures": measures,
            "allocate_by": ["desk"],
            "method": method,
        }
    ).model_dump(mode="json")

    assert result["expected_loss"] == 13500
    for measure, name in zip(result["measures"], ["VaR 99.9%", "ES 99.9%"], strict=True):
        fixed = {
            "name": name,
            "level": 0.999,
            "value": 1125000,
            "std_error": 0,
            "interval": [1125000] * 2,
            "capital": 1111500,
        }
        shares = {"keys": ["emea"], "values": [1125000], "std_errors": [0], "capitals": [1111500]}
        assert fixed.items() <= measure.items()
        assert shares.items() <= measure["contributions"]["desk"].items()
    assert result["groups"] == {
        "desk": {"keys": ["emea"], "exposures": [2500000], "expected_losses": [13500]}
    }
    assert result["distribution"] == {
        "losses": [0, 1125000],
        "exceedance": [pytest.approx(0.012, abs=4 * 1.1e-4), 0],
    }
    assert {"method": "monte_carlo", "scenarios": 1000000, "seed": 7}.items() <= result["run"].items()
    assert result["warnings"] == []


def test_a_numpy_integer_is_a_whole_number():
    method = {"scenarios": np.int32(50), "seed": np.uint64(2**64 - 1)}
    found = tailcast.run({"positions": [loan(1, 1, 0.1)], "method": method}, "numpy").run
    assert (found.scenarios, found.seed) == (50, 2**64 - 1)


def test_only_positions_are_required():
    result = tailcast.run({"positions": TABLE_13_1})
    assert [measure.name for measure in result.measures] == ["VaR 99%", "ES 99%", "VaR 99.9%", "ES 99.9%"]
    assert (result.run.scenarios, result.run.seed, result.groups, result.warnings) == (100_000, 0, {}, [])


@pytest.mark.parametrize("sampling", ["auto", "plain"])
@pytest.mark.parametrize("seed", [0, 1])
def test_backends_and_thread_counts_give_the_same_result_to_the_bit(seed, sampling):
    request = full_request(seed, sampling=sampling)
    expected = answer(request, "numpy")
    for threads in (1, 3):
        assert answer(request, tailcast.select_backend("cpu", threads).backend) == expected


@pytest.mark.parametrize("seed", [0, 1])
def test_the_order_of_rows_and_of_loadings_changes_no_loss(seed):
    request = full_request(seed)
    before = tailcast.run(request)
    random.Random(seed).shuffle(request["positions"])
    for position in request["positions"]:
        position["loadings"] = dict(reversed(position["loadings"].items()))
    after = tailcast.run(request)
    assert (after.distribution, after.expected_loss) == (before.distribution, before.expected_loss)
    for one, other in zip(before.measures, after.measures, strict=True):
        assert one.value == other.value
        first, second = (
            dict(zip(s.keys, s.values, strict=True))
            for s in (one.contributions["position"], other.contributions["position"])
        )
        assert first == pytest.approx(second, abs=1e-12)


def test_seeds_differ_and_concurrent_calls_do_not_interfere():
    requests = [full_request(0, seed=seed) for seed in (0, 1, 2**32, 2**64 - 1)]
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(answer, requests))
    assert answers == [answer(request) for request in requests]
    assert len({each["measures"][0]["value"] for each in answers}) == 4


@pytest.mark.parametrize("method", [{}, {"target_error": 0.01, "scenarios": 100_000}])
def test_progress_rises_to_one(method):
    seen = []
    tailcast.run(full_request(0, **method), progress=seen.append)
    assert len(seen) > 3
    assert (np.diff([0, *seen]) >= -1e-12).all()
    assert seen[-1] == 1


def test_what_progress_raises_stops_the_run():
    def stop(fraction):
        raise TimeoutError

    with pytest.raises(TimeoutError):
        tailcast.run({"positions": TABLE_13_1}, progress=stop)


@pytest.mark.parametrize("scenarios", [2, 17, 100, 257])
@pytest.mark.parametrize("sampling", ["auto", "plain"])
def test_very_few_scenarios_give_finite_numbers_and_a_warning(scenarios, sampling):
    result = tailcast.run(full_request(1, scenarios=scenarios, sampling=sampling))
    assert (
        tailcast.RiskResult.model_validate_json(result.model_dump_json()) == result
    )  # NaN would become null
    assert "few_tail_scenarios" in {warning.code for warning in result.warnings}


@pytest.mark.parametrize("scale", [1e-60, 1e-6, 1e12, 1e28])
def test_the_currencys_scale_does_not_matter(scale):
    base = tailcast.run({"positions": TABLE_13_1, "method": {"scenarios": 5000}})
    positions = [{**position, "exposure": position["exposure"] * scale} for position in TABLE_13_1]
    scaled = tailcast.run({"positions": positions, "method": {"scenarios": 5000}})
    assert [each.value / scale for each in scaled.measures] == pytest.approx(
        [each.value for each in base.measures], rel=1e-12
    )


def test_many_large_certain_and_likely_losses_do_not_overflow():
    positions = [loan(n, 9e29, 1 - 1e-12 * (n % 2)) for n in range(20_000)]
    result = tailcast.run({"positions": positions, "method": {"scenarios": 16}})
    assert result.distribution.losses == [pytest.approx(1.8e34)]


def test_pds_of_zero_and_one_are_certain():
    result = tailcast.run(
        {"positions": [loan("never", 5, 0), loan("always", 3, 1)], "allocate_by": ["position"]}
    )
    for measure in result.measures:
        assert (measure.value, measure.std_error, measure.contributions["position"].values) == (3, 0, [0, 3])


@pytest.mark.parametrize("correlation", [1, [[1, 1, -1], [1, 1, -1], [-1, -1, 1]]])
def test_loadings_of_one_on_a_singular_correlation_default_together(correlation):
    positions = [loan(name, loadings={name: 1}) for name in "ab"]
    result = tailcast.run(
        {"model": {"factors": list("abc"), "correlation": correlation}, "positions": positions}
    )
    assert result.distribution.losses == [0, 2]


def test_two_pds_on_one_obligor_are_nested_and_share_its_loadings():
    positions = [
        loan("senior", 1, 0.01, obligor="A"),
        loan("junior", 2, 0.1, obligor="A", loadings={"V": 0.4}),
    ]
    result = tailcast.run({"positions": positions})
    assert result.distribution.losses == [0, 2, 3]
    assert [warning.code for warning in result.warnings] == ["several_pds"]


def test_missing_loadings_are_warned_of_but_a_loading_of_zero_is_not():
    codes = [
        [warning.code for warning in tailcast.run({"positions": [loan("A", **fields)]}).warnings]
        for fields in ({}, {"loadings": {"V": 0}})
    ]
    assert codes == [["no_loadings"], []]


@pytest.mark.parametrize("other", ["société a", "Société  A ", "Socie\u0301te\u0301 A", "Société\u00a0A"])
def test_names_that_only_look_alike_stay_apart_with_a_warning(other):
    positions = [
        loan(n, obligor=name, loadings={name: 0.3}, tags={"desk": name})
        for n, name in enumerate(["Société A", other])
    ]
    result = tailcast.run({"positions": positions, "model": {"correlation": 0}, "allocate_by": ["desk"]})
    assert result.groups["desk"].keys == ["Société A", other]
    assert [warning.code for warning in result.warnings] == ["similar_names"] * 3

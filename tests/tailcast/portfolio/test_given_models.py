"""Models that come from an estimate or from an agency, taken as they are."""

import json

import numpy as np
import pytest

import tailcast

FOURIER = {"kind": "fourier"}
BOND = {"id": "X", "kind": "migration", "rating": "B", "values": {"A": 100, "B": 100, "D": 0}}
PATHS = {"N1": "A A A", "N2": "A A B", "N3": "B B D", "N4": "B A A", "N5": "B B B"}
HISTORIES = {
    "obligors": [name for name in PATHS for _ in range(3)],
    "dates": ["2020-12-31", "2021-12-31", "2022-12-31"] * len(PATHS),
    "ratings": " ".join(PATHS.values()).split(),
}
WITHDRAWN = {
    "ratings": ["A", "B", "D", "NR"],
    "transitions": {"A": [0.9, 0, 0, 0.1], "B": [0, 0.72, 0.08, 0.2], "NR": [0, 0, 0, 1]},
}


def forms(result):
    return result.model, result.model_dump()["model"], json.loads(result.model_dump_json())["model"]


# Of five starts in B one defaults: none of three in the first year, and one of two in the second.
@pytest.mark.parametrize(
    ("regimes", "loss"), [(None, 20), ({"dates": HISTORIES["dates"][1:3], "labels": ["up", "down"]}, 25)]
)
def test_estimated_transitions_are_a_model(regimes, loss):
    for model in forms(tailcast.transitions({"histories": HISTORIES, "regimes": regimes})):
        base = {"model": model, "positions": [BOND], "method": {"scenarios": 1000, "seed": 1}}
        assert tailcast.run(base | {"method": FOURIER}).expected_loss == pytest.approx(loss)
        assert tailcast.what_if(
            {"base": base, "add": [BOND | {"id": "Y"}]}
        ).change.expected_loss == pytest.approx(loss)


@pytest.mark.parametrize("kind", ["pearson", "exponential", "spearman", "kendall", "student_t", "sign"])
def test_estimated_correlations_are_a_model(kind):
    draws = np.random.default_rng(1).standard_t(5, (7, 150))
    returns = dict(zip("abcdef", (0.01 * (draws[1:] + draws[0])).tolist(), strict=True))
    dates = np.arange("2020-01-01", 150, dtype="datetime64[D]").astype(str).tolist()
    request = {"dates": dates, "returns": returns, "method": {"kind": kind}}
    sectors = {"sectors": dict(zip("abcdef", "aaabbb", strict=True))}
    result = tailcast.correlation(request | sectors if kind == "sign" else request)
    loan = {"id": "L", "exposure": 100, "pd": 0.1, "lgd": 0.5, "loadings": {"a": 0.3, "b": 0.3}}
    for model in forms(result):
        run = tailcast.run({"model": model, "positions": [loan], "method": {"scenarios": 1000, "seed": 1}})
        assert run.expected_loss == pytest.approx(5)


@pytest.mark.parametrize("values", [{}, {"NR": 100}])
@pytest.mark.parametrize(("years", "loss"), [(1, 10), (2, 19)])
def test_withdrawn_ratings_after_default_are_shared_out(values, years, loss):
    bond = BOND | {"values": BOND["values"] | values}
    result = tailcast.run(
        {"model": WITHDRAWN | {"horizon_years": years}, "positions": [bond], "method": FOURIER}
    )
    assert result.expected_loss == pytest.approx(loss)
    assert any("pro rata" in warning.message for warning in result.warnings)


def test_withdrawn_ratings_do_not_stand_in_for_default():
    model = {"ratings": ["A", "B", "NR"], "transitions": {"A": [0.8, 0.1, 0.1]}}
    with pytest.raises(tailcast.InvalidRequest, match="no default is listed"):
        tailcast.run({"model": model, "positions": [BOND | {"rating": "A"}]})

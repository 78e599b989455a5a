"""The estimates, their errors and the model, on histories drawn from a known matrix."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import special

import tailcast
from tailcast.analyses.transitions.analysis import transitions
from tailcast.analyses.transitions.estimates import binomial_std_errors, clustered

EXAMPLE = Path(__file__).parents[3] / "examples" / "transitions.json"
SCALE = ["A", "BBB", "BB", "B", "D"]
MATRIX = np.array(
    [
        [0.91, 0.08, 0.0085, 0.0012, 0.0003],
        [0.04, 0.89, 0.055, 0.012, 0.003],
        [0.004, 0.06, 0.84, 0.08, 0.016],
        [0.001, 0.006, 0.07, 0.853, 0.07],
    ]
)
CUTS = special.ndtri(np.cumsum(MATRIX, axis=1)[:, :-1])


def snapshots(obligors, shifts, seed):
    """A year for each shift of everyone's credit. Of the survivors, 3% a year drop out unannounced."""
    rng = np.random.default_rng(seed)
    names, states = np.arange(obligors), rng.integers(0, 4, obligors)
    table = {"obligors": [], "dates": [], "ratings": []}
    for year, shift in enumerate([*shifts, 0], 2000):
        table["obligors"] += names.tolist()
        table["dates"] += [f"{year}-12-31"] * len(names)
        table["ratings"] += [SCALE[state] for state in states]
        stays = (states < 4) & (rng.random(len(names)) > 0.03)
        names, states = names[stays], states[stays]
        states = (rng.standard_normal((len(names), 1)) + shift > CUTS[states]).sum(axis=1)
    return table


def counts_under_a_common_factor(rng, histories, periods, cohort, correlation):
    factor = np.sqrt(correlation) * rng.standard_normal((histories, periods, 1, 1))
    below = special.ndtr((CUTS - factor) / np.sqrt(1 - correlation))
    return rng.multinomial(cohort, np.diff(below, prepend=0, append=1))


def test_a_known_matrix_is_recovered():
    result = transitions({"histories": snapshots(6000, [0] * 10, 1)})
    assert (result.ratings, result.recorded_as) == (SCALE, "snapshots")
    for row, truth in zip(result.rows, MATRIX, strict=True):
        assert (np.abs(row.probabilities - truth) < 4 * binomial_std_errors(truth, row.observations)).all()
        assert row.withdrawn / (row.withdrawn + row.observations) == pytest.approx(0.03, abs=0.007)


def test_regimes_are_recovered_from_their_variable():
    shifts = [0.4, -0.4, 0] * 3
    regimes = {"dates": [f"{year}-07-01" for year in range(2001, 2010)], "values": shifts}
    result = transitions({"histories": snapshots(5000, shifts, 2), "regimes": regimes})
    assert [regime.name for regime in result.regimes] == ["low", "medium", "high"]
    for regime, shift in zip(result.regimes, (-0.4, 0, 0.4), strict=True):
        row, truth = regime.rows[-1], np.diff(special.ndtr(CUTS[-1] - shift), prepend=0, append=1)
        assert (np.abs(row.probabilities - truth) < 4 * binomial_std_errors(truth, row.observations)).all()
    assert [(pair.first, pair.second) for pair in result.distances][1] == ("high", "low")
    assert all(pair.mean_upgrade < 0 for pair in result.distances)
    periods = result.periods
    assert sum(periods.upgrades) == sum(sum(row.counts[:place]) for place, row in enumerate(result.rows))
    assert sum(periods.downgrades) == sum(sum(row.counts[n + 1 : -1]) for n, row in enumerate(result.rows))


def test_with_equal_cohorts_the_error_is_that_of_the_mean_of_the_periods_rates():
    counts = np.array([[990, 10], [950, 50], [0, 0], [998, 2], [970, 30]])
    assert clustered(counts).std_errors == pytest.approx([np.std([0.01, 0.05, 0.002, 0.03], ddof=1) / 2] * 2)


def test_a_cell_never_seen_has_an_interval():
    errors = clustered(np.tile([100, 0], (30, 1)))
    assert errors.lows[1] == 0
    assert 1 - 0.025 ** (1 / 3000) < errors.highs[1] < 4.1 / 3000
    assert errors.lows[0] == pytest.approx(1 - errors.highs[1])


@pytest.mark.parametrize(("correlation", "binomial_range"), [(0, (0.9, 0.97)), (0.2, (0.15, 0.35))])
def test_clustered_intervals_cover_where_binomial_ones_do_not(correlation, binomial_range):
    histories, covered, binomial = 300, [], []
    for counts in counts_under_a_common_factor(np.random.default_rng(3), histories, 25, 2000, correlation):
        for place, truth in enumerate(MATRIX):
            errors, found = clustered(counts[:, place]), counts[:, place].mean(axis=0) / 2000
            covered.append((errors.lows <= truth) & (truth <= errors.highs))
            binomial.append(np.abs(found - truth) < 1.96 * binomial_std_errors(found, 50_000))
    assert np.mean(covered) > 0.95 - 2 * np.sqrt(0.95 * 0.05 / histories)
    assert binomial_range[0] < np.mean(binomial) < binomial_range[1]


def expected_loss(result, rating):
    """Of a position that loses 1 in default, under the model as JSON carries it."""
    model = json.loads(result.model_dump_json())["model"]
    values = {name: float(name != "D") for name in model["ratings"]}
    position = {"id": "N", "kind": "migration", "rating": rating, "values": values}
    return tailcast.run(
        {"model": model, "positions": [position], "method": {"scenarios": 100}}, "numpy"
    ).expected_loss


def test_a_risk_request_takes_the_model_and_carries_it_to_the_horizon():
    yearly = snapshots(500, [0] * 4, 4)
    result = transitions({"histories": yearly})
    assert set(result.model.model_dump()) == {"ratings", "transitions", "transition_period_years"}
    assert expected_loss(result, "B") == pytest.approx(result.rows[-1].probabilities[-1])

    quarters = {
        f"{2000 + n}-12-31": day
        for n, day in enumerate(["2019-12-31", "2020-03-31", "2020-06-30", "2020-09-30", "2020-12-31"])
    }
    quarterly = yearly | {"dates": [quarters[date] for date in yearly["dates"]]}
    result = transitions({"histories": quarterly, "period_years": 0.25})
    matrix = np.array([*result.model.transitions.values(), [0, 0, 0, 0, 1]])
    assert expected_loss(result, "BB") == pytest.approx(np.linalg.matrix_power(matrix, 4)[2, -1])


def test_rows_that_nobody_starts_in():
    table = {
        "obligors": ["x", "x", "x", "y", "y"],
        "dates": ["2019-12-31", "2020-12-31", "2021-12-31", "2020-12-31", "2021-12-31"],
        "ratings": ["A", "A", "A", "B", "D"],
    }
    regimes = {"dates": ["2020-12-31", "2021-12-31"], "labels": ["boom", "bust"]}
    result = transitions({"histories": table, "ratings": SCALE, "regimes": regimes})
    assert [warning.code for warning in result.warnings] == ["unseen_ratings"] * 2 + [
        "few_periods",
        "no_default_observed",
    ]
    assert [row.rating for row in result.regimes[0].rows] == ["A"]
    assert result.rows[1].std_errors is result.rows[1].intervals is None
    assert expected_loss(result, "B") == pytest.approx(1)


def test_the_example_its_model_and_its_report():
    result = transitions(json.loads(EXAMPLE.read_text()))
    assert not result.warnings
    assert set(result.model.model_dump()) == {"ratings", "transition_regimes", "transition_period_years"}
    mixed = sum(regime.probability * regime.rows[-1].probabilities[-1] for regime in result.regimes)
    assert expected_loss(result, "B") == pytest.approx(mixed)
    assert "recession: 6 periods" in repr(result)

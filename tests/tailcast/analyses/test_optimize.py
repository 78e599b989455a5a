import numpy as np
import pytest
from scipy import optimize, sparse

import tailcast
from tailcast.portfolio.compile import compile_portfolio
from tailcast.progress import ignore_progress
from tests.support.books import loan, random_book
from tests.tailcast.analyses.helpers import ES, codes, faults_of, linear

# Martin, chapter 10: 10 million in each of two shares. Four scenarios have their moments exactly.
_ROOT = np.sqrt(1 - 0.25**2)
TWO_SHARES = {
    "base": {
        "model": {
            "factor_scenarios": {
                "values": {
                    "abc": [1, 1, -1, -1],
                    "def": [0.25 + _ROOT, 0.25 - _ROOT, _ROOT - 0.25, -0.25 - _ROOT],
                }
            }
        },
        "positions": [
            linear("ABC", 10, "abc", marginal={"kind": "normal", "std": 0.2}),
            linear("DEF", 10, "def", marginal={"kind": "normal", "std": 0.5}),
        ],
    },
    "measure": {"kind": "std"},
    "expected_returns": {"ABC": 0.8, "DEF": 2.5},
    "budget": 20,
    "tolerance": 1e-8,
}
BOOK = random_book(2, 12, short_share=0) | {
    "method": {"scenarios": 2000, "sampling": "plain"},
    "measures": [ES],
}
RETURNS = {each["id"]: each["exposure"] * (0.01 + each["pd"] / 3) for each in BOOK["positions"]}


def test_martins_two_shares(backend):
    result = tailcast.optimize(
        TWO_SHARES | {"objective": "max_return_on_risk", "frontier_points": 3}, backend
    )
    today, (safest, _, richest) = result.current, result.frontier
    assert (today.expected_return, today.risk, today.return_on_risk) == pytest.approx(
        (3.3, 5.8, 0.57), rel=0.01
    )
    assert (richest.expected_return, richest.risk, *richest.sizes) == pytest.approx((5, 10, 0, 2), abs=1e-6)
    assert safest.sizes == pytest.approx([1.875, 0.125], abs=1e-3)
    assert (safest.risk / 20, safest.expected_return / 20) == pytest.approx((0.2, 0.09), rel=0.02)
    tangent = np.linalg.solve([[0.04, 0.025], [0.025, 0.25]], [0.08, 0.25])
    assert result.optimum.sizes == pytest.approx(2 * tangent / tangent.sum(), abs=1e-3)
    assert result.optimum.return_on_risk == pytest.approx(np.sqrt(tangent @ [0.08, 0.25]), rel=1e-7)
    assert codes(result) == ["no_fresh_factors"]


@pytest.mark.parametrize(("pd", "sizes", "ratio"), [(0.002, [0, 2], 2), (0.0016, [2, 0], 2.125)])
def test_martins_corner_solutions(backend, pd, sizes, ratio):
    """With expected loss for risk. The loans lose their PD for certain, so that the mean is exact."""
    base = {"positions": [loan("ABC", 10, 1, pd), loan("DEF", 10, 1, 0.01)], "method": {"scenarios": 10}}
    request = {"base": base, "measure": {"kind": "mean"}, "objective": "max_return_on_risk", "budget": 20}
    found = tailcast.optimize(
        request | {"expected_returns": {"ABC": 0.05 - 10 * pd, "DEF": 0.2}}, backend
    ).optimum
    assert (*found.sizes, found.return_on_risk) == pytest.approx((*sizes, ratio), abs=1e-3)


@pytest.mark.parametrize("steps", [{0.95: 1.0}, {0.9: 0.5, 0.99: 0.5}])
def test_against_rockafellar_and_uryasevs_programme(backend, steps):
    portfolio = compile_portfolio(tailcast.RiskRequest.model_validate(BOOK), tailcast.Limits())
    alone = (portfolio.book.select(np.array([n])) for n in range(12))
    losses = portfolio.money.to_currency(
        np.array(
            [backend.simulate(portfolio.sampler, each, 0, 2000, ignore_progress).losses for each in alone]
        )
    )
    exposures, returns, count = portfolio.exposures, np.array(list(RETURNS.values())), len(steps)
    in_desk = exposures * [each["tags"].get("desk") == "D1" for each in BOOK["positions"]]
    turnover, cap, eye = 0.4 * exposures.sum(), 0.8 * in_desk.sum(), np.eye(12)
    # The columns: sizes, their distances from 1, each level's VaR, and each level's excess losses.
    rows = sparse.block_array(
        [
            [
                np.tile(losses.T, (count, 1)),
                None,
                -sparse.kron(np.eye(count), np.ones((2000, 1))),
                -sparse.eye_array(2000 * count),
            ],
            [
                np.vstack([eye, -eye, -returns, in_desk, 0 * returns]),
                np.vstack([-eye, -eye, 0 * eye[:2], exposures]),
                None,
                None,
            ],
        ]
    )
    direct = optimize.linprog(
        np.concatenate(
            [
                np.zeros(24),
                list(steps.values()),
                *(np.full(2000, w / (1 - level) / 2000) for level, w in steps.items()),
            ]
        ),
        rows,
        [*[0] * (2000 * count), *[1] * 12, *[-1] * 12, -returns.sum(), cap, turnover],
        [np.append(exposures, np.zeros(rows.shape[1] - 12))],
        [exposures.sum()],
        [(0.1, 3)] * 12 + [(0, None)] * 12 + [(None, None)] * count + [(0, None)] * (2000 * count),
    )
    weights = np.cumsum([w / (1 - level) for level, w in steps.items()]).tolist()
    request = {
        "base": BOOK,
        "measure": {"kind": "es", "level": 0.95}
        if count == 1
        else {"kind": "step", "levels": list(steps), "weights": weights},
        "expected_returns": RETURNS,
        "bounds": {"min": 0.1, "max": 3},
        "budget": exposures.sum(),
        "limits": [{"where": {"desk": "D1"}, "max": cap}],
        "max_turnover": turnover,
        "tolerance": 1e-7,
    }
    result = tailcast.optimize(request, backend)
    found = result.optimum
    assert found.fitted_risk == pytest.approx(direct.fun, rel=2e-7)
    assert (found.exposure, found.turnover) == pytest.approx((exposures.sum(), turnover), rel=1e-4)
    assert in_desk @ found.sizes <= cap * (1 + 1e-8)
    assert found.expected_return >= returns.sum() * (1 - 1e-8)
    assert "#/max_turnover" in result.binding


@pytest.mark.parametrize("measure", [ES, {"kind": "std"}, {"kind": "wang", "shift": 2}])
def test_at_an_interior_optimum_contributions_follow_returns(backend, measure):
    positions = [
        loan(f"{sector}{n}", 1 + n / 30, pd, 0.5, loadings={sector: 0.5}, tags={"sector": sector})
        for sector, pd in [("a", 0.01), ("b", 0.02), ("c", 0.04)]
        for n in range(30)
    ]
    request = {
        "base": {
            "model": {"correlation": 0.3},
            "positions": positions,
            "measures": [ES],
            "method": {"scenarios": 30_000},
        },
        "by": "sector",
        "measure": measure,
        "objective": "max_return_on_risk",
        "expected_returns": {"a": 0.5, "b": 0.6, "c": 1.0},
    }
    result = tailcast.optimize(request, backend)
    shares, optimum = result.after.measures[0].contributions["sector"], result.optimum
    assert min(optimum.sizes) > 0.2
    assert max(optimum.sizes) == pytest.approx(2)
    # The fit has an error of its own, as large as that of the fresh run.
    gaps = np.array(shares.values) - np.array(result.optimum_expected_returns) / optimum.return_on_risk
    assert (np.abs(gaps) < 4 * np.sqrt(2) * np.array(shares.std_errors)).all()


def test_the_frontier_is_rising_and_convex_and_untagged_positions_stay(backend):
    request = {
        "base": BOOK,
        "by": "desk",
        "expected_returns": {"D0": 1, "D1": 2, "D2": 1.5},
        "frontier_points": 5,
    }
    result = tailcast.optimize(request | {"group_bounds": {"D0": {"min": 0.5}}}, backend)
    returns, risks = np.array([(each.expected_return, each.fitted_risk) for each in result.frontier]).T
    assert returns[-1] == pytest.approx(9)
    assert (np.diff(risks) > 0).all()
    assert (np.diff(np.diff(risks) / np.diff(returns)) > -1e-3).all()
    sizes = dict(zip(result.keys, result.frontier[0].sizes, strict=True))
    assert (sizes[None], sizes["D0"]) == pytest.approx((1, 0.5), abs=0.01)


def test_fresh_scenarios_expose_a_flattering_fit(backend):
    positions = [loan(n, 1, 0.004, loadings={"V": 0.3}) for n in range(150)]
    base = {"positions": positions, "measures": [ES], "method": {"scenarios": 300, "sampling": "plain"}}
    result = tailcast.optimize({"base": base, "budget": 150, "bounds": {"max": 20}}, backend)
    assert result.optimum.fitted_risk < result.current.fitted_risk / 2
    assert result.optimum.risk > result.current.risk
    assert "overfitted" in codes(result)


@pytest.mark.parametrize("most", [1e4, 1e6])
def test_loose_bounds_do_not_hide_the_best_ratio(backend, most):
    request = {name: TWO_SHARES[name] for name in ("base", "measure", "expected_returns")} | {
        "objective": "max_return_on_risk",
        "group_bounds": {"ABC": {"min": 1, "max": 1}, "DEF": {"max": most}},
    }
    ratios = np.array([0.4, 0.5])
    best = np.sqrt(ratios @ np.linalg.solve([[1, 0.25], [0.25, 1]], ratios))
    assert tailcast.optimize(request, backend).optimum.return_on_risk == pytest.approx(best, rel=1e-4)


def test_an_optimum_whose_risk_no_sample_shows_warns(backend):
    heavy = {"marginal": {"kind": "student_t", "dof": 1.8}, "obligor": "X"}
    for code, positions in {
        "unsampled_loss": [loan("A", 1000, 1e-6), loan("B", 1, 0.1)],
        "infinite_measure": [linear("A", 1, "a", **heavy), linear("B", -1, "a", **heavy)],
    }.items():
        request = {
            "base": {"positions": positions, "method": {"scenarios": 1000, "sampling": "plain"}},
            "measure": {"kind": "std"},
            "expected_returns": {"A": 1, "B": 0},
            "required_return": 2,
            "group_bounds": {"B": {"max": 1}},
        }
        assert code in codes(tailcast.optimize(request, backend))


def test_only_the_limits_that_conflict_are_named():
    limits = [
        {"max": 1e6},
        {"where": {"position": "ABC"}, "max": 5},
        {"where": {"position": "DEF"}, "max": 14},
    ]
    faults = faults_of(
        tailcast.optimize, TWO_SHARES | {"limits": limits, "required_return": 0, "max_turnover": 100}
    )
    assert list(faults) == ["#/budget", "#/limits/1", "#/limits/2"]
    assert "together with #/limits/1, #/limits/2" in faults["#/budget"]


@pytest.mark.parametrize(
    ("fields", "pointer", "words"),
    [
        ({"measure": {"kind": "var", "level": 0.99}}, "#/measure", "not convex"),
        ({"required_return": 5.1}, "#/required_return", "no sizes"),
        ({"required_return": 4, "max_turnover": 1}, "#/max_turnover", "#/required_return"),
        ({"expected_returns": {"ABC": 1}}, "#/expected_returns", "'DEF' has no expected return"),
        ({"expected_returns": None, "frontier_points": 3}, "#/expected_returns", "need expected_returns"),
        (
            {"expected_returns": {"ABC": -1, "DEF": 0}, "objective": "max_return_on_risk"},
            "#/expected_returns",
            "positive return",
        ),
        ({"group_bounds": {"abc": {}}}, "#/group_bounds/abc", "did you mean 'ABC'"),
        ({"bounds": {"min": 3}}, "#/bounds", "above max"),
        ({"by": "desk"}, "#/by", "no position has the tag"),
    ],
)
def test_refusals(fields, pointer, words):
    assert words in faults_of(tailcast.optimize, TWO_SHARES | fields)[pointer]


def test_too_many_losses_to_hold_are_refused_at_once():
    faults = faults_of(tailcast.optimize, TWO_SHARES, limits=tailcast.Limits(max_optimize_cells=7))
    assert "TAILCAST_MAX_OPTIMIZE_CELLS" in faults["#/by"]

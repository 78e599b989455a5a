from typing import get_args

import numpy as np
import pytest

import tailcast
from tailcast.analyses.shared.position_edits import SIZE_FIELDS
from tailcast.backend.streams import REPLICATES
from tailcast.methods.monte_carlo import columns
from tailcast_schemas.positions import Position
from tests.support.backends import BackendProxy
from tests.support.books import ALL_MEASURES, TABLE_13_1, loan, random_book
from tests.support.exact import ExactBook
from tests.tailcast.analyses.helpers import ES, assert_same, codes, example, faults_of, linear

PLAIN = {"scenarios": 10_000, "sampling": "plain", "seed": 3}
NEW = loan("new", 2.5, 0.02, 0.6, loadings={"a": 0.4}, tags={"desk": "D9"})


class Counting(BackendProxy):
    positions = 0

    def simulate(self, sampler, book, start, stop, progress):
        self.positions += book.position_count
        return self._backend.simulate(sampler, book, start, stop, progress)


@pytest.mark.parametrize("measures", [ALL_MEASURES, [ES, {"kind": "var", "level": 0.995}]])
@pytest.mark.parametrize("seed", [0, 1])
def test_with_plain_sampling_after_is_a_full_rerun(backend, seed, measures):
    base = random_book(seed) | {"measures": measures, "allocate_by": ["desk"], "method": PLAIN}
    _, second, third, *rest = base["positions"]
    added = [NEW, loan("more", 1, 0.01, obligor=third["obligor"], lgd_std=0)]
    result = tailcast.what_if({"base": base, "add": added, "remove": ["L0"], "resize": {"L1": -0.5}}, backend)
    changed = [second | {"exposure": -0.5 * second["exposure"]}, third, *rest, *added]
    assert codes(result) == []
    assert_same(result.before, tailcast.run(base, backend))
    assert_same(result.after, tailcast.run(base | {"positions": changed}, backend))


def test_removing_the_position_that_states_the_loadings_and_the_last_on_a_factor(backend):
    positions = [
        loan(1, 2, obligor="X", loadings={"a": 0.6}),
        loan(2, 3, obligor="X"),
        loan(3, 4, loadings={"b": 0.5}),
    ]
    base = {"model": {"correlation": 0.2}, "positions": positions, "method": PLAIN}
    rerun = base | {"model": {"correlation": 0.2, "factors": ["a", "b"]}, "positions": positions[1:]}
    assert_same(
        tailcast.what_if({"base": base, "remove": ["1"]}, backend).after, tailcast.run(rerun, backend)
    )


@pytest.mark.parametrize("book", ["trading_book", "bond_book"])
def test_resizing_any_kind_of_position_scales_its_loss(backend, book):
    base = example(
        book, method=PLAIN | {"scenarios": 2000}, measures=[ES], allocate_by=["position"], standalone_by=[]
    )
    base["positions"] = base["positions"][:20]
    result = tailcast.what_if(
        {"base": base, "resize": {each["id"]: 0.9 for each in base["positions"]}}, backend
    )
    before, after = (
        np.array(side.measures[0].contributions["position"].values) for side in (result.before, result.after)
    )
    assert after == pytest.approx(0.9 * before, rel=1e-6)
    assert set(SIZE_FIELDS) == set(get_args(get_args(Position)[0]))


@pytest.mark.parametrize("trade", [NEW | {"loadings": {"A": 0.5}}, NEW | {"exposure": 1e4}])
def test_a_new_factor_or_a_giant_reruns_both_sides(backend, trade):
    base = {"model": {"correlation": 0.3}, "positions": random_book(0)["positions"], "method": PLAIN}
    result = tailcast.what_if({"base": base, "add": [trade]}, backend)
    model = {"correlation": 0.3, "factors": sorted({*"abc", *trade["loadings"]})}
    assert codes(result) == ["full_rerun"]
    assert_same(result.before, tailcast.run(base | {"model": model}, backend))
    assert_same(result.after, tailcast.run(base | {"positions": [*base["positions"], trade]}, backend))


def test_only_the_trade_is_drawn_until_the_base_is_dropped(backend):
    counting, request = Counting(backend), {"base": random_book(0) | {"method": PLAIN}, "add": [NEW]}
    first, drawn = tailcast.what_if(request, counting), counting.positions
    second = tailcast.what_if(request, counting)
    assert (first.base_cached, second.base_cached, drawn, counting.positions - drawn) == (False, True, 31, 1)
    assert_same(second, first, rel=0)
    other = {"base": request["base"] | {"method": PLAIN | {"seed": 4}}}
    assert not tailcast.what_if(other, backend, limits=tailcast.Limits(max_cache_bytes=300_000)).base_cached
    rebuilt = tailcast.what_if(request, backend)
    assert not rebuilt.base_cached
    assert_same(rebuilt, first, rel=0)


@pytest.mark.parametrize("batches", [columns.BATCHES, REPLICATES])
def test_the_contribution_is_the_allocations_and_gives_the_return_on_capital(backend, monkeypatch, batches):
    monkeypatch.setattr(columns, "BATCHES", batches)
    # What-if takes its error from all the replicates, and allocation from the same ones pooled into batches.
    # The ratio of the two has this standard error: 7.7% for 64 batches, and none without pooling.
    ratio_error = np.sqrt((1 / (batches - 1) - 1 / (REPLICATES - 1)) / 2)
    base = random_book(1) | {
        "measures": ALL_MEASURES,
        "standalone_by": ["position"],  # which keeps the contributions the sample's own, as the trade's is
        "method": {"scenarios": 20_000},
    }
    result = tailcast.what_if({"base": base, "add": [NEW], "expected_return": 0.05}, backend)
    for change, measure in zip(result.change.measures, result.after.measures, strict=True):
        shares = measure.contributions["position"]
        assert change.contribution == pytest.approx(shares.values[-1], rel=1e-8)
        assert change.contribution_std_error == pytest.approx(
            shares.std_errors[-1], rel=3 * ratio_error + 1e-6
        )
    es = result.change.measures[1]
    assert es.return_on_capital == pytest.approx(0.05 / (es.contribution - 2.5 * 0.02 * 0.6))


@pytest.mark.slow
@pytest.mark.parametrize("sampling", ["plain", "auto"])
def test_the_change_has_a_small_and_honest_error(backend, sampling):
    trade, measures = (
        loan("new", 1.5, 0.02, loadings={"V": 0.5}),
        [ES, {"kind": "std"}, {"kind": "var", "level": 0.99}],
    )
    exact = ExactBook([*TABLE_13_1, trade], 0.1).value(ES) - ExactBook(TABLE_13_1, 0.1).value(ES)
    results = [
        tailcast.what_if(
            {
                "base": {
                    "positions": TABLE_13_1,
                    "measures": measures,
                    "method": PLAIN | {"seed": seed, "sampling": sampling},
                },
                "add": [trade],
            },
            backend,
        )
        for seed in range(60)
    ]
    values, errors = (
        np.array([[getattr(m, field) for m in each.change.measures] for each in results])
        for field in ("value", "std_error")
    )
    ratios = values.std(axis=0, ddof=1) / np.sqrt((errors**2).mean(axis=0))
    assert (ratios < 1 + 3 / np.sqrt(120)).all()
    assert (ratios > 0.5).all()
    assert abs(values[:, 0].mean() - exact) < 3.5 * values[:, 0].std() / np.sqrt(60)
    assert errors[:, 0].mean() < results[0].after.measures[0].std_error / 5


def test_sorting_only_the_tail_changes_no_figure(backend):
    measures = [ES | {"kind": kind} for kind in ("es", "var", "tce")] + [ES | {"kind": "power", "degree": 3}]
    base = random_book(1, 300) | {
        "measures": measures,
        "standalone_by": ["desk"],  # Conditional contributions would read the body.
        "method": {"scenarios": 30_001},
    }
    # A probability of exceedance may read the body, so asking for one has it sorted.
    quick, whole = (
        tailcast.what_if({"base": base | {"exceedance_at": at}, "add": [NEW]}, backend) for at in ([], [1])
    )
    assert_same(quick.change, whole.change, rel=1e-6)
    assert_same(quick.after.measures[:3], whole.after.measures[:3], rel=1e-6)
    assert quick.after.distribution != whole.after.distribution
    shown, at = quick.after.distribution, slice(5, 100, 20)
    exact = tailcast.what_if(
        {"base": base | {"exceedance_at": shown.losses[at]}, "add": [NEW]}, backend
    ).after
    assert shown.exceedance[at] == pytest.approx([each.probability for each in exact.exceedances])


def test_a_hedge_that_removes_the_whole_tail(backend):
    base = {"positions": [linear("long", 2, "a")], "measures": [ES], "method": {"scenarios": 20_000}}
    result = tailcast.what_if({"base": base, "add": [linear("hedge", -1.5, "a")]}, backend)
    (change,) = result.change.measures
    assert codes(result) == []
    assert change.value == pytest.approx(-1.5 * 2.665214, abs=4 * change.std_error)  # a standard normal's ES


def test_a_trade_too_rare_to_be_drawn_still_has_an_error(backend):
    trade = loan("new", 90, 2e-6, loadings={"V": 0.1})
    base = {"positions": TABLE_13_1, "measures": [ES], "method": PLAIN}
    (change,) = tailcast.what_if({"base": base, "add": [trade]}, backend).change.measures
    assert change.value == 0
    assert change.std_error > 2e-6 * 70 / 0.01


@pytest.mark.parametrize(("level", "code"), [(0.99, "poor_sampling_plan"), (0.999, "full_rerun")])
def test_a_trade_that_moves_the_tail_warns_of_the_plan_or_gets_a_new_one(backend, level, code):
    positions = [loan(n, 1.1, 0.01, loadings={"V": 0.6}) for n in range(200)]
    base = {
        "positions": positions,
        "measures": [{"kind": "es", "level": level}],
        "method": {"scenarios": 20_000},
    }
    opposite = [loan(f"x{n}", 4, 0.01, loadings={"V": -0.6}) for n in range(200)]
    assert codes(tailcast.what_if({"base": base, "add": opposite[:1]}, backend)) == []
    assert codes(tailcast.what_if({"base": base, "add": opposite}, backend)) == [code]


def test_candidates_are_ranked_and_equal_their_own_calls(backend):
    base = {"positions": TABLE_13_1, "measures": [ES], "method": {"scenarios": 20_000}}
    trades = {
        name: {"add": [loan("new", 3, 0.02, loadings={"V": loading})]}
        for name, loading in [("tied", 0.8), ("free", 0.2)]
    }
    trades["sale"] = {"remove": ["8"]}

    def ranked(**returns):
        candidates = [
            trade | {"name": name, "expected_return": returns.get(name)} for name, trade in trades.items()
        ]
        return tailcast.what_if({"base": base, "candidates": candidates}, backend).candidates

    assert [each.name for each in ranked()] == ["sale", "free", "tied"]
    assert [each.name for each in ranked(tied=1, free=0.01, sale=-1)] == ["tied", "free", "sale"]
    assert_same(ranked()[2].change, tailcast.what_if({"base": base, **trades["tied"]}, backend).change)


def test_selling_everything_frees_all_the_risk(backend):
    base = random_book(0) | {"method": PLAIN}
    result = tailcast.what_if({"base": base, "remove": [each["id"] for each in base["positions"]]}, backend)
    assert [each.value for each in result.change.measures] == [-each.value for each in result.before.measures]


@pytest.mark.parametrize("field", ["loadings", "recovery_loadings"])
def test_a_sale_that_takes_an_obligors_loadings_warns(backend, field):
    shared = {"obligor": "X", "lgd": 0.5, "lgd_std": 0.1}
    positions = [loan(1, 2) | shared | {field: {"a": 0.6}}, loan(2, 2) | shared]
    base = {"positions": positions, "method": PLAIN | {"scenarios": 100}}
    for trade, count in [({"remove": ["1"]}, 1), ({"remove": ["2"]}, 0), ({"resize": {"1": 0}}, 0)]:
        result = tailcast.what_if({"base": base, **trade, "candidates": [trade | {"name": "c"}]}, backend)
        assert [codes(each).count("loadings_removed") for each in (result, *result.candidates)] == [count] * 2


def test_a_request_that_was_edited_in_place_is_drawn_again(backend):
    base = tailcast.RiskRequest.model_validate(random_book(0) | {"method": PLAIN})
    for edit in (base.measures.pop, base.positions.pop, base.positions[0].loadings.clear):
        tailcast.what_if({"base": base}, backend)
        assert tailcast.what_if({"base": base}, backend).base_cached
        edit()
        assert_same(tailcast.what_if({"base": base}, backend).before, tailcast.run(base, backend))


def test_no_return_on_capital_where_there_is_no_capital(backend):
    base = random_book(0) | {"measures": [{"kind": "mean"}, *ALL_MEASURES], "method": PLAIN}
    for exposure in (0.3, 0.7, 1.1):
        certain, risky = (
            tailcast.what_if(
                {"base": base, "add": [loan(exposure, exposure, pd)], "expected_return": 1}, backend
            )
            for pd in (1, 0.1)
        )
        assert {each.return_on_capital for each in certain.change.measures} == {None}
        assert risky.change.measures[0].return_on_capital is None


def test_no_trade_and_an_analytic_base(backend):
    nothing = tailcast.what_if({"base": {"positions": TABLE_13_1, "method": PLAIN}}, backend)
    assert {(each.value, each.std_error) for each in nothing.change.measures} == {(0, 0)}
    base = {"positions": TABLE_13_1, "measures": [ES], "method": {"kind": "fourier"}}
    (change,) = tailcast.what_if({"base": base, "remove": ["50"]}, backend).change.measures
    exact = ExactBook(TABLE_13_1[:-1], 0.1).value(ES) - ExactBook(TABLE_13_1, 0.1).value(ES)
    assert (change.value, change.std_error) == (pytest.approx(exact, rel=1e-3), None)


@pytest.mark.parametrize(
    ("trade", "pointer", "words"),
    [
        ({"remove": ["L00"]}, "#/remove/0", "did you mean 'L0'"),
        ({"remove": ["L0"], "resize": {"L0": 2}}, "#/resize/L0", "removed too"),
        ({"candidates": [{"name": "c"}, {"name": "c"}]}, "#/candidates/1/name", "taken"),
        ({"add": [NEW | {"id": "L3"}]}, "#/add/0/id", "duplicate id"),
        ({"add": [NEW | {"pd": 2}]}, "#/add/0/pd", "for 2% send 0.02"),
        ({"add": [NEW | {"loadings": {"z": 0.1}}]}, "#/add/0/loadings/z", "unknown factor"),
        (
            {"candidates": [{"name": "c", "add": [NEW | {"loadings": {"a": 2}}]}]},
            "#/candidates/0/add/0/loadings",
            "explain",
        ),
    ],
)
def test_refusals(trade, pointer, words):
    assert words in faults_of(tailcast.what_if, {"base": random_book(0), **trade})[pointer]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["var", "tce"])
def test_the_change_allows_for_a_jump_on_one_side(backend, kind):
    # The loss passes 1 just less often than 1%, and after the trade just more often, so VaR rises by 1.
    alone = [loan("a", 2, 0.0098, 1, loadings={"V": 0}), loan("b", 1, 0.5, 1, loadings={"V": 0})]
    trade, measure = loan("c", 2, 0.0004, 1, loadings={"V": 0}), {"kind": kind, "level": 0.99}
    exact = ExactBook([*alone, trade], 1).value(measure) - ExactBook(alone, 1).value(measure)
    base = {"positions": alone, "measures": [measure]}
    changes = [
        tailcast.what_if({"base": base | {"method": PLAIN | {"seed": seed}}, "add": [trade]}, backend)
        for seed in range(60)
    ]
    lows, highs = np.transpose([each.change.measures[0].interval for each in changes])
    assert exact > 0.9
    assert np.mean((lows <= exact + 1e-9) & (exact - 1e-9 <= highs)) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 60)

import numpy as np
import pytest

import tailcast
from tailcast.methods.monte_carlo import allocation
from tests.support.books import ALL_MEASURES, COHERENT_MEASURES, loan, random_book

ES = [{"kind": "es", "level": 0.99}]


def run(book, measures=ALL_MEASURES, sampling="auto", scenarios=6000, **fields):
    method = {"scenarios": scenarios, "sampling": sampling}
    return tailcast.run({**book, "measures": measures, "method": method, **fields})


@pytest.mark.parametrize("seed", range(8))
def test_contributions_add_up_in_every_grouping(seed):
    book = random_book(seed)
    book["positions"] += [loan("certain", 0.3, pd=1), loan("riskless", 9, pd=0)]
    result = run(book, sampling=["auto", "plain"][seed // 4], allocate_by=["position", "obligor", "desk"])
    for measure in result.measures:
        for shares in measure.contributions.values():
            assert sum(shares.values) == pytest.approx(measure.value, rel=1e-10)
            if measure.kind == "std":
                assert shares.capitals is measure.capital is None
            else:
                assert sum(shares.capitals) == pytest.approx(measure.capital, abs=1e-10)
        if measure.kind != "std":
            assert measure.contributions["position"].values[-2:] == pytest.approx([0.3, 0])


@pytest.mark.parametrize("seed", range(4))
def test_a_contribution_never_exceeds_the_standalone_measure(seed):
    result = run(
        random_book(seed, 12), [*COHERENT_MEASURES, {"kind": "std"}], standalone_by=["position", "desk"]
    )
    for measure in result.measures:
        for shares in measure.contributions.values():
            assert (np.array(shares.values) <= np.array(shares.standalone_values) + 1e-10).all()


def test_a_standalone_measure_is_that_of_a_request_for_the_group_alone():
    book = random_book(1)
    together = run(book, sampling="plain", standalone_by=["desk"])
    book["positions"] = [position for position in book["positions"] if position["tags"] == {"desk": "D1"}]
    group = together.groups["desk"].keys.index("D1")
    for whole, alone in zip(together.measures, run(book, sampling="plain").measures, strict=True):
        assert whole.contributions["desk"].standalone_values[group] == pytest.approx(alone.value, rel=1e-10)
        assert whole.contributions["desk"].standalone_std_errors[group] == pytest.approx(alone.std_error)


def test_a_shortfall_contribution_is_the_derivative_in_the_position():
    book = random_book(2, 60)
    base = run(book, ES, "plain", allocate_by=["position"]).measures[0]
    largest = int(np.argmax(base.contributions["position"].values))
    book["positions"][largest]["exposure"] *= 1 + 1e-6
    slope = (run(book, ES, "plain").measures[0].value - base.value) / 1e-6
    assert slope == pytest.approx(base.contributions["position"].values[largest], rel=1e-6)


def test_a_group_that_holds_everything_has_the_measures_own_error():
    book = random_book(4, 200)
    for position in book["positions"]:
        position["tags"] = {"all": "all"}
    for measure in run(book, scenarios=60_000, allocate_by=["all"]).measures:
        # The errors come from 64 and from 256 replicates, and so differ by about 8% of themselves.
        assert measure.contributions["all"].std_errors[0] == pytest.approx(measure.std_error, rel=0.32)


def test_chunks_and_passes_change_nothing(monkeypatch):
    book, by = random_book(3, 90), ["position", "obligor", "desk"]
    whole = run(book, allocate_by=by)
    monkeypatch.setattr(allocation, "_CHUNK_CELLS", 1500)
    monkeypatch.setattr(allocation, "_PASS_COLUMNS", 200)
    for one, other in zip(whole.measures, run(book, allocate_by=by).measures, strict=True):
        for name in by:
            assert one.contributions[name].values == pytest.approx(
                other.contributions[name].values, abs=1e-12
            )
            assert one.contributions[name].std_errors == pytest.approx(
                other.contributions[name].std_errors, abs=1e-12
            )


def test_keys_come_in_order_of_first_appearance_and_untagged_positions_share_null():
    tags = [{"desk": "z"}, None, {"desk": 7}, {"desk": None}, {"desk": "z"}, {"other": "x"}, {"desk": "null"}]
    positions = [loan(n, n + 1, 0.1, 0.5, tags=each) for n, each in enumerate(tags)]
    result = run({"positions": positions}, ES, allocate_by=["desk", "desk"])
    groups = result.groups["desk"]
    assert groups.keys == result.measures[0].contributions["desk"].keys == ["z", None, "7", "null"]
    assert groups.exposures == [6, 12, 3, 7]
    assert groups.expected_losses == pytest.approx([0.3, 0.6, 0.15, 0.35])


def test_a_long_and_an_equal_short_on_one_obligor_cancel_exactly():
    pair = [loan(side, side * 1e6 / 3, 0.05, obligor="ACME", loadings={"V": 0.5}) for side in (1, -1)]
    result = run({"positions": pair}, allocate_by=["obligor"])
    assert result.distribution.losses == [0]
    assert "unsampled_loss" not in {warning.code for warning in result.warnings}
    for measure in result.measures:
        assert measure.value == measure.contributions["obligor"].values[0] == 0


def test_a_loss_that_was_never_seen_in_the_tail_still_has_an_error():
    book = random_book(0)
    book["positions"].append(loan("remote", 2.0, pd=1e-9))
    shares = run(book, ES, "plain", 10_000, allocate_by=["position"]).measures[0].contributions["position"]
    assert shares.values[-1] == 0
    assert shares.std_errors[-1] == pytest.approx(2.0 / 100, rel=0.05)  # one default among 100 tail scenarios


def test_losses_that_differ_only_by_rounding_are_one_atom():
    for amounts in ([0.1, 0.2, 0.3], [1 / 3, 1 / 3, 2 / 3], [1e20 / 7, 2e20 / 7, 3e20 / 7]):
        result = run({"positions": [loan(n, amount, 0.4) for n, amount in enumerate(amounts)]}, ES)
        steps = round(sum(amounts) / amounts[0])
        assert result.distribution.losses == pytest.approx(np.arange(steps + 1) * amounts[0], rel=1e-12)


def test_small_loans_keep_their_own_atoms_beside_a_giant():
    positions = [loan("giant", 1e13, pd=1e-12), *(loan(n, 1, 0.01) for n in range(300))]
    assert run({"positions": positions}, ES).distribution.losses[:4] == [0, 1, 2, 3]

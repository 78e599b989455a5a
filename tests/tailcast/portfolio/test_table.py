import json

import numpy as np
import pytest

import tailcast
from tailcast.analyses.shared.requests import validated
from tailcast.portfolio.table import PositionTable
from tailcast_schemas import RiskRequest
from tailcast_service.json_writer import fingerprint, json_bytes
from tailcast_service.store.position_tables import pack_table, unpack_table
from tests.support.books import loan
from tests.tailcast.analyses.helpers import example


@pytest.mark.parametrize("name", ["loan_book", "bond_book", "trading_book"])
def test_a_table_gives_back_the_positions_that_it_was_made_of(name):
    models = RiskRequest.model_validate(example(name))
    request = validated(RiskRequest, example(name))
    assert isinstance(request.positions, PositionTable)
    assert list(request.positions) == models.positions
    assert unpack_table(pack_table(request.positions)) == request.positions
    assert request.positions[-1] == models.positions[-1]
    assert request.model_dump_json() == models.model_dump_json()
    assert RiskRequest.model_validate_json(json_bytes(request)) == models


def test_chunks_with_different_fields_are_joined():
    positions = [loan(row) for row in range(2500)]
    positions[1200] |= {"obligor": "X", "tags": {"a": None, "b": "B"}, "loadings": {"f": 0}}
    positions[2400] = {"id": "p", "kind": "polynomial", "coefficients": [0, 1], "tags": {"b": ""}}
    table = validated(RiskRequest, {"positions": positions}).positions
    assert list(table) == RiskRequest(positions=positions).positions
    assert table.labels("obligor")[1199:1201] == ["1199", "X"]
    assert [(row, tag) for row, tag in enumerate(table.labels("b")) if tag is not None] == [
        (1200, "B"),
        (2400, ""),
    ]
    assert fingerprint(table) == fingerprint(json.loads(json_bytes(table)))


def test_a_tag_of_its_own_on_each_position_takes_no_column_of_its_own():
    table = PositionTable.of(RiskRequest(positions=[loan(n, tags={n: "x"}) for n in range(5000)]).positions)
    assert table.nbytes < 300 * len(table)


def test_a_table_shares_nothing_that_its_maker_or_its_reader_can_edit():
    position = {"id": "p", "kind": "polynomial", "coefficients": [0, 1]}
    models = RiskRequest(
        positions=[position | {"marginal": {"kind": "empirical", "moves": [1, 2]}}]
    ).positions
    table = PositionTable.of(models)
    for each in (models[0], table[0]):
        each.coefficients.append(9)
        each.marginal.moves.append(9)
    assert (table[0].coefficients, table[0].marginal.moves) == ([0, 1], [1, 2])


def test_tables_are_equal_only_if_their_positions_are():
    def table(**change):
        positions = [loan(1, loadings={"f": 0.3}, tags={"t": "a"}), loan(2, lgd_std=0) | change]
        return validated(RiskRequest, {"positions": positions}).positions

    assert table() == table()
    for change in ({"pd": 0.5}, {"obligor": "X"}, {"loadings": {"f": 0}}, {"tags": {"t": None}}, {"id": 3}):
        assert table(**change) != table()
    assert table(loadings={"g": 0.3}) != table(loadings={"f": 0.3})


def test_a_run_builds_no_model_of_a_loan_in_a_table(cpu, monkeypatch):
    request = validated(RiskRequest, example("loan_book") | {"method": {"scenarios": 1024}})
    monkeypatch.delattr(PositionTable, "_stated")
    expected = np.prod([request.positions.numbers(each) for each in ("exposure", "pd", "lgd")], axis=0).sum()
    assert tailcast.run(request, cpu).expected_loss == pytest.approx(expected)

"""`read_tape`, and frames in requests. Their truth is the same book written out as plain dicts."""

import json
import pickle
import re
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import tailcast
from tailcast import InvalidRequest, read_tape, types
from tailcast.readers.library.remedies import in_python

BANK = Path(__file__).parents[3] / "examples/bank_extract"
QUICK = {"scenarios": 2048}
COLUMNS = {
    "id": ["A", "B", "C"],
    "sector": ["x", "y", "z"],
    "exposure": [100.0, 200.0, 300.0],
    "pd": [0.012, 0.02, 0.03],
    "lgd": [0.5, 0.4, 0.3],
    "loading": [0.3, 0.4, 0.5],
}
LOANS = [
    {
        "id": name,
        "exposure": exposure,
        "pd": p,
        "lgd": lgd,
        "loadings": {sector: loading},
        "tags": {"sector": sector},
    }
    for name, sector, exposure, p, lgd, loading in zip(*COLUMNS.values(), strict=True)
]
MATRIX = [[1, 0.1, 0.2], [0.1, 1, 0.7], [0.2, 0.7, 1]]
SHUFFLED = pd.DataFrame(MATRIX, list("xyz"), list("xyz")).loc[list("zxy"), list("yzx")]
PLAIN = {
    "positions": LOANS,
    "model": {"factors": list("xyz"), "correlation": MATRIX},
    "method": QUICK,
    "allocate_by": ["sector", "position"],
}
MAKERS = pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table, pa.record_batch])


def frame(**changed):
    return pd.DataFrame(COLUMNS | changed)


def positions_of(source, **options):
    return read_tape(source, correlation=0.5, **options).positions.documents()


def faults_of(call, *arguments, **options):
    with pytest.raises(InvalidRequest) as caught:
        call(*arguments, **options)
    return caught.value.faults


@MAKERS
def test_a_frame_gives_the_result_of_its_dicts_wherever_it_stands(make):
    expected = tailcast.run(PLAIN).measures
    fields = {"positions": make(COLUMNS), "model": {"correlation": SHUFFLED}, "method": QUICK}
    assert tailcast.run(fields).measures == expected
    assert tailcast.run(tailcast.RiskRequest(**fields)).measures == expected
    assert tailcast.run(read_tape(make(COLUMNS), correlation=SHUFFLED, method=QUICK)).measures == expected
    assert tailcast.what_if({"base": fields}).before.measures == expected
    assert fields["model"]["correlation"] is SHUFFLED


def test_acceptability_takes_a_frame_in_its_base():
    base = {"positions": frame(), "model": {"correlation": SHUFFLED}, "method": QUICK}
    found, expected = (
        tailcast.acceptability({"base": each, "expected_return": 20}) for each in (base, PLAIN)
    )
    assert found.model_dump(exclude={"run"}) == expected.model_dump(exclude={"run"})


@pytest.mark.parametrize(
    "source",
    [
        frame().astype({"sector": "category", "pd": "category"}),
        frame().convert_dtypes(),
        frame().convert_dtypes(dtype_backend="pyarrow"),
        frame().astype(object),
        frame().astype({"pd": "float32", "lgd": "Float32", "exposure": "uint16"}),
        frame().astype({"pd": pd.SparseDtype(float)}),
        frame(pd=["1.2%", np.float32(0.02), Decimal("0.030")], exposure=[100, "200", 300.0]),
        frame().set_index("id"),
        frame().set_index("id", drop=False),
        frame().set_index(["sector", "id"]),
        frame().set_index("id").rename_axis(None),
        frame().set_axis([7, 3, 3]),
        frame().assign(notes=[[1], [2], None]),
        pd.DataFrame(LOANS),
        pl.DataFrame(LOANS),
        pl.DataFrame(COLUMNS).cast({"sector": pl.Categorical, "id": pl.Enum(list("CBA")), "pd": pl.Float32}),
        pa.concat_tables([pa.table(COLUMNS).slice(0, 1), pa.table(COLUMNS).slice(1)]),
    ],
    ids=lambda source: type(source).__module__.split(".")[0],
)
def test_any_way_of_holding_the_columns_gives_the_same_positions(source):
    assert positions_of(source) == LOANS


@pytest.mark.parametrize("dtype", ["int64", "Int64", "object", "category"])
def test_long_whole_ids_keep_every_digit(dtype):
    ids = [2**60 + 1, 2**60 + 2, 7]
    assert [each["id"] for each in positions_of(frame(id=pd.Series(ids, dtype=dtype)))] == list(map(str, ids))


@pytest.mark.parametrize("gap", [None, np.nan, pd.NA, pd.NaT])
@pytest.mark.parametrize("obligor", ["17", 17, 17.0])
def test_every_missing_value_is_an_empty_cell(gap, obligor):
    found = positions_of(frame(obligor=[gap, obligor, gap], lgd_std=[gap, gap, 0.1]))
    assert [each.get("obligor") for each in found] == [None, "17", None]
    assert [each.get("lgd_std") for each in found] == [None, None, 0.1]
    (fault,) = faults_of(positions_of, frame(pd=[gap, 0.1, 0.1]))
    assert str(fault) == (
        "the frame, row 0, column 'pd' (position 'A'): pd is empty; give a value, or leave the row out with "
        "read_tape(..., skip_row=N)"
    )


def test_bands_and_periods_are_tags_as_pandas_spells_them():
    source = frame(
        band=pd.cut(COLUMNS["pd"], [0, 0.015, 1]), vintage=pd.period_range("2021Q4", periods=3, freq="Q")
    )
    assert positions_of(source)[0]["tags"] == {"sector": "x", "band": "(0.0, 0.015]", "vintage": "2021Q4"}


def test_a_later_change_to_the_frame_does_not_reach_the_request():
    exposures = np.array(COLUMNS["exposure"])
    request = read_tape(pa.table(COLUMNS | {"exposure": exposures}), correlation=0.5)
    exposures[0] = 1
    assert request.positions[0].exposure == 100


def test_rows_of_a_frame_are_its_places_whatever_its_index():
    source = frame(pd=[0.1, -1, 0.1]).set_axis([1, 5, 9])
    (fault,) = faults_of(positions_of, source)
    assert (fault.file, fault.row, fault.pointer) == ("the frame (by iloc)", 1, "#/positions/1/pd")
    assert [each["id"] for each in positions_of(source, skip_row=[0, 1])] == ["C"]


def test_a_fault_that_only_the_schema_finds_names_its_cell():
    (fault,) = faults_of(positions_of, frame(id=["A", "B" * 1001, "C"]))
    assert (fault.row, fault.column, fault.pointer) == (1, "id", "#/positions/1/id")


def test_a_fault_that_only_compiling_finds_names_its_cell_in_any_request(tmp_path):
    frame(obligor=["P", "Q", "P"]).to_csv(path := tmp_path / "book.csv", index=False)
    request = pickle.loads(pickle.dumps(read_tape(path, correlation=0.5).replace(method=QUICK)))
    calls = [
        (tailcast.run, request, "#/positions"),
        (tailcast.scenarios, request, "#/positions"),
        (tailcast.what_if, {"base": request}, "#/base/positions"),
        (tailcast.diversification, tailcast.DiversificationRequest(base=request), "#/base/positions"),
    ]
    for call, given, pointer in calls:
        (fault,) = faults_of(call, given)
        assert (fault.file, fault.row, fault.column) == (str(path), 4, "loading")
        assert fault.pointer.startswith(f"{pointer}/2/loadings")


@pytest.mark.parametrize(
    "model",
    [{"correlation": SHUFFLED}, {"correlation": pl.DataFrame(SHUFFLED.reset_index().to_dict("list"))}],
)
@pytest.mark.parametrize("positions", [LOANS, tuple(types.Loan(**each) for each in LOANS)])
def test_a_matrix_is_matched_by_label_to_any_positions(model, positions):
    assert tailcast.RiskRequest(positions=positions, model=model).model.correlation == MATRIX
    ordered = tailcast.RiskRequest(positions=positions, model=model | {"factors": ("z", "y", "x")})
    assert ordered.model.correlation == np.array(MATRIX)[::-1, ::-1].tolist()


@pytest.mark.parametrize("labels", [["A", "B", "D"], [1, 2, 3]])
def test_transitions_are_matched_by_label(labels):
    rows = [[0.9, 0.09, 0.01], [0.1, 0.8, 0.1]]
    matrix = pd.DataFrame(rows, labels[:2], labels).iloc[::-1, [1, 2, 0]]
    model = read_tape(frame(), correlation=0.5, model={"ratings": labels, "transitions": matrix}).model
    assert model.transitions == {
        str(name): pytest.approx(row) for name, row in zip(labels, rows, strict=False)
    }


@pytest.mark.parametrize(
    "matrix",
    [pd.DataFrame(MATRIX), pd.DataFrame(MATRIX, columns=list("xyz")), pl.DataFrame(SHUFFLED.to_dict("list"))],
)
def test_a_frame_without_labels_is_never_read_by_position(matrix):
    with pytest.raises(InvalidRequest, match="needs its names"):
        tailcast.run(PLAIN | {"model": {"correlation": matrix}})


def test_arrays_and_series_serve_as_lists():
    given = PLAIN | {
        "positions": pd.Series(LOANS),
        "model": {"factors": SHUFFLED.index.sort_values(), "correlation": np.array(MATRIX)},
    }
    expected = tailcast.run(PLAIN).measures
    assert tailcast.run(given).measures == expected
    assert tailcast.run(given | {"positions": frame()}).measures == expected


@pytest.mark.parametrize(
    "lookup",
    [
        pd.Series([0.03, 0.02, 0.012], [3, 2, 1]),
        {"scale": pl.DataFrame({"Grade": [1, 2, 3], "PD (%)": [1.2, 2, 3]})},
        [pd.DataFrame({"pd": COLUMNS["pd"]}, pd.Index([1, 2, 3], name="grade"))],
    ],
    ids=["series", "dict", "list"],
)
def test_a_lookup_may_be_a_frame_or_a_series(lookup):
    settings = {"tape": {"lookups": {"pd": {"column": "grade", "table": "scale"}}}}
    found = positions_of(frame(grade=[1, 2, 3]).drop(columns="pd"), settings=settings, lookup=lookup)
    assert [each["pd"] for each in found] == COLUMNS["pd"]


def test_fields_override_the_settings_only_where_they_are_stated():
    request = read_tape(
        frame(),
        settings={"method": {"seed": np.int64(5)}, "model": {"correlation": np.array(MATRIX)}},
        method=types.MonteCarlo(scenarios=100),
        model=types.Model(copula=types.StudentTCopula(dof=4)),
        measures=[types.Wang(shift=1)],
    )
    assert (request.method.seed, request.method.scenarios) == (5, 100)
    assert (request.model.correlation, request.model.copula.kind) == (MATRIX, "student_t")
    assert request.measures == [types.Wang(shift=1)]


def test_an_estimate_serves_as_the_correlation():
    returns = np.random.default_rng(0).standard_normal((3, 200))
    dates = pd.bdate_range("2024-01-01", periods=200).strftime("%Y-%m-%d").tolist()
    estimate = tailcast.correlation(
        {"dates": dates, "returns": dict(zip("xyz", returns.tolist(), strict=True))}
    )
    for options in ({"correlation": estimate}, {"settings": estimate}, {"model": estimate.model}):
        assert read_tape(frame(), **options).model.correlation == estimate.model["correlation"]


def test_warnings_reach_the_result_with_a_remedy_in_python():
    request = read_tape(frame(Client_No=["P", "P", "Q"], sector="x"), set={"loading": 0.3}, method=QUICK)
    messages = [each.message for each in tailcast.run(request).warnings if each.code == "check_file"]
    assert messages == request.input_warnings == request.reading.warnings
    assert "undo it with read_tape(..., map={'obligor': None})." in messages[-1]
    assert "Client_No  -> obligor" in repr(request.reading)


@pytest.mark.parametrize(
    ("flags", "python"),
    [
        ("give --map pd=PD.1, or", "give read_tape(..., map={'pd': 'PD.1'}), or"),
        ("--map pd='Bank'\"'\"'s PD'.", "read_tape(..., map={'pd': \"Bank's PD\"})."),
        ('--map pd="PD (%)" if', "read_tape(..., map={'pd': 'PD (%)'}) if"),
        ("(give --map kind=.)", "(give read_tape(..., map={'kind': None}).)"),
        ("--set fx=1.", "read_tape(..., set={'fx': 1})."),
        ("correlation (--correlation) as", "correlation as"),
    ],
)
def test_flags_become_arguments(flags, python):
    assert in_python(flags) == python


@pytest.fixture(scope="module")
def bank():
    return read_tape(
        BANK / "facilities.csv",
        settings=BANK / "settings.yaml",
        correlation=BANK / "factors.csv",
        method=QUICK,
    )


def test_a_request_is_short_to_print_and_survives_json_and_pickle(bank):
    assert len(repr(bank)) < 600
    assert pickle.loads(pickle.dumps(bank)) == bank
    assert tailcast.run(json.loads(bank.model_dump_json())).measures == tailcast.run(bank).measures


def test_a_request_is_varied_field_by_field_and_checked(bank):
    varied = bank.replace(
        method={"seed": 3}, model={"horizon_years": 2}, allocate_by=["Customer_No", "SEGMENT"]
    )
    assert (varied.method.seed, varied.method.scenarios, bank.method.seed) == (3, 2048, 0)
    assert varied.model.correlation == bank.model.correlation
    assert varied.positions is bank.positions
    assert varied.allocate_by == ["customer_no", "segment"]
    assert bank.replace(method=types.Saddlepoint()).method == types.Saddlepoint()
    assert faults_of(bank.replace, method={"seed": -1})[0].pointer == "#/method/seed"


def test_a_decision_names_a_column_by_its_header(bank):
    def stress(name):
        shocks = [{"name": "SME", "credit": [{"where": {name: "SME"}, "pd_multiplier": 2}]}]
        result = tailcast.stress({"base": bank, "scenarios": shocks})
        assert list(shocks[0]["credit"][0]["where"]) == [name]
        return result.scenarios[0].change

    assert stress("Segment") == stress("segment")


def test_new_positions_are_read_as_their_base_was(bank):
    new = pd.read_csv(BANK / "new_facilities.csv", dtype={"Customer_No": str})
    request = {"base": pickle.loads(pickle.dumps(bank)), "add": new}
    result = tailcast.what_if(request | {"candidates": [{"name": "First", "add": new[:1]}]})
    # Grade 3A has a PD of 0.4%. The second facility's exposure is 1 million and 75% of 2 million.
    first, second = 5e6 * 0.45 * 0.004, 2.5e6 * 0.35 * 0.004
    assert result.candidates[0].change.expected_loss == pytest.approx(first)
    assert result.change.expected_loss == pytest.approx(first + second)


@MAKERS
def test_a_frame_of_new_positions_gives_the_change_of_its_dicts(make):
    new = make({name: values[:1] for name, values in COLUMNS.items()} | {"id": ["N"]})
    expected = tailcast.what_if({"base": PLAIN, "add": [LOANS[0] | {"id": "N"}]}).change
    assert tailcast.what_if({"base": PLAIN, "add": new}).change == expected
    assert tailcast.what_if({"base": PLAIN | {"positions": make(COLUMNS)}, "add": new}).change == expected


@pytest.mark.parametrize(
    ("changed", "column"),
    [({"id": ["N", "A", "O"]}, "id"), ({"id": list("NOP"), "pd": [0.1, -1, 0.1]}, "pd")],
)
def test_a_fault_in_a_candidate_names_its_cell(changed, column):
    (fault,) = faults_of(
        tailcast.what_if, {"base": PLAIN, "candidates": [{"name": "K", "add": frame(**changed)}]}
    )
    assert (fault.file, fault.row, fault.column) == ("the frame of candidate 'K'", 1, column)
    assert fault.pointer == f"#/candidates/0/add/1/{column}"


def test_new_positions_that_do_not_fit_their_base_are_warned_of():
    book = frame(Client_No=list("PQR"))
    new = book[:1].assign(id="N")

    def said(base, add):
        return " ".join(each.message for each in tailcast.what_if({"base": base, "add": add}).warnings)

    base = read_tape(book, correlation=0.5, method=QUICK)
    assert "read the base with read_tape(..., map={'obligor': 'Client_No'})" in said(base, new)
    assert "they have no loadings" in said(base, new.drop(columns="loading"))
    assert "read the base with" not in said(PLAIN | {"positions": book}, new)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: read_tape(frame(), correlaton=0.5), "no option 'correlaton'.*'correlation'"),
        (lambda: read_tape(frame(), seed=1), r"give it as method=\{'seed'"),
        (lambda: read_tape(frame(), correlation=0).replace(correlation=0.3), r"model=\{'correlation'"),
        (lambda: read_tape(frame(), correlation=np.nan), "#/model/correlation: .*finite"),
        (lambda: read_tape(frame(name=pd.Series(["\ud800"] * 3, dtype=object))), "not valid Unicode"),
        (lambda: read_tape(frame(), map="pd=PD"), "takes a dict"),
        (lambda: read_tape(frame(), decimal=","), "'point' or 'comma'"),
        (lambda: read_tape(frame(), sheet="Loans"), "goes with an xlsx workbook"),
        (lambda: read_tape(frame(), correlation=np.array(MATRIX)), "by its labels"),
        (lambda: read_tape(frame()), "give correlation as one number"),
        (lambda: read_tape(frame()[:0]), "the table is empty"),
        (lambda: read_tape(pd.DataFrame()), "the table is empty"),
        (lambda: read_tape(frame(pd=[[0.1], 0.1, 0.1])), "column 'pd': a cell holds a list"),
        (lambda: read_tape(pl.LazyFrame(COLUMNS)), r"collect\(\)"),
        (lambda: read_tape(LOANS), "must be a path, or a frame"),
        (lambda: read_tape(BANK.parent / "loan_book.json"), "a request, not a tape"),
        (lambda: read_tape(frame(), limits=tailcast.Limits(max_positions=2)), "exceed the limit of 2"),
        (lambda: tailcast.run(frame()), "a frame, not a request"),
        (lambda: tailcast.stress({"base": frame()}), "a frame, not a request"),
        (lambda: tailcast.what_if({"add": frame()}), "need a base"),
        (
            lambda: tailcast.what_if({"base": PLAIN, "add": tailcast.RiskRequest(**PLAIN)}),
            "request.positions",
        ),
        (lambda: tailcast.WhatIfRequest(base=PLAIN, add=frame()), "as a plain dict"),
        (lambda: types.Model(correlation=SHUFFLED), "in a model that is a plain dict"),
        (lambda: types.Model(transitions=SHUFFLED), "in a model that is a plain dict"),
    ],
)
def test_a_slip_is_told_its_remedy(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_examples_of_the_manual_run():
    page, names = (BANK.parents[1] / "docs/reference/library.md").read_text(), {}
    for block in re.findall(r"^```python\n(.*?)^```", page, flags=re.DOTALL | re.MULTILINE):
        exec(block, names)
    found = names["result"].measure("ES 99.9%").contributions["sector"].values
    assert names["contributions"].tolist() == pytest.approx(found)
    assert names["change"].expected_loss == pytest.approx(1e6 * 0.01 * 0.45)
    assert [name for name in types.__all__ if f"`{name}`" not in page] == []


def test_a_resized_tape_without_gammas_can_be_joined_by_a_position_with_them(tmp_path):
    (tmp_path / "book.csv").write_text("id,kind,deltas.a\nx,quadratic,1\ny,quadratic,2\n")
    fields = {"measures": [{"kind": "std"}], "method": {"scenarios": 1000, "sampling": "plain"}}
    stated = [{"id": name, "kind": "quadratic", "deltas": {"a": n}} for name, n in (("x", 1), ("y", 2))]
    trade = {"resize": {"x": 2}, "add": [{"id": "z", "kind": "quadratic", "gammas": {"a": {"a": 1}}}]}
    read = tailcast.what_if({"base": tailcast.read_tape(tmp_path / "book.csv", **fields), **trade})
    typed = tailcast.what_if({"base": {"positions": stated, "allocate_by": ["position"], **fields}, **trade})
    assert read.after.measures == typed.after.measures

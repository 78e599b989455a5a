"""The example of a warehouse's extract, from its files to a decision."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import tailcast
from tailcast_service.cli import app
from tests.service.processes import environment
from tests.service.servers import numbers, problem
from tests.tailcast.readers.tapes import delimited, parquet, workbook

FOLDER = Path(__file__).parents[3] / "examples" / "bank_extract"
OPTIONS = ["--settings", FOLDER / "settings.yaml", "--correlation", FOLDER / "factors.csv"]
BASE = ["--base", FOLDER / "facilities.csv", *OPTIONS, "--scenarios", 5000]
RATES = {"EUR": 1, "USD": 0.92, "GBP": 1.17, "CHF": 1.06}


def command(*arguments, code=0):
    done = CliRunner().invoke(app, [*map(str, arguments), "--json"], env=environment())
    assert done.exit_code == code, (done.output, done.exception)
    return done.stderr if code else json.loads(done.stdout)


def rows_of(name):
    return list(csv.reader((FOLDER / name).read_text().splitlines()))


def by_hand(name):
    """The positions and the model, by the arithmetic that the settings describe."""
    scale = {grade: float(pd) / 100 for grade, pd in rows_of("master_scale.csv")[1:]}
    (_, *labels), *rows = rows_of("factors.csv")
    matrix = {row[0]: dict(zip(labels, map(float, row[1:]), strict=True)) for row in rows}
    header, *records = rows_of(name)
    positions = []
    for row in (dict(zip(header, record, strict=True)) for record in records):
        country, industry = row["Country"], row["Industry"]
        loading = np.sqrt(float(row["R_Squared"]) / (2 + 2 * matrix[country][industry]))
        owed = float(row["Drawn"]) + float(row["CCF"] or 0) * float(row["Undrawn"] or 0)
        position = {
            "id": row["Facility_ID"],
            "obligor": row["Customer_No"],
            "exposure": owed * RATES[row["Currency"]],
            "pd": scale[row["Internal_Rating"]],
            "lgd": float(row["Loss_Severity"]) / 100,
            "loadings": {country: float(loading), industry: float(loading)},
            "tags": {"segment": row["Segment"], "industry": industry},
        }
        positions.append(position)
    factors = sorted(labels)
    return positions, {"factors": factors, "correlation": [[matrix[a][b] for b in factors] for a in factors]}


@pytest.fixture(scope="module")
def book():
    positions, model = by_hand("facilities.csv")
    return {
        "positions": positions,
        "model": model,
        "measures": [{"kind": kind, "level": 0.999} for kind in ("var", "es")],
        "allocate_by": ["segment", "industry", "obligor"],
        "method": {"scenarios": 5000},
    }


def values(measures):
    return [each["value"] for each in measures]


def form(**files):
    files |= {"settings": "settings.yaml", "correlation": "factors.csv", "lookup": "master_scale.csv"}
    return {part: (name, (FOLDER / name).read_bytes()) for part, name in files.items()}


def test_the_documented_command_equals_the_request_built_by_hand(book, backend, client):
    found = command("run", FOLDER / "facilities.csv", *OPTIONS)
    expected = tailcast.run(book | {"method": {}}, backend).model_dump()
    assert (found["run"]["backend"], len(book["positions"])) == ("cpu", 2982)
    assert [each for each in found["warnings"] if each["code"] == "check_file"] == []
    assert values(found["measures"]) == pytest.approx(values(expected["measures"]), rel=1e-9)
    for name, shares in expected["measures"][1]["contributions"].items():
        assert found["measures"][1]["contributions"][name]["values"] == pytest.approx(
            shares["values"], rel=1e-6
        )
    assert numbers(client.post("/v1/risk", files=form(file="facilities.csv")).json()) == numbers(found)


def test_copies_saved_in_other_ways_read_the_same(client):
    header, *rows = rows_of("facilities.csv")[:200]
    is_numeric = [name in ("Drawn", "Undrawn", "CCF", "Loss_Severity", "R_Squared") for name in header]
    typed = [
        [(float(c) if c else None) if n else c for c, n in zip(row, is_numeric, strict=True)] for row in rows
    ]
    german = [[cell.replace(".", ",") for cell in row] for row in rows]

    def request(content):
        answer = client.post("/v1/tapes", files=form() | {"file": content}).json()["request"]
        return [
            {name: value for name, value in each.items() if name != "tags"} for each in answer["positions"]
        ]

    expected = request(delimited([header, *rows]))
    for content in (
        delimited([["Extract"], [], header, *german], ";", "\r\n").encode("utf-16"),
        workbook(Notes=[["Read me"]], Data=[header, *typed]),
        parquet(dict(zip(header, map(list, zip(*typed, strict=True)), strict=True))),
    ):
        assert request(content) == expected


def test_a_what_if_takes_its_base_and_its_new_loans_as_tapes(book, backend, client):
    expected = tailcast.what_if({"base": book, "add": by_hand("new_facilities.csv")[0]}, backend).model_dump()
    found = command("what-if", FOLDER / "new_facilities.csv", *BASE)["change"]
    assert values(found["measures"]) == pytest.approx(values(expected["change"]["measures"]), rel=1e-6)
    assert command("what-if", "--add", FOLDER / "new_facilities.csv", *BASE)["change"] == found
    files = form(base="facilities.csv", add="new_facilities.csv")
    posted = client.post("/v1/what-if", files=files | {"file": '{"base": {"method": {"scenarios": 5000}}}'})
    assert posted.json()["change"] == found


def test_new_loans_may_have_plain_headers_and_are_at_fault_in_their_own_rows(tmp_path):
    new = tmp_path / "new.csv"
    new.write_text("exposure,pd,lgd,asset_correlation,Country,Industry\n1000,0.02,0.5,0.2,DE,Food\n")
    found = command("what-if", new, *BASE)
    assert found["change"]["expected_loss"] == pytest.approx(10)
    assert "New positions: There is no column 'Currency'" in found["warnings"][0]["message"]
    new.write_text("id,exposure,pd,lgd,loading,Country,Industry\nF000002,1000,0.02,0.5,0.2,DE,Food\n")
    assert "new.csv, row 2, column 'id'" in command("what-if", new, *BASE, code=2)


def test_a_stress_and_an_optimisation_take_a_tape_as_their_base(book, backend, tmp_path):
    scenarios = [{"name": "Property slump", "factors": {"Real Estate": -3}}]
    expected = tailcast.stress({"base": book, "scenarios": scenarios}, backend).model_dump()
    found = command("stress", FOLDER / "stress.yaml", *BASE)
    assert found["scenarios"][0]["change"]["expected_loss"] == pytest.approx(
        expected["scenarios"][0]["change"]["expected_loss"]
    )
    (tmp_path / "a.csv").write_text("Ref,Owed,pd\nA,100,.02\nB,100,.2\n")
    (tmp_path / "b.json").write_text(
        '{"expected_returns": {"A": 1, "B": 1}, "measure": {"kind": "es", "level": 0.5}}'
    )
    options = ["--map", "id=Ref", "--map", "exposure=Owed", "--set", "lgd=1"]
    found = command("optimize", tmp_path / "b.json", "--base", tmp_path / "a.csv", *options)
    # The two earn the same, and A is safer.
    assert found["optimum"]["sizes"] == pytest.approx([2, 0], abs=1e-6)
    assert "(--base)" in command("optimize", tmp_path / "b.json", *options, code=2)


def test_the_service_never_opens_a_lookups_path(client):
    files = form(file="facilities.csv")
    settings = files["settings"][1].replace(b"master_scale.csv", bytes(FOLDER / "master_scale.csv"))
    del files["lookup"]
    refusal = problem(client.post("/v1/tapes", files=files | {"settings": settings}), 422, "invalid-request")
    assert "a part named lookup" in refusal["detail"]


def test_an_export_never_replaces_a_lookups_table(tmp_path):
    folder = Path(shutil.copytree(FOLDER, tmp_path / "copy"))
    options = ["--settings", folder / "settings.yaml", "--export", folder / "master_scale.csv"]
    assert "overwrite" in command("run", folder / "facilities.csv", *options, code=2)


def test_the_option_sheet_is_of_a_matrix_when_the_tape_is_no_workbook(tmp_path):
    tape, matrices = tmp_path / "tape.csv", tmp_path / "matrices.xlsx"
    tape.write_text("kind,rating,values.A,values.D,loading\nmigration,A,100,0,0.4\n")
    matrices.write_bytes(
        workbook(**{name: [["", "A", "D"], ["A", 1 - pd, pd]] for name, pd in (("X", 0.01), ("Y", 0.05))})
    )
    for flag in ("--sheet", "--matrix-sheet"):
        assert command("run", tape, "--transitions", matrices, flag, "Y")["expected_loss"] == pytest.approx(5)

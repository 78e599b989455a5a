"""Matrices as agencies and banks lay them out.

The bond is worth 100 unless it defaults, and then 0, so its expected loss is its PD in percent.
"""

import json

import pytest

import tailcast
from tailcast.readers.tables import read_matrix
from tailcast.readers.tapes.models import transitions_of
from tests.tailcast.readers.tapes import delimited, file_of, read, refused, workbook

BOND = "id,kind,rating,values.A,values.BBB,values.BB,values.D,loading\nX1,migration,BBB,100,100,100,0,0.4\n"
RATED_BOND = (
    "id,kind,rating,face,maturity_years,annual_coupon_rate,lgd,loading\nX1,rated_bond,BBB,100,1,0,1,0.4\n"
)
SECTORS = "id,exposure,pd,lgd,loading,sector\nA,1,.1,.4,.3,Farming\nB,2,.1,.4,.4,Shipping\n"
WITHDRAWN = [
    ["From/To", "A", "BBB", "BB", "D", "NR"],
    ["A", 0.88, 0.06, 0.01, 0.005, 0.045],
    ["BBB", 0.04, 0.83, 0.05, 0.01, 0.07],
    ["BB", 0.01, 0.07, 0.77, 0.05, 0.1],
]
PERCENT = [
    ["From/To", "A", "BBB", "BB", "D"],
    ["A", 92, 6, 1.5, 0.5],
    ["BBB", 4, 90, 5, 1],
    ["BB", 1, 7, 87, 5],
]
CORRELATION = [[None, "Farming", "Shipping"], ["Farming", 1, 0.1], ["Shipping", 0.1, 1]]
YIELDS = [["Tenor", "Yield"], [1, 0.031], [2, 0.033], [5, 0.036]]
HEAD, BODY = delimited(PERCENT[:1]), delimited(PERCENT[1:])


def expected_loss(matrix, tape=BOND, **options):
    request = read(tape, transitions=matrix, **options).request
    return pytest.approx(tailcast.run(request | {"method": {"kind": "fourier"}}).expected_loss, rel=1e-12)


def taken(content, ratings=None, **options):
    matrix = read_matrix(file_of(content, **options), tailcast.Limits(), ratings or ())
    return transitions_of(matrix, ratings), " ".join(matrix.notes), " ".join(matrix.warnings)


def saved(rows):
    yield delimited(rows)
    yield delimited(rows, ";", "\r\n").replace(".", ",").encode("utf-16")
    yield workbook(Yields=YIELDS, Matrix=[["Transitions"], [], *rows])


@pytest.mark.parametrize("name", ["NR", "WR", "Withdrawn", "Not rated", "NR/WR"])
@pytest.mark.parametrize("place", [1, 4, 5])
def test_withdrawn_ratings_are_shared_out(name, place):
    rows = [[*row[:place], row[5], *row[place:5]] for row in WITHDRAWN]
    rows[0][place] = name
    rows.insert(2, [name, 0.2, 0.2, 0.2, 0.2, 0.2])
    for content in saved(rows):
        assert expected_loss(content) == 1 / 0.93
        assert "pro rata" in taken(content)[1]


def test_withdrawn_ratings_are_not_default_although_the_settings_list_them_last():
    curves = {"tenors_years": [1], "annual_yields": {"A": [0], "BBB": [0], "BB": [0], "D": [0]}}
    settings = json.dumps({"model": {"ratings": WITHDRAWN[0][1:], "rating_curves": curves}})
    assert expected_loss(delimited(WITHDRAWN), RATED_BOND, settings=settings) == 1 / 0.93
    assert expected_loss(delimited(WITHDRAWN), settings="model: {ratings: [A, BBB, BB, D]}") == 1 / 0.93


def test_withdrawn_ratings_that_the_settings_rank_are_a_state():
    model, _, warnings = taken(delimited(WITHDRAWN), ["A", "BBB", "BB", "NR", "D"])
    assert model["transitions"]["BBB"] == [0.04, 0.83, 0.05, 0.07, 0.01]
    assert "counts as a rating" in warnings


def test_withdrawn_ratings_beside_an_adjusted_matrix_change_nothing():
    assert (
        expected_loss(delimited([*row, extra] for row, extra in zip(PERCENT, ["WR", 4, 7, 9], strict=True)))
        == 1
    )


@pytest.mark.parametrize(
    "content",
    [
        *saved(PERCENT),
        "From/To,A,BBB,BB,D\nOne-year,,,,\nA,92%,6%,1.5%,0.5%\nBBB,4%,90%,5%,1%\nBB,1%,7%,87%,5%\n",
        HEAD + ",Investment grade\n" + BODY.replace("\nBB,", "\nSpeculative grade\nBB,") + "D,0,0,0,0\n",
        HEAD + BODY.replace("\n", "\n,(1.2),(0.5),(0.3),(0.1)\n"),
        "Ratings A to BB, D in percent\n" + HEAD + BODY,
        "From,A (%),BBB (%),BB (%),D (%)\n" + BODY,
        "From,Issuers,A,BBB,BB,D\nA,250,92,6,1.5,0.5\nBBB,400,4,90,5,1\n",
        "From,A,BBB,BB,D,Total\nA,46,3,1,0,50\nBBB,12,270,15,3,300\nBB,1,7,87,5,100\nTotal,59,280,103,8,450\n",
        "Count,A,BBB,BB,D\nA,90,3,1,0\nBBB,4,90,5,1\n",
        workbook(
            {"B4": "0%", "C4": "0%", "D4": "0%", "E4": "0%"},
            S=[["%", *PERCENT[0][1:]], ["One-year"], PERCENT[1], ["BBB", 0.04, 0.9, 0.05, 0.01]],
        ),
    ],
    ids=range(12),
)
def test_percentages_counts_and_subheadings_are_understood(content):
    assert expected_loss(content) == 1


def test_a_faulty_row_of_percentages_is_not_taken_for_counts():
    refused(
        BOND, 3, None, "make it add up to 100", transitions=HEAD + "A,92,6,1,1\nBBB,4,9,5,1\nBB,1,7,87,5\n"
    )
    refused(
        BOND, 2, None, "make it add up to 1", transitions=HEAD + "A,92,6,1,1\nBBB,0,1,0,0\nBB,0,.1,.9,0\n"
    )


def test_the_period_is_never_taken_in_silence():
    longer = "Three-year\nA,80,15,3,2\nBBB,10,75,11,4\n"
    assert "transition_period_years" in taken(HEAD + longer)[2]
    assert not taken(HEAD + "One-year\n" + BODY)[2]
    model, _, warnings = taken(HEAD + longer + "One-year\n" + BODY)
    assert model["transitions"]["BBB"] == [0.04, 0.9, 0.05, 0.01]
    assert "several matrices" in warnings


def test_a_matrix_without_default_is_pointed_out():
    assert "counts as default" in taken(",A,BBB,BB\nA,.9,.07,.03\n")[2]


@pytest.mark.parametrize(
    "content",
    [
        ",Farming,Shipping\nFarming,100,10\nShipping,10,100\n",
        ",Farming,Shipping\nLand\nFarming,100\nSea\nShipping,10,100\n",
        "Correlations in percent\n,Farming,Shipping\nFarming,,10\nShipping,10,\n",
        workbook(Yields=YIELDS, Empty=[], Ratings=PERCENT, Sectors=CORRELATION),
    ],
    ids=range(4),
)
def test_correlations_are_found_and_scaled(content):
    assert read(SECTORS, correlation=content).request["model"]["correlation"] == [[1, 0.1], [0.1, 1]]


def test_a_sheet_is_chosen_only_if_no_other_could_be_meant():
    assert expected_loss(workbook(Sectors=CORRELATION, Cover=[["Ratings"]], Ratings=PERCENT)) == 1
    two = workbook(Yields=YIELDS, Raw=WITHDRAWN, Adjusted=PERCENT)
    refused(BOND, None, None, "'Raw', 'Adjusted'; name one with the option matrix_sheet", transitions=two)
    model, notes, _ = taken(two, sheet="adjusted")
    assert model["transitions"]["BBB"] == [0.04, 0.9, 0.05, 0.01]
    assert "'Adjusted'" in notes

"""What spreadsheets and their users do to a tape, where a plain reading would be silently wrong."""

import io

import pytest
import xlsxwriter

from tests.tailcast.readers.tapes import HEADER, positions, read, refused, workbook

NAMES = ["id", "exposure", "pd", "lgd"]
LOANS = "A,100,.01,.4\nB,150,.02,.4\nC,50,.01,.4\n"


def column(name, content):
    return [each[name] for each in positions(content)]


def exposures(*cells):
    return column("exposure", "exposure;pd;lgd\n" + "".join(f"{cell};1%;40%\n" for cell in cells))


@pytest.mark.parametrize(
    "cell", ["2.500,-", "2.500,-- €", "2'500.-", "Fr. 2'500.\u2013", "2 500,\u2014", "kr 2500,-"]
)
def test_a_dash_for_no_cents_is_no_minus_sign(cell):
    assert exposures(cell, f"-{cell}", f"({cell})", "2500-") == [2500, -2500, -2500, -2500]


@pytest.mark.parametrize("cell", [" $-   ", "-   €", "CHF -"])
def test_the_accounting_format_s_dash_is_zero(cell):
    assert exposures(cell, "5") == [0, 5]


def test_one_currency_may_have_several_names():
    assert exposures("CHF 1", "Fr. 2", "SFr. 3") == exposures("CAD 1", "C$2", "CA$3") == [1, 2, 3]


@pytest.mark.parametrize(
    ("header", "pd"), [("PD (Prozent)", 0.001), ("PD en pourcentage", 0.001), ("PD in Basispunkte", 1e-5)]
)
def test_a_header_s_unit_may_be_in_another_language(header, pd):
    assert column("pd", f"exposure,{header},lgd\n1,0.1,.4\n") == [pd]


def test_a_bare_1_among_small_percentages_is_not_taken_for_default():
    refused(HEADER + "A,1,1,.4\nB,1,1.2%,.4\nC,1,1.5%,.4\nD,1,2%,.4\n", 2, "pd", "write its unit")


@pytest.mark.parametrize("header", ["pd", "pd (%)"])
@pytest.mark.parametrize(
    ("code", "pd"), [('0.00"%"', 0.0015), (r"0.00\ \%", 0.0015), ('0.00" bp"', 0.000015), ("0.00%", 0.15)]
)
def test_a_rate_is_what_its_format_shows(header, code, pd):
    assert column("pd", workbook({"B2": code}, Book=[["exposure", header, "lgd"], [1, 0.15, 0.4]])) == [pd]


def test_currencies_that_only_the_formats_show_must_agree():
    rows = [NAMES, *([name, 5, 0.01, 0.4] for name in "ABC")]
    euros = {"B2": '#,##0 "€"', "B3": "[$€-407] #,##0;-#,##0"}
    refused(workbook(euros | {"B4": "[$$-409]#,##0"}, Book=rows), 4, "exposure", "is not in EUR")
    assert column("exposure", workbook(euros | {"B4": "[$EUR] 0", "A1": "£0"}, Book=rows)) == [5, 5, 5]


def test_leading_zeros_that_a_spreadsheet_shows_are_kept():
    rows = [[*NAMES, "obligor"], [17, 1, 0.01, 0.4, 5], [18, 1, 0.01, 0.4, "005"]]
    found = positions(workbook({"A2": "0000", "E2": "000"}, Book=rows))
    assert [(each["id"], each["obligor"]) for each in found] == [("0017", "005"), ("18", "005")]
    assert column("id", HEADER + '="0017",1,.01,.4\n"=""018""",1,.01,.4\n') == ["0017", "018"]


def test_the_zero_that_a_program_saves_for_a_formula_is_no_value():
    def saved(*value):
        with xlsxwriter.Workbook(file := io.BytesIO()) as book:
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, NAMES)
            sheet.write_row(1, 0, ["A", None, 0, 0.4])
            sheet.write_formula(1, 1, "=2*50", None, *value)
        return file.getvalue()

    refused(saved(), 2, "exposure", "no saved value")
    assert column("exposure", saved(100)) == [100]


def test_rows_above_the_header_are_not_lost():
    refused(HEADER + LOANS + "\nid,exposure,pd,lgd,obligor\nD,1,.01,.4,x\n", 2, None, "the header is row 6")
    refused(LOANS + HEADER + "z,1,.01,.4\n", 1, None, "the header is row 4")
    books = "".join(f"Portfolio {name},1,.01,.4\n" for name in "ABC")
    refused(books + HEADER + "z,1,.01,.4\n", 1, None, "the header is row 4")


@pytest.mark.parametrize("title", ["Total,300,.015,.4", ",300,.015,.4", "1,2,3,4", "Exposure,300\nPD,.015"])
def test_a_summary_above_the_header_is_passed_over(title):
    assert column("id", f"{title}\n{HEADER}{LOANS}") == ["A", "B", "C"]


def test_a_borrower_named_avg_is_no_average():
    assert column("id", HEADER + LOANS + "AVG,7,.01,.4\n")[-1] == "AVG"


def test_a_repeated_header_is_one_fault():
    refused(HEADER + LOANS + HEADER + "D,1,.01,.4\n", 5, None, "repeats the header")


def test_a_source_right_under_the_table_is_a_remark():
    assert column("id", HEADER + LOANS + "Source: risk system\n") == ["A", "B", "C"]


@pytest.mark.parametrize("last", ["Average,100", "Mittelwert,100", "Total,301", "Total général,299"])
def test_means_and_rounded_totals_are_refused(last):
    refused(f"{HEADER}{LOANS}{last},.013,.4\n", 5, "exposure", "totals")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (HEADER + LOANS + "Total,900,.013,.4\n", "is it a total?"),
        ("exposure,pd,lgd,Rho\n1,.01,.4,.2\n", "'rho' is only a tag"),
        ("obligor,exposure,pd,lgd\n1.23457E+15,1,.01,.4\n", "rounded by a spreadsheet"),
    ],
)
def test_a_likely_slip_gives_a_warning(content, words):
    (warning,) = read(content).warnings
    assert words in warning


def test_a_matrix_may_lack_its_corner_cell():
    tape = "exposure,pd,lgd,sector,loading\n1,.01,.4,a,.4\n1,.01,.4,b,.4\n1,.01,.4,c,.4\n"
    model = read(tape, correlation='"c" "a" "b"\n"a" .2 1 .1\n"b" .3 .1 1\n"c" 1 .2 .3\n'.replace(" ", "\t"))
    assert model.request["model"]["correlation"] == [[1, 0.1, 0.2], [0.1, 1, 0.3], [0.2, 0.3, 1]]


@pytest.mark.parametrize(
    "matrix", ["A,B,D\nA,.9,.08,.02\nB,.1,.8,.1\n", "%,A,B,D,Total\nA,90,8,2,100\nB,10,80,10,100\n"]
)
def test_transitions_may_lack_their_corner_or_have_their_sums(matrix):
    tape = "kind,rating,values.A,values.B,values.D\nmigration,A,100,90,40\n"
    found = read(tape, transitions=matrix).request["model"]["transitions"]
    assert found == {"A": [0.9, 0.08, 0.02], "B": [0.1, 0.8, 0.1]}

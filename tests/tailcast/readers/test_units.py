"""Units in headers, titles and footnotes."""

import pytest

from tests.tailcast.readers.tapes import HEADER, faults, positions, read, refused, workbook


def tape(pd="pd", lgd=0.45):
    return f"id,exposure,{pd},lgd\nA,100,0.5,{lgd}\nB,250,0.25,{lgd}\n"


def rates(content):
    first = positions(content)[0]
    return first["pd"], first["lgd"]


@pytest.mark.parametrize(
    "header",
    [
        *("PD (perc.)", "pd_perc", "PD in per cent", "PD (p.c.)", "PD in v.H.", "PD (v. H.)"),
        *("PD proc.", "PD [w proc.]", "PD (per cento)", "PD (por ciento)"),
    ],
)
def test_a_header_says_percent_in_many_ways(header):
    assert rates(tape(header)) == (0.005, 0.45)


@pytest.mark.parametrize("header", ["PD (b.p.)", "PD in basis points", "PD (punti base)"])
def test_a_header_says_basis_points_in_many_ways(header):
    assert rates(tape(header)) == (0.00005, 0.45)


def test_a_name_that_ends_like_a_unit_scales_nothing():
    assert positions("exposure,pd,lgd,loadings.Food proc.\n1,.1,.4,.3\n")[0]["loadings"] == {
        "Food proc.": 0.3
    }


@pytest.mark.parametrize(
    "place", ["{note}\n{tape}", "{tape}Note: {note}\n", "{tape}\n{note}\n", "{tape}Note:,{note}\n"]
)
@pytest.mark.parametrize(
    ("note", "lgd", "pd"),
    [
        ("PD in percent", 0.45, 0.005),
        ("All PDs are given in per cent.", 0.45, 0.005),
        ("Probability of default in %", 0.45, 0.005),
        ("PD and LGD in %", 45, 0.005),
        ("PD in b.p. and LGD in v.H.", 45, 0.00005),
        ("Exposure in EUR and PD in %", 0.45, 0.005),
        ("PD as a fraction and LGD in %", 45, 0.5),
        ("LGD in %", 45, 0.5),
        ("Input to VaR 99.9%", 0.45, 0.5),
        ("Proc. date 31 December", 0.45, 0.5),
    ],
)
def test_a_title_or_footnote_gives_its_unit_to_the_columns_that_it_names(place, note, lgd, pd):
    assert rates(place.format(note=note, tape=tape(lgd=lgd))) == (pd, 0.45)


@pytest.mark.parametrize("note", ["* PD in percent", "Note: PD in percent, LGD as a fraction", "# PD (%)"])
def test_a_footnote_may_follow_the_rows_directly(note):
    parsed = read(tape() + note)
    assert [each["pd"] for each in parsed.request["positions"]] == [0.005, 0.0025]
    assert "footnote" in parsed.columns[2].note


def test_the_header_and_the_cells_format_beat_a_footnote():
    assert rates(tape("pd (fraction)") + "Note: PD in percent") == (0.5, 0.45)
    assert rates(tape("pd (bp)") + "Note: PD in percent") == (0.00005, 0.45)
    assert rates(tape("pd (1 year)") + "Note: PD in percent") == (0.005, 0.45)
    rows = [["exposure", "pd", "lgd"], [1, 0.005, 0.45], ["Note: PD in percent"]]
    assert rates(workbook({"B2": "0.0%"}, S=rows)) == (0.005, 0.45)


@pytest.mark.parametrize(
    "note", ["rates in percent", "change in PD in bp", "PD in % and PD in bp", "PD is not in percent"]
)
def test_a_vague_footnote_is_asked_about(note):
    refused(tape() + f"Note: {note}", 1, "pd", '--map pd="pd (%)"')


def test_fractions_under_a_footnote_of_percent_are_read_with_a_warning():
    parsed = read(tape() + "Note: PD and LGD in %")
    assert parsed.request["positions"][0]["lgd"] == positions(tape())[0]["lgd"]
    assert "read as fractions" in parsed.warnings[0]


@pytest.mark.parametrize(
    ("usual", "slip", "column"), [("0.01,0.45", "0.01,45", "lgd"), ("0.02,0.4", "2,0.4", "pd")]
)
def test_a_few_percentages_among_fractions_are_faulty_rows(usual, slip, column):
    rows = "".join(f"L{n},{n * n + 9},{usual if n % 10 else slip}\n" for n in range(50))
    assert [(each.row, each.column) for each in faults(HEADER + rows)] == [
        (n, column) for n in range(2, 52, 10)
    ]


def test_a_column_of_percentages_is_one_fault_although_most_are_below_1():
    rows = "".join(f"L{n},{n * n + 9},{n / 40},0.4\n" for n in range(50))
    refused(HEADER + rows, 43, "pd", '--map pd="pd (%)"')

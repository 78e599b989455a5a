import datetime
import io
import unicodedata
import zipfile
from decimal import Decimal

import pyarrow as pa
import pytest

from tailcast import Limits
from tailcast.readers.tables import read_numbers, read_table
from tests.tailcast.readers.tapes import (
    HEADER,
    POSITIONS,
    ROWS,
    delimited,
    faults,
    file_of,
    parquet,
    positions,
    read,
    refused,
    workbook,
)

CLEAN = delimited(ROWS)
COLUMNS = {name: list(values) for name, *values in zip(*ROWS, strict=True)}
SAVED = {
    **{
        name: CLEAN.encode(name) for name in ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
    },
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "tabs and CRLF": delimited(ROWS, "\t", "\r\n"),
    "bars and CR": delimited(ROWS, "|", "\r"),
    "declared separator": "sep=;\n" + delimited(ROWS, ";"),
    "spaces and quotes": delimited([[f'"{cell}" ' for cell in row] for row in ROWS], ", "),
    "titles": "Loan book; Q4, final\nAs of,2026-09-30\n\n" + CLEAN + "\nSource: the ledger\n",
    "gaps": delimited([["", *row[:2], "", *row[2:], ""] for row in ROWS], end="\n,,,\n\n"),
    "continental": " ID ;Obligor;EAD (EUR);PD;Recovery Rate;Asset Correlation\n"
    "0017;Société;1.234.567,50 €;1,2 %;55%;0,16\n"
    "NA;Total;(2\u202f500);35bp;0,4;0,25\n=1+1;Acme;1.234;7%;,75;9%\n",
    "accounting": 'id,obligor,exposure,PD (%),lgd_pct,loading\n0017,Société,"$1,234,567.50",1.2,45,.4\n'
    'NA,Total,"($2,500.00)",0.35,60%,0.5\n=1+1,Acme,"1,234",7,25,3E-01\n',
    "row of units": "id,obligor,exposure,pd,lgd,loading\n,,EUR,bp,%,-\n"
    "0017,Société,1234567.5,120,45,0.4\nNA,Total,2500-,35,60,0.5\n=1+1,Acme,1'234,700,25,0.3\n",
    "workbook": workbook(Cover=[["Loan book"]], Loans=[["Q4"], [], *([None, *row] for row in ROWS)]),
    "parquet": parquet(COLUMNS),
    "parquet of other types": parquet(
        COLUMNS
        | {
            "obligor": pa.array(COLUMNS["obligor"]).dictionary_encode(),
            "exposure": [Decimal(str(each)) for each in COLUMNS["exposure"]],
            "pd": pa.array(COLUMNS["pd"], pa.float32()),
            "history": [[1], [], [2, 3]],
            "digest": [b"\xff"] * 3,
            "__index_level_0__": [4, 5, 6],
        }
    ),
}


@pytest.mark.parametrize("name", SAVED)
def test_every_way_of_saving_gives_the_very_same_positions(name):
    assert positions(SAVED[name]) == POSITIONS


def test_another_code_page_is_named_and_damaged_text_is_not_taken_for_one():
    polish = CLEAN.replace("Société", "Łódź").encode("cp1250")
    assert positions(polish, encoding="cp1250")[0]["obligor"] == "Łódź"
    refused(polish, None, None, "unknown encoding", encoding="rot13")
    refused(CLEAN.encode().replace(b"Acme", b"Acm\xe9"), None, None, "line 4 is not UTF-8")


def test_rows_are_numbered_as_a_spreadsheet_shows_them():
    refused(
        'Title\n\nid,exposure,pd,lgd,note\nA,1,.1,.4,"two\nlines"\n\nB,,.1,.4\n', 6, "exposure", "is empty"
    )
    refused(workbook(S=[[], [], [None, *ROWS[0]], [], [None, "A", "x", "?", 0, 0, 0]]), 5, "exposure", "'?'")
    refused(parquet(COLUMNS | {"exposure": [1.0, float("nan"), 3.0]}), 3, "exposure", "is empty")


def test_cells_that_have_slid_are_refused():
    refused(HEADER + "A,5,.1,.4\nB,1,000,.1,.4\n", 3, "E", "5 cells")
    refused("id,exposure,pd,lgd,note\nA,5,.1,.4,\nB,1,000,.1,.4,\nC,5,.1,.4,\n", 3, "F", "6 cells")
    refused(HEADER + '"A,5,.1,.4\nB,6,.1,.4\n"C",7,.1,.4\n', 2, "A", "quote")


def test_a_workbooks_percent_format_is_not_applied_twice():
    rows = [["id", "exposure", "PD (%)", "lgd"], [17, 1, 0.012, 0.4], [1234567890123, 1, 1.1, 0.4]]
    found = positions(workbook({"C2": "0.0%", "C3": '0.0"%"'}, S=rows))
    assert [(each["id"], each["pd"]) for each in found] == [("17", 0.012), ("1234567890123", 0.011)]


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ("#N/A", "error '#N/A'"),
        ("=A1*2", "no saved value"),
        (True, "not a number"),
        (datetime.date(2026, 1, 2), "not a number"),
    ],
)
def test_a_workbooks_cell_that_holds_no_number_does_not_pass_for_empty(value, words):
    rows = [["id", "exposure", "pd", "lgd", "lgd_std"], ["A", 1, 0.1, 0.4, value]]
    refused(workbook(S=rows), 2, "lgd_std", words)


def test_a_merged_name_holds_for_each_row_but_a_merged_amount_does_not():
    found = positions(workbook(merged=["B2:B3"], S=[row[:5] for row in ROWS]))
    assert [each["obligor"] for each in found] == ["Société", "Société", "Acme"]
    refused(workbook(merged=["C2:C3"], S=ROWS), 3, "exposure", "is empty")


def test_two_likely_sheets_need_a_name():
    both = workbook(Q3=ROWS[:2], Q4=ROWS)
    refused(both, None, None, "'Q3', 'Q4'")
    refused(both, None, None, "no sheet 'Q5'", sheet="Q5")
    assert positions(both, sheet="q4") == POSITIONS


def repacked(old, new):
    with zipfile.ZipFile(io.BytesIO(workbook(S=ROWS))) as source:
        file = io.BytesIO()
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as target:
            for name in source.namelist():
                target.writestr(name, source.read(name).replace(old, new))
    return file.getvalue()


def test_what_would_fill_the_memory_is_refused_before_it_is_read():
    def appended(xml):
        return repacked(b"</sheetData>", xml + b"</sheetData>")

    small = Limits(max_body_bytes=100_000)
    refused(appended(b" " * 200_000), None, None, "unpacks to", limits=small)
    refused(appended(b'<row r="999999"><c r="XFD999999"><v>1</v></c></row>'), None, None, "cells")
    refused(appended(b'<row r="999999">' + b"<c><v>1</v></c>" * 9000 + b"</row>"), None, None, "cells")
    refused(parquet({"id": ["x" * 1000] * 1000}), None, None, "unpacks to", limits=small)
    refused("a,b\n" * 1000 + "," * 1000, None, None, "cells", limits=small)
    assert "limit of 2" in faults(CLEAN, limits=Limits(max_positions=2))[0].detail
    assert positions(appended(b'<row r="999999"><c r="XFD999999" s="0"/></row>')) == POSITIONS


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (workbook(S=ROWS)[:-50], "damaged"),
        (repacked(b"</sheetData>", b""), "damaged"),
        (parquet(COLUMNS)[:-50], "damaged"),
        (b"\xd0\xcf\x11\xe0 old", "xls"),
        (b"\x89PNG\r\n\0\0", "not text"),
        (b"", "empty"),
        (HEADER, "no rows"),
    ],
    ids=range(7),
)
def test_what_is_no_table_is_named(content, words):
    assert words in faults(content, name="book.csv")[0].detail


@pytest.mark.parametrize(
    "text", ["Losses of 2026\n\nloss\n1,5\n2\n-3,25\n", "1.5\n2\n-3.25\n", "day;loss\na;1,5\nb;2\nc;-3,25"]
)
def test_any_table_of_numbers_is_read(text):
    table = read_table(file_of(text), Limits())
    column = table.columns[-1]
    assert read_numbers(table, {column: "any"})[column].values.tolist() == [1.5, 2, -3.25]


def test_a_whole_request_may_be_json_in_any_unicode_or_yaml():
    loan = {"id": "0017", "exposure": 1e6, "pd": 0.01, "lgd": 0.4, "obligor": "NO"}
    assert positions(f'{{"positions": [{loan}]}}'.replace("'", '"').encode("utf-16")) == [loan]
    text = "positions:\n- {id: 0017, exposure: 1e6, pd: .01, lgd: 0.4, obligor: NO}"
    assert read(text, name="book.yaml").request == {"positions": [loan]}

import random
from decimal import Decimal

import pytest

from tailcast import Limits
from tailcast.readers.tables import read_numbers, read_table
from tests.tailcast.readers.tapes import HEADER, faults, file_of, positions, refused, workbook


def numbers(cells, **options):
    table = read_table(file_of("name\tx\n" + "".join(f"a\t{cell}\n" for cell in cells), **options), Limits())
    return read_numbers(table, {table.columns[1]: "any"})[table.columns[1]]


@pytest.mark.parametrize(
    ("point", "thousands"), [(".", ","), (",", "."), (",", "\xa0"), (".", "'"), (",", "")]
)
def test_written_numbers_are_read_to_the_last_bit(point, thousands):
    draw, cells, expected = random.Random(1), [], []
    for _ in range(1500):
        size = Decimal(draw.randrange(10 ** draw.randint(1, 17))).scaleb(-draw.randint(0, 6))
        unit, scale = draw.choice([("{}", 0), ("€{}", 0), ("{} EUR", 0), ("{}%", -2), ("{} bps", -4)])
        form, sign = draw.choice([("{}", 1), ("+{}", 1), ("-{}", -1), ("\u2212{}", -1), ("({})", -1)])
        cells.append(form.format(unit.format(f"{size:,f}".translate({44: thousands, 46: point}))))
        expected.append(float(sign * size.scaleb(scale)))
    found = numbers(cells)
    assert (found.faults, found.values.tolist()) == ([], expected)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1,234E+05", 123400),
        ("1.5e-3%", 1.5e-5),
        ("12,34,567", 1234567),
        ("0,123", 0.123),
        ("\uff11\uff12", 12),
    ],
)
def test_rarer_notations(text, value):
    assert numbers([text]).values.tolist() == [value]


@pytest.mark.parametrize(
    "text",
    [
        "1,23,4",
        "1.2.3",
        "12 34",
        "1-2",
        "--1",
        "(-1)",
        "(1",
        "1k",
        "5 MIO",
        "10²",
        "1e999",
        "inf",
        "0x10",
        "1%%",
        "$5%",
        "1/2",
        "{0}",
    ],
)
def test_what_is_no_number_is_never_read_as_one(text):
    (fault,) = numbers([text]).faults
    assert (fault.row, fault.column) == (2, "x")
    assert repr(text) in fault.detail


def test_three_digits_after_a_mark_need_something_to_settle_them():
    def exposure(text, **options):
        return positions(text, **options)[0]["exposure"]

    tape = "id;exposure;pd;lgd\nA;{};1%;{}\n".format
    for text in (tape("1,234", "45%"), tape("1.234", "45%"), HEADER + 'A,"1,234",1%,45%'):
        refused(text, 2, "exposure", "option decimal")
    assert exposure(tape("1,234", "45%"), decimal="comma") == exposure(tape("1,234", "0,45")) == 1.234
    assert exposure(tape("1,234", "45%"), decimal="point") == exposure(tape("1,234", "0.45")) == 1234
    assert exposure(HEADER + "A,1.234,1%,45%") == 1.234
    refused(tape("1,234", "0,45") + "B;5;0.01;1", 2, "exposure", "option decimal")
    refused(tape("5", "0,45"), 2, "lgd", "decimal point", decimal="point")


def test_a_column_keeps_to_one_decimal_mark_and_one_currency():
    assert [fault.row for fault in numbers(["1.5", "2,5", "3.5"]).faults] == [3]
    assert [fault.row for fault in numbers(["$1", "2 USD", "€3", "4"]).faults] == [4]


def test_a_bare_number_among_a_workbooks_percentages_is_not_guessed_either():
    def book(odd):
        pds = [0.01, 0.02, odd, 0.03]
        rows = [["id", "exposure", "pd", "lgd"], *([f"L{n}", n * n + 9, pd, 0.4] for n, pd in enumerate(pds))]
        return workbook(dict.fromkeys(["C2", "C3", "C5"], "0.00%"), S=rows)

    refused(book(0.5), 4, "pd", "has no %")
    assert positions(book(0.05))[2]["pd"] == 0.05


def test_percentages_are_never_guessed():
    def tape(*pds):
        return HEADER + "".join(f"L{n},{n * n + 9},{pd},0.4\n" for n, pd in enumerate(pds))

    refused(tape(0.5, 1.2, 2, 3, 15), 3, "pd", "looks like percentages")
    refused(tape(0.01, 1.2, 0.02), 3, "pd", "at most 1")
    refused(tape("1%", "2%", 0.5, "3%"), 4, "pd", "has no %")
    refused("Rates in %\n" + tape(0.1, 0.05), 2, "pd", "has no unit")
    assert positions("Input to VaR 99.9%\n" + tape(0.1))[0]["pd"] == 0.1
    refused("id,exposure,pd,lgd (%)\nA,1,0.01,0.45", 1, "lgd (%)", "look like fractions")
    assert [fault.column for fault in faults(HEADER + "A,5%,$0.1,0.4")] == ["exposure", "pd"]


def test_plain_columns_give_the_bits_that_python_does():
    texts = ["0.1", "-1234.567", "2.837000000000000099e+01", "9007199254740993", "1.234", "-5E-07"]
    rows = "".join(f"P{index};{text};1%;45%\n" for index, text in enumerate(texts))
    assert [each["exposure"] for each in positions("id;exposure;pd;lgd\n" + rows)] == list(map(float, texts))

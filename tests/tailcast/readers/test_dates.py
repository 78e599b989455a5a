"""Dates in tables."""

import datetime
import io

import openpyxl
import pyarrow as pa
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900

from tailcast import Limits
from tailcast.readers.tables import read_dates, read_table
from tailcast.readers.tables.dates import iso_days
from tests.tailcast.readers.tapes import file_of, parquet


def read(content, **options):
    if isinstance(content, list):
        content = "date\tloss\n" + "".join(f"{text}\t1\n" for text in content)
    table = read_table(file_of(content, **options), Limits())
    return read_dates(table, table.columns[0])


def days(content, **options):
    found = read(content, **options)
    assert found.faults == []
    return iso_days(found.values)


def test_the_ways_to_write_one_day():
    texts = [
        "2025-12-31", "2025-12-31T23:30:00Z", "2025-12-31 23:30:00.123-05:00", "2025-12-31T00:30+0900",
        "2025-12-31 17:00 CET", "20251231T233000Z", "2025/12/31", "2025.12.31", "20251231", "31-Dec-25",
        "31DEC2025", "Dec 31, 2025", "December 31st, 2025", "Wed, 31 Dec 2025 23:30:00 GMT",
        "31 déc. 2025", "2025年12月31日", "2025-Dec-31", "31/12/2025", "31.12.2025", "31-12-2025 11:59 PM",
        "2025-12", "202512", "12/2025", "Dec 2025", "2025Q4", "2025", "31. Dezember 2025",
    ]  # fmt: skip
    assert dict(zip(texts, days(texts), strict=True)) == dict.fromkeys(texts, "2025-12-31")
    assert days(["2024-02", "Q1 2025", "1-Jan-69"]) == ["2024-02-29", "2025-03-31", "1969-01-01"]


@pytest.mark.parametrize(
    ("texts", "options", "expected"),
    [
        (["01/02/2025", "13/02/2025"], {}, ["2025-02-01", "2025-02-13"]),
        (["1/2/25", "1/13/25"], {}, ["2025-01-02", "2025-01-13"]),
        (["01/02/2025", "01/03/2025"], {"date_order": "dmy"}, ["2025-02-01", "2025-03-01"]),
        (["01/02/2025", "2025-03-04"], {"date_order": "mdy"}, ["2025-01-02", "2025-03-04"]),
        (["01.01.2024", "01.01.2025"], {}, ["2024-01-01", "2025-01-01"]),
    ],
)
def test_the_whole_column_settles_the_order(texts, options, expected):
    assert days(texts, **options) == expected


@pytest.mark.parametrize(
    ("texts", "options", "row", "words"),
    [
        (["01/01/2025", "01/02/2025", "01/03/2025"], {}, 3, "--date-order"),
        (["13/02/2025", "14/02/2025", "02/15/2025"], {}, 4, "not written day first"),
        (["02/15/2025"], {"date_order": "dmy"}, 2, "as the option date_order says"),
        (["2025-02-28", "2025-02-29"], {}, 3, "there is no day"),
        (["25/03/14", "25/03/15", "25/03/16"], {}, 2, "may have the year first"),
        (["2025-11-03", "2025-12-03", "13/03/2025"], {}, 4, "swapped"),
        (["2025-01-01", "46022"], {}, 3, "date format"),
        (["20089"], {}, 2, "date format"),
        (["2025-01-01", "Dec-25"], {}, 3, "is not a date"),
        (["2025-01-01", "#REF!"], {}, 3, "mend its formula"),
    ],
)
def test_a_doubtful_date_is_refused_at_its_row(texts, options, row, words):
    (fault,) = read(texts, **options).faults
    assert (fault.row, fault.column) == (row, "date")
    assert words in fault.detail


@pytest.mark.parametrize("epoch", [CALENDAR_WINDOWS_1900, CALENDAR_MAC_1904])
def test_a_workbooks_date_cells_in_either_epoch(epoch):
    book = openpyxl.Workbook()
    book.epoch = epoch
    for cell in ("date", datetime.date(2025, 1, 2), datetime.datetime(1999, 12, 31, 23, 59), 20250304):
        book.active.append([cell, "x"])
    book.save(file := io.BytesIO())
    assert days(file.getvalue()) == ["2025-01-02", "1999-12-31", "2025-03-04"]


def test_parquets_dates_and_timestamps_keep_their_own_zones_day():
    late = datetime.datetime(2025, 1, 2, 23, 30, tzinfo=datetime.UTC)
    for value, kind, expected in [
        (late.date(), pa.date32(), "2025-01-02"),
        (late, pa.timestamp("ns"), "2025-01-02"),
        (late, pa.timestamp("ms", "UTC"), "2025-01-02"),
        (late, pa.timestamp("us", "+09:00"), "2025-01-03"),
    ]:
        assert days(parquet({"date": pa.array([value], kind)})) == [expected]

"""Rating histories: long, with a row for each observation, or wide, with a column for each date."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from tailcast.numerics.arrays import Floats
from tailcast.portfolio.agency_ratings import agency_rank
from tailcast.readers.data.names import name_column
from tailcast.readers.data.periods import (
    FIRST_DAY,
    days_after,
    months_in,
    numbering_column,
    period_number,
    take_periods,
)
from tailcast.readers.data.reader import DataReader, reads_table
from tailcast.readers.tables import Column, Days, read_dates
from tailcast.readers.tables.calendar import is_date
from tailcast.readers.tables.cells import TEXT, Cells
from tailcast.readers.tables.dates import iso_days
from tailcast.readers.tables.headers import folded
from tailcast.readers.tables.labels import Labels
from tailcast.readers.tables.notation import PLACEHOLDERS

_Fields = dict[str, Any]
_ROUND_THE_DATE = re.compile(r"^(rating|grade|fy|x)[ _.]*|[ _.]*(rating|grade)$", re.IGNORECASE)
_OUTLOOK = (
    r"(credit ?)?watch|outlook|stable|sta|neg(ative)?|pos(itive)?|dev(eloping)?|evolving|[rc]w[npe]?|rur"
)
# Watch marks, outlooks, short-term ratings, and the marks for unsolicited, structured and provisional.
_MARKED = re.compile(
    r"(\(P\) ?)?(?P<rating>[A-D][a-c]{0,2}[-+\u2212\u2013123]?)(u|pi| ?\(?sf\)?)?"
    rf"([ /]*\*[-+]?|[ /(,]+({_OUTLOOK})\b.*|/(A-[123]\+?|P-[123]|F[123]\+?))?",
    re.IGNORECASE,
)


@reads_table("obligor", "date", "period", "rating")
def read_transitions(reader: DataReader) -> _Fields:
    reader.warn_of_several("(rating )?agency( name)?", "an obligor's ratings make one history")
    if reader.table.file.decimal:
        reader.warnings.append("The option decimal is not used, since ratings are read as text.")
    if any(map(reader.is_mapped, [*reader.with_role("rating"), *reader.date_columns()])):
        return _long(reader)
    stamps = {each: _ROUND_THE_DATE.sub("", each.header[:100]) for each in reader.table.columns}
    if len(dated := {each: stamp for each, stamp in stamps.items() if is_date(stamp)}) > 1:
        return _wide(reader, _dated_columns(reader, dated))
    numbered = {each: number for each in stamps if (number := period_number(stamps[each])) is not None}
    if len(numbered) > 1 and not reader.date_columns() and not reader.with_role("period"):
        columns = reader.chosen(list(numbered))
        numbers = np.array([numbered[each] for each in columns])
        days = _numbered_days(reader, numbers - numbers.min(), columns[0].header)
        return _wide(reader, _snapshots(reader, numbered, columns, days))
    return _long(reader)


def _numbered_days(reader: DataReader, counts: Floats, header: str) -> Days:
    """Returns days for numbered periods, whose length the header or the settings may state."""
    months, years = months_in(header), reader.settings.get("period_years")
    if months and months >= 1:
        reader.settings.setdefault("period_years", months / 12)
    elif not months:
        is_stated = isinstance(years, int | float) and 0 < years < 1000
        months = max(round(12 * reader.settings["period_years"]), 1) if is_stated else 12
        if years is None:
            reader.warnings.append(
                "The periods are numbered, and each is taken as a year. If they have another length, give "
                "period_years in the settings."
            )
    reader.notes.append(f"The periods are numbered, so the first is given the date {FIRST_DAY}.")
    return days_after(counts * months)


def _long(reader: DataReader) -> _Fields:
    if dates := numbering_column(reader):
        days = _numbered_days(reader, take_periods(reader, dates, "histories.dates"), dates.header)
    else:
        dates = reader.needed(reader.date_columns(), "the dates", "date", "period")
        days = reader.take_dates(dates, "histories.dates")
    rated = reader.with_role("rating")
    rated = rated or [each for each in reader.named if not reader.roles[each] and each is not dates]
    ratings = reader.needed(rated, "the ratings", "rating")
    labels = _take_ratings(reader, ratings)
    naming, obligors = _obligors(reader)
    for name, column in (("obligors", naming), ("dates", dates), ("ratings", ratings)):
        reader.locator.add_list(["histories", name], [column])
    return {
        "histories": {
            "obligors": obligors.listed(),
            "dates": iso_days(days.values),
            "ratings": labels.listed(),
        }
    }


def _dated_columns(reader: DataReader, stamps: dict[Column, str]) -> dict[Column, str]:
    table, columns = reader.table, reader.chosen(list(stamps))
    header = Column("", "", Cells(pa.array([stamps[each] for each in columns], TEXT)), (), lambda codes: {})
    days = read_dates(replace(table, rows=np.full(len(columns), table.header_row or 1)), header)
    reader.faults += [fault.model_copy(update={"column": None}) for fault in days.faults]
    reader.has_dates = True
    return _snapshots(reader, stamps, columns, days)


def _snapshots(
    reader: DataReader, offered: Iterable[Column], chosen: list[Column], days: Days
) -> dict[Column, str]:
    """Returns the day of each chosen column. None of the offered ones can then pass for the obligors."""
    for column in offered:
        reader.record(column, "ignored")
    return dict(zip(chosen, iso_days(days.values), strict=True))


def _wide(reader: DataReader, snapshots: dict[Column, str]) -> _Fields:
    columns, dates, cells = list(snapshots), list(snapshots.values()), []
    for column, day in snapshots.items():
        labels = _take_ratings(reader, column, day)
        is_absent = labels.where([name for name in labels.names if name.lower() in PLACEHOLDERS])
        cells.append(Labels(labels.names, np.where(is_absent, -1, labels.codes)).listed())
    naming, obligors = _obligors(reader)
    ratings = np.array(cells, object).T
    rows, places = np.nonzero(ratings.astype(bool))
    reader.locator.add_list(["histories", "obligors"], [naming], rows)
    for name in ("dates", "ratings"):
        reader.locator.add_list(["histories", name], [columns[place] for place in places], rows)
    histories = {
        "obligors": Labels(obligors.names, obligors.codes[rows]).listed(),
        "dates": [dates[place] for place in places],
        "ratings": ratings[rows, places].tolist(),
    }
    if "recorded_as" in reader.settings:
        return {"histories": histories}
    reader.notes.append("Each column is a snapshot, so an obligor has no rating where its cell is empty.")
    return {"histories": histories, "recorded_as": "snapshots"}


def _take_ratings(reader: DataReader, column: Column, day: str | None = None) -> Labels:
    """Reads a column of ratings without their outlooks.

    `BBB+ *-` is BBB+, unless the settings have it on their scale. A snapshot's column has its `day`.
    """
    labels = reader.take_labels(column, "histories.ratings", has_gaps=day is not None)
    scale = reader.settings.get("ratings")
    stated = {folded(str(name)) for name in scale} if isinstance(scale, list) else set()

    def bare(name: str) -> str:
        found = folded(name) not in stated and _MARKED.fullmatch(name)
        return found["rating"] if found and agency_rank(found["rating"]) else name

    names = list(map(bare, labels.names))
    notes = [f"on {day}"] if day else []
    if names != labels.names:
        notes.append("without outlooks and other marks")
    reader.record(column, "histories.ratings", notes)
    return labels.renamed(names)


def _obligors(reader: DataReader) -> tuple[Column, Labels]:
    found = name_column(reader)
    column = reader.needed([found] if found else [], "the obligors", "obligor")
    labels = reader.take_labels(column, "histories.obligors")
    reader.warn_of_case(column, labels)
    return column, labels

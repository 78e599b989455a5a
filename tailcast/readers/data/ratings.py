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
from tailcast.readers.data.sheet import DataSheet, reader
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


@reader("obligor", "date", "period", "rating")
def read_transitions(sheet: DataSheet) -> _Fields:
    sheet.caution_on_several("(rating )?agency( name)?", "an obligor's ratings make one history")
    if sheet.table.file.decimal:
        sheet.cautions.append("The option decimal is not used, since ratings are read as text.")
    if any(map(sheet.is_mapped, [*sheet.with_role("rating"), *sheet.date_columns()])):
        return _long(sheet)
    stamps = {each: _ROUND_THE_DATE.sub("", each.header[:100]) for each in sheet.table.columns}
    if len(dated := {each: stamp for each, stamp in stamps.items() if is_date(stamp)}) > 1:
        return _wide(sheet, _dated_columns(sheet, dated))
    numbered = {each: number for each in stamps if (number := period_number(stamps[each])) is not None}
    if len(numbered) > 1 and not sheet.date_columns() and not sheet.with_role("period"):
        columns = sheet.chosen(list(numbered))
        numbers = np.array([numbered[each] for each in columns])
        days = _numbered_days(sheet, numbers - numbers.min(), columns[0].header)
        return _wide(sheet, _snapshots(sheet, numbered, columns, days))
    return _long(sheet)


def _numbered_days(sheet: DataSheet, counts: Floats, header: str) -> Days:
    """Each number is one period, whose length the header or the settings may state."""
    months, years = months_in(header), sheet.settings.get("period_years")
    if months and months >= 1:
        sheet.settings.setdefault("period_years", months / 12)
    elif not months:
        is_stated = isinstance(years, int | float) and 0 < years < 1000
        months = max(round(12 * sheet.settings["period_years"]), 1) if is_stated else 12
        if years is None:
            sheet.cautions.append(
                "The periods are numbered, and each is taken as a year. If they have another length, give "
                "period_years in the settings."
            )
    sheet.notes.append(f"The periods are numbered, so the first is given the date {FIRST_DAY}.")
    return days_after(counts * months)


def _long(sheet: DataSheet) -> _Fields:
    if dates := numbering_column(sheet):
        days = _numbered_days(sheet, take_periods(sheet, dates, "histories.dates"), dates.header)
    else:
        dates = sheet.needed(sheet.date_columns(), "the dates", "date", "period")
        days = sheet.take_dates(dates, "histories.dates")
    rated = sheet.with_role("rating")
    rated = rated or [each for each in sheet.named if not sheet.roles[each] and each is not dates]
    ratings = sheet.needed(rated, "the ratings", "rating")
    labels = _take_ratings(sheet, ratings)
    naming, obligors = _obligors(sheet)
    for name, column in (("obligors", naming), ("dates", dates), ("ratings", ratings)):
        sheet.places.add_list(["histories", name], [column])
    return {
        "histories": {
            "obligors": obligors.listed(),
            "dates": iso_days(days.values),
            "ratings": labels.listed(),
        }
    }


def _dated_columns(sheet: DataSheet, stamps: dict[Column, str]) -> dict[Column, str]:
    table, columns = sheet.table, sheet.chosen(list(stamps))
    header = Column("", "", Cells(pa.array([stamps[each] for each in columns], TEXT)), (), lambda codes: {})
    days = read_dates(replace(table, rows=np.full(len(columns), table.header_row or 1)), header)
    sheet.faults += [fault.model_copy(update={"column": None}) for fault in days.faults]
    sheet.has_dates = True
    return _snapshots(sheet, stamps, columns, days)


def _snapshots(
    sheet: DataSheet, offered: Iterable[Column], chosen: list[Column], days: Days
) -> dict[Column, str]:
    """The day of each chosen column. None of the offered ones can then pass for the obligors."""
    for column in offered:
        sheet.record(column, "ignored")
    return dict(zip(chosen, iso_days(days.values), strict=True))


def _wide(sheet: DataSheet, snapshots: dict[Column, str]) -> _Fields:
    columns, dates, cells = list(snapshots), list(snapshots.values()), []
    for column, day in snapshots.items():
        labels = _take_ratings(sheet, column, day)
        is_absent = labels.where([name for name in labels.names if name.lower() in PLACEHOLDERS])
        cells.append(Labels(labels.names, np.where(is_absent, -1, labels.codes)).listed())
    naming, obligors = _obligors(sheet)
    ratings = np.array(cells, object).T
    rows, places = np.nonzero(ratings.astype(bool))
    sheet.places.add_list(["histories", "obligors"], [naming], rows)
    for name in ("dates", "ratings"):
        sheet.places.add_list(["histories", name], [columns[place] for place in places], rows)
    histories = {
        "obligors": Labels(obligors.names, obligors.codes[rows]).listed(),
        "dates": [dates[place] for place in places],
        "ratings": ratings[rows, places].tolist(),
    }
    if "recorded_as" in sheet.settings:
        return {"histories": histories}
    sheet.notes.append("Each column is a snapshot, so an obligor has no rating where its cell is empty.")
    return {"histories": histories, "recorded_as": "snapshots"}


def _take_ratings(sheet: DataSheet, column: Column, day: str | None = None) -> Labels:
    """`BBB+ *-` is BBB+, unless the settings have it on their scale. A snapshot's column has its `day`."""
    labels = sheet.take_labels(column, "histories.ratings", has_gaps=day is not None)
    scale = sheet.settings.get("ratings")
    stated = {folded(str(name)) for name in scale} if isinstance(scale, list) else set()

    def bare(name: str) -> str:
        found = folded(name) not in stated and _MARKED.fullmatch(name)
        return found["rating"] if found and agency_rank(found["rating"]) else name

    names = list(map(bare, labels.names))
    notes = [f"on {day}"] * bool(day) + ["without outlooks and other marks"] * (names != labels.names)
    sheet.record(column, "histories.ratings", notes)
    return labels.renamed(names)


def _obligors(sheet: DataSheet) -> tuple[Column, Labels]:
    found = name_column(sheet)
    column = sheet.needed([found] if found else [], "the obligors", "obligor")
    labels = sheet.take_labels(column, "histories.obligors")
    sheet.caution_on_case(column, labels)
    return column, labels

"""A table of data while it is read: which column serves for what, and all that is wrong with them."""

import re
import shlex
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, wraps
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tailcast.limits import Limits
from tailcast.readers.column_reader import ColumnReader, also_known, listed, without_rows
from tailcast.readers.data import headers
from tailcast.readers.data.cell_locator import CellLocator
from tailcast.readers.data.fields import FIELDS, Content, mapped_headers
from tailcast.readers.data.gap_codes import declared_codes, find_codes
from tailcast.readers.data.headers import Role
from tailcast.readers.documents import is_document, read_request, with_settings
from tailcast.readers.parsed_input import ParsedInput
from tailcast.readers.submissions import Submission
from tailcast.readers.tables import Column, Days, Numbers, read_dates, read_numbers, read_table
from tailcast.readers.tables.calendar import is_date
from tailcast.readers.tables.cells import TEXT, Cells, Mask
from tailcast.readers.tables.headerless import SHIFTED_HEADER
from tailcast.readers.tables.headers import folded
from tailcast.readers.tables.labels import Labels, matches
from tailcast.readers.tables.notation import NO_QUOTE, PLACEHOLDERS, is_number
from tailcast.readers.tables.numbers import forgotten_units
from tailcast_schemas.base import LARGEST_AMOUNT

_Read = Callable[["DataReader"], dict[str, Any]]
_OF_A_TABLE = ("values", "column", "by", "sectors", "var_sign")
_MOST_ROWS_NAMED = 5
_SAMPLE_CELLS = 25
_PACKED_DAY = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])")
_PACKED_MONTH = re.compile(r"(18|19|20)\d\d(0[1-9]|1[0-2])")
_LETTER = re.compile("[A-Z]{1,2}")
_SERIAL_DAY = re.compile(r"[2-5]\d{4}([.,]\d+)?")
_WHOLE_NUMBERS = re.compile(r"-?\d+([, ]\d+)+")
_PLACEHOLDER = f"(?i)^({'|'.join(map(re.escape, PLACEHOLDERS))})$"


def reads_table(*fields: str) -> Callable[[_Read], Callable[[Submission, Limits], ParsedInput]]:
    """Makes an analysis's reader of a function that gives the request's fields from a table.

    `fields` are those that the option `map` may name.
    """

    def decorate(read: _Read) -> Callable[[Submission, Limits], ParsedInput]:
        @wraps(read)
        def read_submission(submission: Submission, limits: Limits) -> ParsedInput:
            if submission.file.data and is_document(submission.file):
                submission.refuse_options(_OF_A_TABLE, "goes with a table, and this is a request")
                return read_request(submission, limits)
            settings = with_settings({}, submission, limits, ())
            mapped = mapped_headers(submission, settings.pop("tape", None), fields)
            reader = DataReader(submission, limits, mapped, settings)
            return reader.finish(read(reader))

        return read_submission

    return decorate


class DataReader(ColumnReader):
    def __init__(
        self, submission: Submission, limits: Limits, mapped: Mapping[str, str], settings: dict[str, Any]
    ) -> None:
        self.submission, self.limits = submission, limits
        self.settings = settings
        # A column's letter would pass for a header wherever it is a rating.
        names = [name for name in (*mapped.values(), *submission.columns) if not _LETTER.fullmatch(name)]
        is_known = also_known(headers.is_known, names)
        table = read_table(submission.file, limits, is_known, needs_header=False)
        super().__init__(without_rows(table, submission.skipped_rows))
        mapped = {field: self._with_stated_unit(field, name) for field, name in mapped.items()}
        if any(SHIFTED_HEADER in note for note in self.notes):
            self.warnings.append(
                "Neither the dates nor the last column seemed to have a header, so each header is taken to "
                "belong to the column on its right."
            )
        self.locator, self.has_dates = CellLocator(self.table), False
        self.is_left_out: Mask = np.zeros(len(self.table.rows), bool)
        self.roles = {column: headers.role_of(column.header) for column in self.table.columns}
        self.samples = {column: _sample(column) for column in self.table.columns}
        self.contents = {column: self._content(column) for column in self.table.columns}
        self.stated_kind = submission.values
        self.sectors_header = mapped.get("sector") if submission.sectors else None  # in their own file
        self._mapped: dict[Column, str] = {}
        asked = [self._called("the option column", name) for name in submission.columns]
        self._required = [found[0] for found in asked if len(found) == 1]
        for field, name in mapped.items():
            if field != "sector" or not submission.sectors:
                asked.append(self._map(field, name))
        self.named = dict.fromkeys(column for found in asked for column in found).keys()
        self._check_lone_column()

    def _with_stated_unit(self, field: str, name: str) -> str:
        """Applies the unit in a name such as `ret (%)` to the column `ret`, and returns its new header."""
        if FIELDS[field].content != "numbers" or self.headed(name) or not self.has(name):
            return name
        column, stated = self.find_with_unit(f"the option map, for {field},", name)
        columns = [stated if each is column else each for each in self.table.columns]
        self.table = replace(self.table, columns=columns)
        return stated.label

    def _called(self, source: str, name: str) -> list[Column]:
        """Returns the column of this name, or all that have it as one part of their header."""
        columns, wanted = self.table.columns, folded(name)
        if stacked := [each for each in columns if len(each.parts) > 1 and wanted in map(folded, each.parts)]:
            return stacked
        if not self.headed(name) and not _LETTER.fullmatch(name):
            part = re.compile(rf"{re.escape(wanted)}[ ._:-].*|.*[ ._:-]{re.escape(wanted)}")
            if len(sharing := [each for each in columns if part.fullmatch(folded(each.header))]) > 1:
                return sharing
        return [self.find(source, name)]

    def _map(self, field: str, name: str) -> list[Column]:
        """Gives the field to its column, whatever the header says. Returns the columns of values to read."""
        meant, source = FIELDS[field], f"the option map, for {field},"
        columns = [self.find(source, name)] if meant.role else self._called(source, name)
        for column in columns:
            if self._mapped.setdefault(column, field) != field:
                raise self.refusal(
                    f"this is mapped to {self._mapped[column]} and to {field}; keep one", column
                )
            self.roles[column], self.contents[column] = meant.role, meant.content
        if (
            meant.kind
            and self.stated_kind not in (None, meant.kind)
            and {self.stated_kind, meant.kind} != {"pnl", "returns"}
        ):
            raise self.refusal(
                f"the option map says {meant.kind}, but {self.stated_kind} is stated too; keep one",
                columns[0],
            )
        self.stated_kind = self.stated_kind or meant.kind
        self._required += columns[:1] if len(columns) == 1 else []
        return [] if meant.role else columns

    def is_mapped(self, column: Column) -> bool:
        return column in self._mapped

    def unused(self, *contents: Content) -> list[Column]:
        return [
            each for each, found in self.contents.items() if found in contents and each not in self._readings
        ]

    def with_role(self, *roles: Role) -> list[Column]:
        """Returns the columns mapped to one of these roles, or else those whose headers say so."""
        found = [each for each in self.unused("numbers", "text") if self.roles[each] in roles]
        return [each for each in found if each in self._mapped] or found

    def chosen(self, candidates: Sequence[Column]) -> list[Column]:
        """Returns the candidates that the user mapped or named, or else all."""
        mapped = [each for each in candidates if each in self._mapped]
        return mapped or [each for each in candidates if each in self.named] or list(candidates)

    def one(self, candidates: Sequence[Column], what: str) -> Column | None:
        if len(found := self.chosen(candidates)) > 1:
            remedy = "name one with the option column (--column)"
            raise self.refusal(f"{what} could be in any of the columns {listed(found)}; {remedy}")
        for other in candidates:
            if other not in found:
                self.record(other, "ignored", [f"{found[0].label!r} was chosen"])
        return found[0] if found else None

    def needed(
        self, candidates: Sequence[Column], what: str, *fields: str, otherwise: str | None = None
    ) -> Column:
        """Returns the one candidate, or refuses with a remedy.

        `fields` are those under which the option `map` would give the column.
        """
        if column := self.one(candidates, what):
            return column
        content = FIELDS[fields[0]].content
        free = [each for each in self.unused("numbers", "dates", "text") if each not in self._mapped]
        likely = [each for each in free if self.contents[each] == content] or free
        unclaimed = [each for each in likely if not self.roles[each]]
        likely = [each for each in unclaimed if not headers.is_known(each.header)] or unclaimed or likely
        example = shlex.quote(likely[0].label[:100]) if likely else "HEADER"
        remedy = f"name it with the option map ({' or '.join(f'--map {each}={example}' for each in fields)})"
        remedy += f", or {otherwise}" if otherwise else ""
        remedy += f". The likely columns are {listed(likely)}" if likely else ""
        remedy += f". Nothing stands under {listed(empty)}" if (empty := self.unused("nothing")) else ""
        raise self.refusal(f"no column holds {what}; {remedy}. The columns are {listed(self.table.columns)}")

    def date_columns(self) -> list[Column]:
        """Returns the columns of dates. Beside a column of days, one of their years says nothing new."""
        found = self.chosen(self.unused("dates"))
        return [each for each in found if self.roles[each] != "period"] or found

    def check_size(self, columns: Collection[Column]) -> None:
        self.limits.check("max_observations", len(columns) * len(self.table.rows), "observations")

    def read_numbers(self, columns: Sequence[Column]) -> dict[Column, Numbers]:
        """Reads the columns as numbers. Only `take` makes their faults count."""
        exponents = {each: headers.exponent_in(each.header) for each in columns}
        found = read_numbers(self.table, dict.fromkeys(columns, "any"), exponents)
        for column, numbers in found.items():
            is_huge = np.abs(numbers.values) > LARGEST_AMOUNT  # such as a program's mark for no value
            numbers.faults += self.table.faults(is_huge, column, "{} is too large; correct it".format)
            numbers.values[is_huge] = np.nan
        return found

    def without_codes(self, column: Column, numbers: Numbers, is_sample: bool) -> Mask:
        """Makes gaps of the numbers that stand for a missing value, and returns where those are."""
        is_code = np.zeros(len(numbers.values), bool)
        for code in list(find_codes(numbers, headers.exponent_in(column.header), self._codes, is_sample)):
            written = f"{code.value:.12g}"
            found = f"In the column {column.label!r}, {written} ({self._rows_named(code.cells)})"
            if not code.is_gap:
                self.warnings.append(f"{found} is read as a value; is it a code for a missing one?")
                continue
            is_code |= code.cells
            numbers.notes.append(f"{written} is a gap")
            if not code.is_declared:
                self.warnings.append(
                    f"{found} is far from all other values, and is taken as a code for a missing one."
                )
        numbers.values[is_code] = np.nan
        numbers.is_empty |= is_code
        return is_code

    @cached_property
    def _codes(self) -> list[float]:
        return declared_codes(self.table)

    def leave_out(self, where: Mask, reason: str) -> None:
        """Leaves out these rows of a sample, and warns. Their faults do not count."""
        if (where := where & ~self.is_left_out).any():
            self.is_left_out |= where
            self.warnings.append(f"Left out, since {reason}: {self._rows_named(where)}.")

    def _rows_named(self, where: Mask) -> str:
        rows = self.table.rows[where]
        more = f" and {len(rows) - _MOST_ROWS_NAMED:,} more" if len(rows) > _MOST_ROWS_NAMED else ""
        return f"{'rows' if len(rows) > 1 else 'row'} {', '.join(map(str, rows[:_MOST_ROWS_NAMED]))}{more}"

    def report_empty(
        self,
        column: Column,
        where: Mask,
        what: str = "the cell",
        remedy: str = "give a value, or leave the row out with --skip-row",
    ) -> None:
        super().report_empty(column, where, what, remedy)

    def refuse_faults(self) -> None:
        left_out = set(self.table.rows[self.is_left_out].tolist())
        self.faults = [fault for fault in self.faults if fault.row not in left_out]
        super().refuse_faults()

    def take(
        self, column: Column, numbers: Numbers, read_as: str, *notes: str, has_gaps: bool = False
    ) -> None:
        self.faults += numbers.faults
        self.faults += forgotten_units(self.table, column, np.abs(numbers.values), numbers.is_scaled)
        if not has_gaps:
            self.report_empty(column, numbers.is_empty & ~self.is_left_out)
        self.record(column, read_as, [*notes, *numbers.notes])

    def take_dates(self, column: Column, read_as: str = "dates", has_gaps: Mask | bool = False) -> Days:
        days, self.has_dates = read_dates(self.table, self._with_months(column)), True
        self.faults += days.faults
        self.report_empty(column, days.is_empty & ~np.asarray(has_gaps))
        self.record(column, read_as, days.notes)
        return days

    def _with_months(self, column: Column) -> Column:
        """Joins a column of years with those of months and days, or of quarters, beside it."""
        words = {headers.name_words(each.header): each for each in self.unused("numbers")}
        names = next(
            (each for each in (("month", "day"), ("month",), ("quarter",)) if {*each} <= {*words}), ()
        )
        if headers.name_words(column.header) != "year" or not names:
            return column
        parts = [words[name] for name in names]
        for part in parts:
            self.record(part, "dates", [f"with {column.label!r}"])
        joint = pa.scalar("Q" if names == ("quarter",) else "-", TEXT)
        joined = pc.binary_join_element_wise(*(each.cells.shown for each in (column, *parts)), joint)
        return replace(column, cells=Cells(joined))

    def take_classes(self, column: Column, read_as: str, has_gaps: bool = False) -> Labels:
        """Reads a column of groups, such as desks or sectors.

        Those that differ only in case are one, as in a tape.
        """
        labels = self.take_labels(column, read_as, has_gaps)
        merged = labels.without_case()
        if len(merged.names) < len(labels.names):
            self.record(column, read_as, ["names that differ only in case are one"])
        return merged

    def warn_of_case(self, column: Column, labels: Labels) -> None:
        seen: dict[str, str] = {}
        for name in labels.names:
            if (other := seen.setdefault(folded(name), name)) != name:
                self.warnings.append(
                    f"In the column {column.label!r}, {other[:100]!r} and {name[:100]!r} differ only in case "
                    "or spacing, and are taken as different ones."
                )
                return

    def warn_of_several(self, header: str, consequence: str) -> None:
        """Warns if a column that is not read says that the rows are not all of one kind."""
        for column in self.table.columns:
            if self.contents[column] != "text" or not re.fullmatch(header, headers.name_words(column.header)):
                continue
            if (count := len(set(map(folded, Labels.of(column.shown).names)))) > 1:
                self.warnings.append(f"The column {column.label!r} has {count:,} values, but {consequence}.")

    def finish(self, fields: Mapping[str, Any]) -> ParsedInput:
        self.refuse_faults()
        for name in fields.keys() & self.settings.keys():
            detail = f"the settings may not hold {name}, since the file gives that; take it out"
            raise self.table.file.refusal(detail)
        if self.table.file.date_order and not self.has_dates:
            raise self.refusal("the option date_order is given, but no column holds dates; leave it out")
        for column in self._required:
            if column not in self._readings or self._readings[column].read_as == "ignored":
                option = "map" if column in self._mapped else "column"
                raise self.refusal(
                    f"the option {option} names this one, but the analysis has no use for it", column
                )
        for column in self.unused("numbers", "dates", "text", "nothing"):
            self.record(column, "ignored", ["it is empty"] if self.contents[column] == "nothing" else [])
        return ParsedInput(
            {**fields, **self.settings}, self.readings, self.notes, self.warnings, self.locator.at_row
        )

    def _check_lone_column(self) -> None:
        """Checks a table of one column.

        With no other column beside it, little tells a header from a number, or a row from a cell.
        """
        table, (column, *others) = self.table, self.table.columns
        if others or not (texts := self.samples[column]):
            return
        skipped = int(np.ptp(table.rows)) + 1 - len(table.rows)
        if skipped and not self.submission.skipped_rows:
            self.notes.append(f"Empty rows among the numbers were passed over: {skipped:,}.")
        if table.header_row:
            if table.separator and re.match(r"\W*\d", column.header):
                self.warnings.append(f"{column.header[:100]!r} is read as the header; is it a number?")
        elif not table.file.decimal and all(map(_WHOLE_NUMBERS.fullmatch, texts)):
            detail = (
                f"{texts[0]!r} could be one number or a row of several; set the option decimal (--decimal) "
                "to comma if a comma is the decimal mark, or else to point"
            )
            raise table.file.refusal(detail, int(table.rows[0]))
        elif texts[0] == "0" and all("." in text for text in texts[1:]):  # as pandas heads a series
            self.warnings.append(
                "The first row, 0, counts as an observation; if it is a header, leave it out with --skip-row."
            )

    def _content(self, column: Column) -> Content:
        if not (texts := self.samples[column]):
            return "nothing"

        def mostly(test: Callable[[str], object]) -> bool:
            return 2 * sum(map(bool, map(test, texts))) >= len(texts)

        role, columns = self.roles[column], self.table.columns
        is_numeric = mostly(lambda text: is_number(text) or re.match(rf"#[A-Za-z]|{NO_QUOTE}", text))
        if role == "date" and is_numeric and len(headers.name_words(column.header).split()) > 2:
            if all(map(_PACKED_DAY.fullmatch, texts)):
                return "dates"
            is_amount = "to date" in headers.name_words(column.header)
            return "numbers" if is_amount or not all(map(_SERIAL_DAY.fullmatch, texts)) else "dates"
        if role == "date" or (not is_numeric and role != "name" and mostly(is_date)):
            return "dates"
        # A count of days passes for years from 1000 on, and an amount may pass for 20251231.
        if role == "period" and mostly(is_date):
            is_count = len(texts[0]) <= 4 and not re.search("year|jahr", column.header.lower())
            return "numbers" if is_count or not is_date(texts[0]) else "dates"
        if column is columns[0] and len(columns) > 1 and not role and _are_packed_dates(texts):
            return "numbers" if headers.is_outcome(column.header) else "dates"
        return "numbers" if is_numeric or headers.is_outcome(column.header) else "text"


def _are_packed_dates(texts: list[str]) -> bool:
    """Returns whether all the texts are dates such as 20251231 or 202512."""
    return all(map(_PACKED_DAY.fullmatch, texts)) or all(map(_PACKED_MONTH.fullmatch, texts))


def _sample(column: Column) -> list[str]:
    """Returns a sample of the cells that say something, since a series may be mostly gaps."""
    filled = np.flatnonzero(column.cells.is_filled & ~matches(column, _PLACEHOLDER))
    return column.cells.texts(filled[:: len(filled) // _SAMPLE_CELLS + 1])

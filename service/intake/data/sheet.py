"""A table of data while it is read: which column serves for what, and all that is wrong with them."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import wraps
from typing import Any, Literal

import numpy as np

from api_schemas.base import LARGEST_AMOUNT
from service.intake.data import headers
from service.intake.data.headers import Role
from service.intake.data.places import Places
from service.intake.documents import is_document, read_request, with_settings
from service.intake.readings import Reading
from service.intake.sheet import Sheet, also_known, listed
from service.intake.submissions import Submission
from service.intake.tables import Column, Days, Numbers, read_dates, read_numbers, read_table
from service.intake.tables.calendar import is_date
from service.intake.tables.cells import Mask
from service.intake.tables.headers import folded
from service.intake.tables.labels import Labels, matches
from service.intake.tables.notation import NO_QUOTE, PLACEHOLDERS, is_number
from service.intake.tables.numbers import forgotten_units
from tailcast.limits import Limits

Content = Literal["numbers", "dates", "text", "nothing"]
_SAMPLE_CELLS = 25
_PACKED_DAY = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])")
_SERIAL_DAY = re.compile(r"[2-5]\d{4}([.,]\d+)?")
_WHOLE_NUMBERS = re.compile(r"-?\d+([, ]\d+)+")
_PLACEHOLDER = f"(?i)^({'|'.join(map(re.escape, PLACEHOLDERS))})$"


def reader(read: Callable[["DataSheet"], dict[str, Any]]) -> Callable[[Submission, Limits], Reading]:
    """Makes an analysis's reader of a function that gives the request's fields from a table."""

    @wraps(read)
    def read_submission(submission: Submission, limits: Limits) -> Reading:
        if not submission.file.data or not is_document(submission.file):
            sheet = DataSheet(submission, limits)
            return sheet.finish(read(sheet))
        options: dict[str, object] = {
            "values": submission.values,
            "column": submission.columns,
            "by": submission.by,
        }
        options |= {"sectors": submission.sectors, "var_sign": submission.var_sign}
        for name, value in options.items():
            if value:
                raise submission.file.refusal(f"the option {name} goes with a table, and this is a request")
        return read_request(submission, limits)

    return read_submission


class DataSheet(Sheet):
    def __init__(self, submission: Submission, limits: Limits) -> None:
        self.submission, self.limits = submission, limits
        self.settings = with_settings({}, submission, limits, ())
        is_known = also_known(headers.is_known, submission.mapped.values())
        super().__init__(read_table(submission.file, limits, is_known, needs_header=False))
        self.places, self.has_dates = Places(self.table), False
        self.roles = {column: headers.role_of(column.header) for column in self.table.columns}
        self.samples = {column: _sample(column) for column in self.table.columns}
        self.contents = {column: self._content(column) for column in self.table.columns}
        asked = [self._under(name) or [self.find("the option column", name)] for name in submission.columns]
        self.named = dict.fromkeys(column for found in asked for column in found).keys()
        self._required = [found[0] for found in asked if len(found) == 1]
        self._check_lone_column()

    def _under(self, name: str) -> list[Column]:
        """The columns that have this name in one row of a header of several."""
        stacked, wanted = (each for each in self.table.columns if len(each.parts) > 1), folded(name)
        return [each for each in stacked if wanted in map(folded, each.parts)]

    def unused(self, *contents: Content) -> list[Column]:
        return [
            each for each, found in self.contents.items() if found in contents and each not in self._readings
        ]

    def with_role(self, *roles: Role) -> list[Column]:
        return [each for each in self.unused("numbers", "text") if self.roles[each] in roles]

    def chosen(self, candidates: Sequence[Column]) -> list[Column]:
        """Those that the user named, or else all."""
        return [each for each in candidates if each in self.named] or list(candidates)

    def one(self, candidates: Sequence[Column], what: str) -> Column | None:
        if len(found := self.chosen(candidates)) > 1:
            remedy = "name one with the option column (--column)"
            raise self.refusal(f"{what} could be in any of the columns {listed(found)}; {remedy}")
        for other in candidates:
            if other not in found:
                self.record(other, "ignored", [f"the option column names {found[0].label!r}"])
        return found[0] if found else None

    def needed(self, candidates: Sequence[Column], what: str, remedy: str) -> Column:
        if (column := self.one(candidates, what)) is None:
            empty = self.unused("nothing")
            remedy += f". Nothing stands under {listed(empty)}" * bool(empty)
            raise self.refusal(
                f"no column holds {what}; {remedy}. The columns are {listed(self.table.columns)}"
            )
        return column

    def date_columns(self) -> list[Column]:
        """Beside a column of days, one of their years says nothing new."""
        found = self.chosen(self.unused("dates"))
        return [each for each in found if self.roles[each] != "period"] or found

    def kind(self, columns: Sequence[Column], kinds: tuple[str, ...]) -> str:
        """What the numbers are, by the option `values` or by every header. It is never guessed."""
        stated, said = self.submission.values, {each: headers.kind_of(each.header, kinds) for each in columns}
        choices = f"{', '.join(kinds[:-1])} or {kinds[-1]}"
        if stated not in (None, *kinds):
            raise self.table.file.refusal(f"the option values must be {choices}, got {str(stated)[:40]!r}")
        kind = stated or said[columns[0]]
        if kind is None or (stated is None and None in said.values()):
            meaning = " (a loss is positive under losses, and negative under pnl)" * (kinds == headers.SIGNS)
            raise self.refusal(
                f"nothing says what the numbers in {listed(columns)} are; set the option values (--values) "
                f"to {choices}{meaning}, or say so in {'each' if len(columns) > 1 else 'a'} header"
            )
        for column in [each for each in columns if said[each] not in (None, kind)][:1]:
            if None in said.values():  # then the headers are names, which may hold any word
                self.cautions.append(
                    f"The column {column.label!r} is read as {kind}, whatever its name says."
                )
                continue
            source = "the option values" if stated else f"the header {columns[0].label!r}"
            raise self.refusal(
                f"this header says {said[column]}, but {source} says {kind}; change one", column
            )
        return kind

    def check_size(self, columns: Collection[Column]) -> None:
        self.limits.check("max_observations", len(columns) * len(self.table.rows), "observations")

    def read_numbers(self, columns: Sequence[Column]) -> dict[Column, Numbers]:
        """Only `take` makes their faults count."""
        exponents = {each: headers.exponent_in(each.header) for each in columns}
        found = read_numbers(self.table, dict.fromkeys(columns, "any"), exponents)
        for column, numbers in found.items():
            is_huge = np.abs(numbers.values) > LARGEST_AMOUNT  # such as a program's mark for no value
            numbers.faults += self.table.faults(is_huge, column, "{} is too large; correct it".format)
            numbers.values[is_huge] = np.nan
        return found

    def take(
        self, column: Column, numbers: Numbers, read_as: str, *notes: str, has_gaps: Mask | bool = False
    ) -> None:
        """`has_gaps` is for all rows, or for each."""
        self.faults += numbers.faults
        self.faults += forgotten_units(self.table, column, np.abs(numbers.values), numbers.is_scaled)
        self.report_empty(column, numbers.is_empty & ~np.asarray(has_gaps))
        self.record(column, read_as, [*notes, *numbers.notes])

    def take_dates(self, column: Column, read_as: str = "dates", has_gaps: Mask | bool = False) -> Days:
        days, self.has_dates = read_dates(self.table, column), True
        self.faults += days.faults
        self.report_empty(column, days.is_empty & ~np.asarray(has_gaps))
        self.record(column, read_as, days.notes)
        return days

    def take_classes(self, column: Column, read_as: str, has_gaps: bool = False) -> Labels:
        """Desks or sectors. Those that differ only in case are one, as in a tape."""
        labels = self.take_labels(column, read_as, has_gaps)
        merged = labels.without_case()
        if len(merged.names) < len(labels.names):
            self.record(column, read_as, ["names that differ only in case are one"])
        return merged

    def caution_on_case(self, column: Column, labels: Labels) -> None:
        seen: dict[str, str] = {}
        for name in labels.names:
            if (other := seen.setdefault(folded(name), name)) != name:
                self.cautions.append(
                    f"In the column {column.label!r}, {other[:100]!r} and {name[:100]!r} differ only in case "
                    "or spacing, and are taken as different ones."
                )
                return

    def caution_on_several(self, header: str, consequence: str) -> None:
        """For a column that is not read, and says that the rows are not all of one kind."""
        for column in self.table.columns:
            if self.contents[column] != "text" or not re.fullmatch(header, headers.name_words(column.header)):
                continue
            if (count := len(set(map(folded, Labels.of(column.shown).names)))) > 1:
                self.cautions.append(f"The column {column.label!r} has {count:,} values, but {consequence}.")

    def finish(self, fields: Mapping[str, Any]) -> Reading:
        self.refuse_faults()
        for name in fields.keys() & self.settings.keys():
            detail = f"the settings may not hold {name}, since the file gives that; take it out"
            raise self.table.file.refusal(detail)
        if self.table.file.date_order and not self.has_dates:
            raise self.refusal("the option date_order is given, but no column holds dates; leave it out")
        for column in self._required:
            if column not in self._readings or self._readings[column].read_as == "ignored":
                raise self.refusal(
                    "the option column names this one, but the analysis has no use for it", column
                )
        for column in self.unused("numbers", "dates", "text", "nothing"):
            self.record(column, "ignored", ["it is empty"] * (self.contents[column] == "nothing"))
        return Reading(
            {**fields, **self.settings}, self.readings, self.notes, self.cautions, self.places.at_row
        )

    def _check_lone_column(self) -> None:
        """With no other column beside it, little tells a header from a number, or a row from a cell."""
        table, (column, *others) = self.table, self.table.columns
        if others or not (texts := self.samples[column]):
            return
        if skipped := int(np.ptp(table.rows)) + 1 - len(table.rows):
            self.notes.append(f"Empty rows among the numbers were passed over: {skipped:,}.")
        if table.header_row:
            if table.separator and re.match(r"\W*\d", column.header):
                self.cautions.append(f"{column.header[:100]!r} is read as the header; is it a number?")
        elif not table.file.decimal and all(map(_WHOLE_NUMBERS.fullmatch, texts)):
            detail = (
                f"{texts[0]!r} could be one number or a row of several; add a header, or for one number "
                "set the option decimal to point (1,234.5) or comma (1.234,5)"
            )
            raise table.file.refusal(detail, int(table.rows[0]))
        elif texts[0] == "0" and all("." in text for text in texts[1:]):  # as pandas heads a series
            self.cautions.append("The first row, 0, counts as an observation; delete it if it is a header.")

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
        if column is columns[0] and len(columns) > 1 and not role and all(map(_PACKED_DAY.fullmatch, texts)):
            return "numbers" if headers.is_outcome(column.header) else "dates"
        return "numbers" if is_numeric or headers.is_outcome(column.header) else "text"


def _sample(column: Column) -> list[str]:
    """Of the cells that say something, since a series may be mostly gaps."""
    filled = np.flatnonzero(column.cells.is_filled & ~matches(column, _PLACEHOLDER))
    return column.cells.texts(filled[:: len(filled) // _SAMPLE_CELLS + 1])

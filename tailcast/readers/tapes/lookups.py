"""Values that come from outside the tape: from a table of keys and values, or from the settings.

They are read as a tape's own cells are, so that `1.2%` and `35bp` mean the same everywhere.
"""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from tailcast.errors import InvalidRequest
from tailcast.limits import Limits
from tailcast.numerics.arrays import Floats, Ints
from tailcast.readers.column_reader import ColumnReader, listed, with_unit
from tailcast.readers.files import File
from tailcast.readers.submissions import Submission
from tailcast.readers.tables import Column, Numbers, Table, read_numbers, read_table
from tailcast.readers.tables.cells import Cells, Mask, tidy
from tailcast.readers.tables.headers import Heading, folded, key_of
from tailcast.readers.tables.labels import Labels
from tailcast.readers.tables.notation import is_number
from tailcast.readers.tapes import fields, guesses
from tailcast.readers.tapes.description import Description, Lookup, Statement
from tailcast.readers.tapes.fields import Field
from tailcast.readers.tapes.values import range_faults
from tailcast_schemas.explain import suggestion
from tailcast_schemas.faults import MAX_FAULTS
from tailcast_schemas.files import FileFault

_MOST_ROWS_LISTED = 5
_STATE_THE_UNIT = "write the unit with the number, as in 1.2%"


@dataclass(frozen=True)
class Entries:
    """The keys and values of a lookup. A constant is one value with no key."""

    name: str  # for messages
    keys: list[str]
    table: Table
    values: Column
    is_file: bool
    warnings: Sequence[str] = ()

    def places(self, reader: ColumnReader, column: Column | None, used: Mask) -> Ints:
        """Returns the entry of each of the tape's rows, or -1.

        A key that is lacking is reported with its rows.
        """
        if column is None:
            return np.zeros(len(used), np.int64)
        keys = Labels.of(column.shown)
        exact = {key: place for place, key in enumerate(self.keys)}
        loose, values = dict[str | float, int](), _texts(self.values)
        for place, key in enumerate(map(loosely, self.keys)):
            # Where `Aa` and `AA` have different values, `aa` is neither.
            if (first := loose.setdefault(key, place)) >= 0 and values[first] != values[place]:
                loose[key] = -1
        found = np.array([*(exact.get(key, loose.get(loosely(key), -1)) for key in keys.names), -1])
        is_lacking = used & (keys.codes >= 0) & (found[keys.codes] < 0)
        for code in np.unique(keys.codes[is_lacking])[:MAX_FAULTS].tolist():
            first, *others = np.flatnonzero(is_lacking & (keys.codes == code)).tolist()
            key = keys.names[code][:100]
            detail = (
                f"{key!r} is not in {self.name}{_also_in(reader.table.rows[others])}; add it there, or "
                f"{suggestion(key, self.keys[:1000])}"
            )
            reader.faults.append(reader.table.fault(first, column, detail))
        places: Ints = np.where(used, found[keys.codes], -1)
        return places

    def labels(self, places: Ints) -> Labels:
        values = Labels.of(self.values.shown)
        return Labels(values.names, np.append(values.codes, -1)[places])

    def numbers(self, field: Field, places: Ints) -> tuple[Floats, list[str]]:
        """Returns the number of each of the tape's rows, and notes.

        An entry that no row uses may be empty or text. But its number shows the unit as any other does: with
        a PD of 20 for its worst grade, a scale's 0.03 is no fraction.
        """
        used = np.isin(np.arange(len(self.keys)), places)
        numbers = read_numbers(self.table, {self.values: field.quantity or "any"})[self.values]
        idle = set(self.table.rows[~used].tolist())
        faults = [
            *(fault for fault in numbers.faults if fault.row not in idle),
            *range_faults(self.table, self.values, field, numbers, used),
            *self._above_one(field, numbers, used),
            *self.table.faults(
                used & numbers.is_empty, self.values, lambda _: "the value is empty; give one"
            ),
        ]
        InvalidRequest.raise_if_any(self._placed(fault, field) for fault in faults)
        return np.append(numbers.values, np.nan)[places], numbers.notes

    def _above_one(self, field: Field, numbers: Numbers, used: Mask) -> Iterator[FileFault]:
        is_high = ~numbers.is_scaled & (numbers.values > 1) & (numbers.values <= 100)
        is_open = not Heading.of(self.values.header).states_scale and (used & ~numbers.is_scaled).any()
        if field.high == 1 and is_open and is_high.any() and not (is_high & used).any():
            place = int(is_high.argmax())
            detail = f"the values look like percentages, since {self.values.cells.at(place)[:40]} is above 1"
            yield self.table.fault(place, self.values, f"{detail}; {_STATE_THE_UNIT}")

    def _placed(self, fault: FileFault, field: Field) -> FileFault:
        """Rewrites a fault for a lookup table.

        The remedies for a tape's column do not serve here, and the settings have no rows.
        """
        cause, _, remedy = fault.detail.partition("; ")
        if "--map" in remedy or "head" in remedy or remedy == _STATE_THE_UNIT:
            remedy = _STATE_THE_UNIT
            if self.keys != [""]:
                remedy += f", or state it for all as tape.lookups.{field.path}.unit: percent, bp or fraction"
        if self.is_file:
            return fault.model_copy(update={"detail": f"{cause}; {remedy}"})
        key = self.keys[fault.row - 1] if fault.row else ""
        place = f"{self.name}, {key[:100]!r}" if key else f"{self.name}, {field.path}"
        return fault.model_copy(update={"detail": f"{place}: {cause}; {remedy}", "row": None, "column": None})


def loosely(key: str) -> str | float:
    """Returns a key's loose form.

    `bb` is the key `BB`, and `7.0`, as pandas writes a column with gaps, is `7` or `07`.
    """
    return float(key) if re.fullmatch(r"[0-9]{1,15}(\.0+)?", key) else folded(key)


def _also_in(rows: Ints) -> str:
    if not rows.size:
        return ""
    more = f" and {rows.size - _MOST_ROWS_LISTED:,} more" if rows.size > _MOST_ROWS_LISTED else ""
    shown = ", ".join(map(str, rows[:_MOST_ROWS_LISTED].tolist()))
    return f", and stands also in {'rows' if rows.size > 1 else 'row'} {shown}{more}"


class LookupTables:
    """Finds the tables that the settings name: among those given, or for the command beside the settings."""

    def __init__(self, submission: Submission, description: Description, limits: Limits) -> None:
        # A request may keep this for its new positions, and should not keep the tape's bytes with it.
        self._submission = replace(
            submission, file=File(b"", submission.file.name), base=None, add=None, options={}
        )
        self._limits = limits
        names = {each.lookup.table for each in description.statements if each.lookup and each.lookup.table}
        given = list(submission.lookups)
        self._files = {
            name: file for name in names for file in given if _base_name(file.name) == _base_name(name)
        }
        if len(names) == len(given) == 1:
            self._files = {min(names): given[0]}
        for file in given:
            if not any(file is each for each in self._files.values()):
                wanted = ", ".join(map(repr, sorted(names))) or "none"
                raise file.refusal(f"no lookup in the settings names this table; they name {wanted}")

    def entries(self, statement: Statement, keys: Column | None) -> Entries:
        """Returns the entries of a lookup or of a constant. `keys` is the tape's column of keys."""
        lookup = statement.lookup
        if lookup is None or keys is None:
            return self._stated(statement.origin, {"": statement.constant or ""}, None)
        if lookup.table is None:
            entries = self._stated(f"{statement.origin}.values", lookup.values or {}, lookup.unit)
        else:
            entries = self._read(self._file(statement.origin, lookup.table), lookup, statement, keys)
        InvalidRequest.raise_if_any(_repeats(entries))
        return entries

    def _file(self, origin: str, name: str) -> File:
        submission = self._submission
        if name not in self._files:
            if submission.open_beside_settings is None:
                raise (submission.settings or submission.file).refusal(
                    f"{origin} names the table {name[:200]!r}, and the service opens no path; upload "
                    "the table under that file name, as a part named lookup"
                )
            self._files[name] = replace(submission.open_beside_settings(name), encoding=submission.encoding)
        return self._files[name]

    def _stated(self, name: str, values: dict[str, str], unit: str | None) -> Entries:
        # A number in the settings has become text with a decimal point, whatever the tape has.
        is_plain = all(map(_is_plain, values.values()))
        file = File(b"", decimal="point" if is_plain else self._submission.decimal)
        cells = Cells(tidy(pa.array(list(values.values()), pa.string())))
        column = with_unit(Column("value", "A", cells, (), lambda codes: {}), unit)
        rows = np.arange(1, len(values) + 1)
        table = Table(
            file=file, columns=[column], rows=rows, header_row=None, title="", separator=",", notes=[]
        )
        return Entries(name, list(values), table, column, is_file=False)

    def _read(self, file: File, lookup: Lookup, statement: Statement, tape_keys: Column) -> Entries:
        field, origin = statement.field, statement.origin
        known = set(map(loosely, Labels.of(tape_keys.shown).names))
        decimal = self._submission.decimal
        reader = ColumnReader(read_table(replace(file, sheet=lookup.sheet), self._limits))
        if lookup.columns:
            keys, values = (reader.find(f"{origin}.columns", name) for name in lookup.columns)
        else:
            keys, values = _keys_and_values(reader, field, tape_keys, known, origin)
        table = reader.table
        if is_number(values.header) or loosely(keys.header) in known:
            table = read_table(table.file, self._limits, first_row=table.header_row)  # it has no header
            by_letter = {column.letter: column for column in table.columns}
            keys, values = by_letter[keys.letter], by_letter[values.letter]
        name, warnings = repr(file.name) if file.name else "the lookup's table", []
        if decimal and not _contradicts(table, values, decimal):
            table = replace(table, file=replace(table.file, decimal=decimal))
            if field.quantity not in (None, "amount") and (text := _grouped(values, decimal)):
                warnings.append(
                    f"In {name}, {text} is read as thousands, since the option decimal is {decimal}."
                )
        own = fields.field_of(values.header)
        if own and own.quantity and field.quantity and own.path != field.path:
            warnings.append(
                f"The column {values.label!r} of {name} is read as {field.path}, as {origin} says, although "
                f"its header says {own.path}."
            )
        return Entries(
            name=name,
            keys=_texts(keys),
            table=table,
            values=with_unit(values, lookup.unit),
            is_file=True,
            warnings=warnings,
        )


def _keys_and_values(
    reader: ColumnReader, field: Field, tape_keys: Column, known: set[str | float], origin: str
) -> tuple[Column, Column]:
    """Returns a lookup table's columns of keys and of values.

    The keys are in the column that has most of the tape's. Of the others, one must stand out. A column that
    numbers the rows may have as many as the grades do. Then only a header can settle it.
    """
    columns = reader.table.columns
    header = key_of(tape_keys.header)
    merits = {
        each: (len(known & set(map(loosely, _texts(each)))), key_of(each.header) == header)
        for each in columns
    }
    keys = max(columns, key=merits.__getitem__)
    is_tied = len(columns) > 2 and any(
        merits[each] == merits[keys] and _texts(each) != _texts(keys) for each in columns
    )
    others = [each for each in columns if each is not keys]
    if len(others) > 1:
        headed = [each for each in others if fields.field_of(each.header) == field]
        others = headed or [each for each in others if field.quantity and guesses.holds_numbers(each)]
    if len(others) != 1 or (is_tied and merits[keys][0]):
        raise reader.refusal(
            f"a lookup's table has two columns, and this has {listed(columns)}; name those of the keys and "
            f"the values, as in {origin}.columns: [Grade, PD]"
        )
    return keys, others[0]


def _base_name(path: str | None) -> str:
    return re.split(r"[/\\]", path or "")[-1].casefold()


def _is_plain(text: str) -> bool:
    with suppress(ValueError):
        return math.isfinite(float(text))
    return False


def _texts(column: Column) -> list[str]:
    return [text or "" for text in column.shown.to_pylist()]


def _contradicts(table: Table, column: Column, decimal: str) -> bool:
    """Returns whether the column plainly has the other decimal mark.

    The option decimal is the tape's, and a table may come from another source.
    """
    if decimal == "comma" and table.separator == "," and not any("," in each for each in _texts(column)):
        return True
    other = r"\." if decimal == "comma" else ","
    return any(
        re.search(rf"^-?0{other}|{other}(\d{{1,2}}|\d{{4,}})(?![\d.,])", each) for each in _texts(column)
    )


def _grouped(column: Column, decimal: str) -> str | None:
    """Returns the first text such as 1,085 whose mark is not the decimal one."""
    pattern = r"\d{1,3}\.\d{3}" if decimal == "comma" else r"\d{1,3},\d{3}"
    texts = _texts(column) if column.cells.stored is None else []
    return next((each for each in texts if re.fullmatch(pattern, each)), None)


def _repeats(entries: Entries) -> Iterator[FileFault]:
    seen: dict[str, str] = {}
    values: Sequence[str] = _texts(entries.values)
    for place, (key, value) in enumerate(zip(entries.keys, values, strict=True)):
        if key and seen.setdefault(key, value) != value:
            yield entries.table.fault(place, None, f"{key[:100]!r} stands above with another value; keep one")

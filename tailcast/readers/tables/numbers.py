"""Reads columns of numbers, and refuses to guess what a cell means."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tailcast.numerics.arrays import Floats, Ints
from tailcast.readers.files import DecimalMark
from tailcast.readers.tables.cells import TEXT, Mask, mask_of
from tailcast.readers.tables.formats import currency_of, stated_exponent
from tailcast.readers.tables.headers import Heading
from tailcast.readers.tables.layout import Column, Table
from tailcast.readers.tables.notation import (
    ACCOUNTING_ZERO,
    ERROR_VALUE,
    PLACEHOLDERS,
    Shape,
    Written,
    plain_numbers,
)
from tailcast.readers.tables.packages import UNCOMPUTED
from tailcast.readers.tables.unit_notes import UnitNotes
from tailcast_schemas.files import FileFault

# An amount may have a currency, and a ratio may be in percent or basis points.
Quantity = Literal["amount", "ratio", "any"]
_RATE_FOR_AMOUNT = "{} is a rate, but this must be an amount; give the amount"
_FAR_LARGER = 3
_UNITS = {-2: "percentages", -3: "per mille", -4: "basis points"}


@dataclass
class Numbers:
    values: Floats  # NaN where the cell is empty or faulty
    is_empty: Mask  # or says so, as n/a does
    is_scaled: Mask  # by its own % or bp, or by that of the header, the title or a footnote
    faults: list[FileFault] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def read_numbers(
    table: Table, wanted: Mapping[Column, Quantity], exponents: Mapping[Column, int] | None = None
) -> dict[Column, Numbers]:
    """Reads columns of numbers.

    Give all of a table's numeric columns at once, since one may settle what 1,234 means in another.
    `exponents` are those of the headers' units, for a caller who knows that `VaR 99%` states none. A ratio
    whose header states no scale takes the one that the title or a footnote gives it by name.
    """
    exponents = exponents or {column: Heading.of(column.header).exponent for column in wanted}
    noted = {
        column: exponent
        for column, exponent in UnitNotes.of(table).exponents.items()
        if wanted.get(column) == "ratio" and not Heading.of(column.header).states_scale
    }
    exponents = {**exponents, **noted}
    plain = {
        column: Numbers(values, np.isnan(values), np.zeros(len(values), bool))
        for column in wanted
        if column.cells.stored is None
        and not exponents[column]
        and table.file.decimal != "comma"
        and (values := plain_numbers(column.cells.text)) is not None
    }
    written = {column: Written(column.cells.text) for column in wanted if column not in plain}
    votes = {column: _votes(cells) for column, cells in written.items()}
    marks = {mark for counted in votes.values() for mark in counted}
    if plain:
        marks.add("point")
    # Where commas part the cells, a bare 1.234 is what any program writes.
    usual: DecimalMark | None = "point" if table.separator == "," and not marks else None
    usual = min(marks) if len(marks) == 1 else usual
    return {
        column: plain.get(column)
        or _Reader(
            table=table,
            column=column,
            quantity=quantity,
            written=written[column],
            exponent=exponents[column],
            is_noted=column in noted,
        ).read(
            table.file.decimal or next((mark for mark, _ in votes[column].most_common(1)), usual),
            is_settled=bool(table.file.decimal or marks),
        )
        for column, quantity in wanted.items()
    }


def forgotten_units(table: Table, column: Column, sizes: Floats, is_scaled: Mask) -> Iterator[FileFault]:
    """Yields a fault for a bare 0.5 among small percentages, be their sign typed or a workbook's format."""
    is_known = ~np.isnan(sizes)
    upper = np.sort(sizes[is_known])[(is_known.sum() - 1) // 2 :]
    if not (upper[1:] > _FAR_LARGER * upper[:-1]).any():
        return  # without a look at the formats, which takes a pass over the sheet
    is_scaled = is_known & (is_scaled | column.shown_as_percent())
    if is_scaled.sum() > max((is_known & ~is_scaled).sum(), 2):
        yield from table.faults(
            ~is_scaled & (sizes > _FAR_LARGER * sizes[is_scaled].max()),
            column,
            lambda text: (
                f"{text} has no % or bp, unlike most of its column, and is far larger as a fraction; "
                "write its unit"
            ),
        )


def decimal_shift(values: Floats, exponent: int) -> Floats:
    """Multiplies by a power of ten, as if the decimal point had been moved by hand."""
    is_finite = np.isfinite(values)
    parts = pc.extract_regex(
        pa.array(values[is_finite]).cast(pa.string()), r"(?P<digits>[^e]*)e?\+?(?P<power>.*)"
    )
    stated = parts.field("power")
    powers = pc.add(pc.if_else(pc.equal(stated, ""), "0", stated).cast(pa.int64()), exponent)
    moved = values.copy()
    moved[is_finite] = pc.binary_join_element_wise(parts.field("digits"), powers.cast(pa.string()), "e").cast(
        pa.float64()
    )
    return moved


def describe_error_value(text: str) -> str:
    if UNCOMPUTED in text:
        return "the cell's formula has no saved value; open the workbook in a spreadsheet, and save it again"
    return f"the cell holds the error {text}; mend its formula, or type the value"


def _other_currency(currency: str | None) -> str:
    return f"{{}} is not in {currency}, as others in this column are; convert all to one currency"


def _votes(written: Written) -> Counter[DecimalMark]:
    votes = Counter[DecimalMark]()
    for shape, rows in zip(written.shapes, written.rows, strict=True):
        if shape.only_mark:
            votes[shape.only_mark] += len(rows)
    return votes


class _Reader:
    def __init__(
        self,
        table: Table,
        column: Column,
        quantity: Quantity,
        written: Written,
        exponent: int,
        is_noted: bool,
    ) -> None:
        self._table, self._column, self._quantity, self._written = table, column, quantity, written
        self._exponent = exponent
        self._source = "the title or a footnote" if is_noted else "the header"
        self._wrong: dict[str, list[Ints]] = {}  # by complaint, in which {} stands for the cell
        count = len(column.cells)
        self._found = Numbers(np.full(count, np.nan), ~column.cells.is_filled, np.zeros(count, bool))

    def read(self, mark: DecimalMark | None, is_settled: bool) -> Numbers:
        found, written = self._found, self._written
        if self._exponent and self._quantity == "amount":
            detail = f"the header says {_UNITS[self._exponent]}, but this must be an amount; give the amounts"
            found.faults.append(self._table.file.fault(detail, self._table.header_row, self._column.label))
            return found
        self._read_stored()
        shown_in = self._shown_currencies()
        currencies = Counter({name: int(where.sum()) for name, where in shown_in.items()})
        for shape, rows in zip(written.shapes, written.rows, strict=True):
            currencies.update({shape.currency: len(rows)} if shape.currency else {})
        currency = next((name for name, _ in currencies.most_common(1)), None)
        if others := [np.flatnonzero(where) for name, where in shown_in.items() if name != currency]:
            self._wrong[_other_currency(currency)] = others
        for shape, rows in zip(written.shapes, written.rows, strict=True):
            reading = self._reading(shape, mark, is_settled)
            if complaint := self._complaint(shape, reading, currency):
                self._wrong.setdefault(complaint, []).append(rows)
                continue
            exponent = shape.exponent or self._exponent
            found.values[rows] = written.values(shape, rows, reading or "point", exponent)
            found.is_scaled[rows] = bool(exponent)
            found.notes += self._notes(shape, reading)
        self._wrong["{} is too large to be a number; correct it"] = [np.flatnonzero(np.isinf(found.values))]
        found.values[np.isinf(found.values)] = np.nan
        found.faults += self._faults()
        found.notes = sorted(set(found.notes))
        return found

    def _read_stored(self) -> None:
        if (stored := self._column.cells.stored) is None:
            return
        self._found.values[:] = stored
        for exponent, where in self._column.formatted(stated_exponent).items():
            if self._quantity == "amount":
                self._wrong.setdefault(_RATE_FOR_AMOUNT, []).append(np.flatnonzero(where))
            self._found.values[where] = decimal_shift(stored[where], exponent)
            self._found.is_scaled |= where
            self._found.notes.append(f"{_UNITS[exponent]}, as the cells' format says")
        if self._exponent:
            # Under "PD (%)", a cell that shows 1.2% holds 0.012 already.
            is_bare = ~np.isnan(stored) & ~self._found.is_scaled & ~self._column.shown_as_percent()
            self._found.values[is_bare] = decimal_shift(stored[is_bare], self._exponent)
            self._found.is_scaled[:] = ~np.isnan(stored)
            self._found.notes += (
                [f"{_UNITS[self._exponent]}, as {self._source} says"] if is_bare.any() else []
            )

    def _shown_currencies(self) -> dict[str, Mask]:
        """Returns the cells in each currency that the formats show.

        It looks only where there could be two, since it takes a pass over the sheet.
        """
        named = {*map(currency_of, self._column.formats), *(each.currency for each in self._written.shapes)}
        is_open = self._quantity == "amount" and len(named - {None}) > 1
        return self._column.formatted(currency_of) if is_open else {}

    def _reading(self, shape: Shape, mark: DecimalMark | None, is_settled: bool) -> DecimalMark | None:
        if not shape.is_ambiguous:
            return mark or shape.only_mark or "point"
        with_fraction = max(shape.decimals, key=shape.decimals.__getitem__)
        if is_settled:
            return mark
        if (shape.exponent or self._exponent) == -2 and self._quantity == "ratio":
            return with_fraction  # 1,234% is not twelve times the whole
        return mark if mark == with_fraction and not shape.currency else None

    def _complaint(self, shape: Shape, reading: DecimalMark | None, currency: str | None) -> str | None:
        if shape.exponent and self._quantity == "amount":
            return _RATE_FOR_AMOUNT
        if shape.currency and self._quantity == "ratio":
            return "{} is money, but this must be a rate; give one such as 0.012 or 1.2%"
        if shape.currency and shape.currency != currency:
            return _other_currency(currency)
        if reading is None:
            return (
                "{} could have a thousands separator or a decimal mark, and nothing in the file settles it; "
                "set the option decimal to point (1,234.5) or comma (1.234,5)"
            )
        if reading not in shape.decimals:
            cause = "the option decimal says" if self._table.file.decimal else "others in this column have"
            return f"{{}} does not fit the decimal {reading} that {cause}; write all numbers one way"
        return None

    def _notes(self, shape: Shape, reading: DecimalMark | None) -> Iterator[str]:
        if shape.exponent:
            yield _UNITS[shape.exponent]
        elif self._exponent:
            yield f"{_UNITS[self._exponent]}, as {self._source} says"
        if shape.currency:
            yield f"in {shape.currency}"
        if reading == "comma" and shape.decimals[reading]:
            yield "decimal commas"
        elif shape.is_ambiguous and reading and not shape.decimals[reading]:
            yield f"{'commas' if reading == 'point' else 'points'} mark thousands"

    def _faults(self) -> Iterator[FileFault]:
        def mask(*parts: Ints) -> Mask:
            where = np.zeros(len(self._column.cells), bool)
            where[np.concatenate(parts)] = True
            return where

        table, column, unread = self._table, self._column, self._written.unread
        for complaint, parts in self._wrong.items():
            yield from table.faults(mask(*parts), column, complaint.format)
        unread = unread[mask_of(column.cells.text.is_valid())[unread]]
        text = column.cells.text.take(unread)
        says_empty = mask_of(pc.is_in(pc.utf8_lower(text), pa.array(PLACEHOLDERS, TEXT)))
        is_error = mask_of(pc.match_substring_regex(text, ERROR_VALUE))
        is_zero = mask_of(pc.match_substring_regex(text, ACCOUNTING_ZERO)) & (self._quantity != "ratio")
        self._found.is_empty[unread[says_empty]] = True
        self._found.values[unread[is_zero]] = 0
        example = "0.012, 1.2% or 120bp" if self._quantity == "ratio" else "1250000 or 1,250,000.00"
        yield from table.faults(mask(unread[is_error]), column, describe_error_value)
        yield from table.faults(
            mask(unread[~says_empty & ~is_error & ~is_zero]),
            column,
            lambda text: f"{text} is not a number; write one such as {example}",
        )

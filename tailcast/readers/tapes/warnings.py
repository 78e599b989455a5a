"""What in a tape may well be meant, but is more often a slip."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pyarrow.compute as pc

from tailcast.readers.column_reader import with_unit
from tailcast.readers.tables.headers import folded, key_of
from tailcast.readers.tables.labels import matches
from tailcast.readers.tables.notation import PLACEHOLDERS
from tailcast.readers.tables.totals import last_is_sum, named_as_total
from tailcast.readers.tapes.guesses import mapping
from tailcast.readers.tapes.reader import TapeReader

_HIGH_PD = 0.2  # for the middle loan of a book
_DEPENDENCE = (
    "rho",
    "\u03c1",
    "correlation",
    "corr",
    "korrelation",
    "corrélation",
    "beta",
    "r2",
    "rsq",
    "rsquared",
)
_ROUNDED_NUMBER = r"^\d[.,]\d+E\+\d\d$"  # what a spreadsheet makes of a long id
_CURRENCY = (
    "currency",
    "ccy",
    "cur",
    "curr",
    "currencycode",
    "ccycode",
    "währung",
    "devise",
    "moneda",
    "valuta",
    "waluta",
)


def tape_warnings(reader: TapeReader) -> Iterator[str]:
    yield from _on_sizes(reader)
    yield from _on_tags(reader)
    yield from _on_obligors(reader)


def _on_sizes(reader: TapeReader) -> Iterator[str]:
    pds = reader.numbers.get("pd", np.zeros(0))
    if (pds := pds[~np.isnan(pds)]).size > 2 and np.median(pds) > _HIGH_PD:
        unit = "say so with the values"
        if "pd" in reader.in_own_columns:
            unit = f"give {mapping('pd', with_unit(reader.sources['pd'], '%'))}"
        yield f"Half the PDs are {np.median(pds):.0%} or more. If 0.5 means 0.5%, {unit}."
    if "exposure" not in reader.numbers or (sizes := reader.sizes) is None:
        return
    if reader.count > 4 and last_is_sum(sizes):
        yield f"The exposure in row {reader.table.rows[-1]} is the sum of those above; is it a total?"
    elif "id" in reader.sources:
        is_largest = sizes == np.nanmax(sizes)
        for index in np.flatnonzero(named_as_total(reader.table, reader.naming) & is_largest)[:1]:
            name, row = reader.naming[0].cells.at(index), reader.table.rows[index]
            yield f"The largest exposure, in row {row}, is named {name!r}; is it a total?"


def _on_tags(reader: TapeReader) -> Iterator[str]:
    for name, labels in reader.tags.items():
        column = reader.sources.get(f"tags.{name}")
        if key_of(name) in _DEPENDENCE and not reader.has_loadings:
            yield (
                f"The column {name!r} is only a tag, so no obligor depends on a factor. "
                f"To use it, give {mapping('asset_correlation', column)} or {mapping('loading', column)}."
            )
        is_currency = key_of(name) in _CURRENCY or not {"currency", "ccy"}.isdisjoint(
            re.split(r"[\W_]", name)
        )
        if is_currency and "fx" not in reader.is_given and len(found := set(map(folded, labels.names))) > 1:
            yield (
                f"The column {name!r} has {len(found)} currencies, but amounts are added as they stand. "
                "To convert them, give tape.lookups.fx in the settings; if they are converted, --set fx=1."
            )


def _on_obligors(reader: TapeReader) -> Iterator[str]:
    if (obligors := reader.texts.get("obligor")) and "obligor" in reader.in_own_columns:
        if (is_rounded := matches(reader.sources["obligor"], _ROUNDED_NUMBER)).any():
            name = reader.sources["obligor"].cells.at(int(is_rounded.argmax()))
            yield f"Obligors such as {name[:100]!r} look rounded by a spreadsheet, so several may be one."
        lowered = pc.value_counts(pc.utf8_lower(reader.sources["obligor"].shown.drop_null().unique()))
        if len(lowered) < len(obligors.names):
            name = Counter(map(str.lower, obligors.names)).most_common(1)[0][0]
            yield f"Obligors that differ only in case, such as {name[:100]!r}, are taken as different ones."
        for name in [
            name for name in obligors.names if len(name) < 8 and name.lower() in (*PLACEHOLDERS, "unknown")
        ]:
            if (count := obligors.where([name]).sum()) > 1:
                yield f"{count:,} positions share the obligor {name!r}, and so default together."

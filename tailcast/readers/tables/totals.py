"""Finds rows of totals, which would count the book twice. Total is also the name of a borrower."""

import numpy as np

from tailcast.numerics.arrays import Floats
from tailcast.readers.tables import Column, Table
from tailcast.readers.tables.cells import Mask
from tailcast.readers.tables.headers import MEAN_WORDS, TOTAL_WORDS
from tailcast.readers.tables.labels import matches

_MENTIONED = rf"(?i)(^|\s)({TOTAL_WORDS})(\s|[:.(]|$)"
_ALONE = rf"(?i)^({TOTAL_WORDS})( général)?\s*:?$"
_MEAN = rf"(?i)^(weighted )?({MEAN_WORDS})\.?\s*:?$"
_ROUNDING = 1e-4
_COARSE_ROUNDING = 0.05  # of a total whose parts were saved as shown, such as 1.2 for 1.24
_LABEL_COLUMNS = 2  # at the left, besides those that name the position


def totals_rows(table: Table, naming: list[Column], sizes: Floats | None, is_incomplete: Mask) -> Mask:
    """Marks the rows that are totals. `naming` holds the id's column, or else the obligor's."""
    count = len(table.rows)
    is_labelled = np.zeros(count, bool)
    for column in {*table.columns[:_LABEL_COLUMNS], *naming}:
        is_labelled |= matches(column, _MENTIONED)
    is_total = is_labelled & is_incomplete & (sizes is None or ~np.isnan(sizes))
    if sizes is None or count < 3:
        return is_total
    # A total adds up the rows since the last one, or all the rows that are not totals themselves.
    plain = np.where(is_labelled, 0, np.nan_to_num(sizes))
    running, labelled = np.cumsum(plain), np.flatnonzero(is_labelled)
    is_bare_word = named_as_total(table, naming)
    adds_several = np.diff(labelled, prepend=-1) > 2
    is_subtotal = _equal(sizes[labelled], np.diff(running[labelled], prepend=0))
    is_total[labelled] |= is_subtotal & (adds_several | is_bare_word[labelled])
    is_total[labelled] |= _equal(sizes[labelled], np.nansum(sizes) - sizes[labelled])
    is_total[labelled] |= _equal(sizes[labelled], running[-1]) & (np.count_nonzero(plain) > 1)
    if np.count_nonzero(plain) > 1:
        is_total |= is_bare_word & _equal(sizes, running[-1], _COARSE_ROUNDING)
        mean = running[-1] / np.count_nonzero(~is_labelled)
        is_total |= matches((naming or table.columns)[0], _MEAN) & _equal(sizes, mean, _COARSE_ROUNDING)
    is_total[labelled] |= is_subtotal & is_total.any()  # of a single row, in a table that has totals
    is_nameless = not any(column.cells.is_filled[-1] for column in naming)
    if last_is_sum(sizes) and (is_incomplete[-1] or (is_nameless and count > 4)):
        is_total[-1] = True
    return is_total


def named_as_total(table: Table, naming: list[Column]) -> Mask:
    return matches((naming or table.columns)[0], _ALONE)


def last_is_sum(sizes: Floats) -> bool:
    return len(sizes) > 2 and bool(_equal(sizes[-1:], np.nansum(sizes[:-1]))[0])


def _equal(stated: Floats, total: Floats | float, rounding: float = _ROUNDING) -> Mask:
    is_equal: Mask = (np.abs(stated - total) <= rounding * np.abs(total)) & (stated != 0)
    return is_equal

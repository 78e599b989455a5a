"""Finds rows of totals, which would count the book twice. Total is also the name of a borrower."""

import numpy as np

from service.intake.tables import Column, Table
from service.intake.tables.cells import Mask
from service.intake.tapes.values import matches
from tailcast.arrays import Floats

_WORDS = (
    r"(grand |sub[- ]?)?totals?|totale|totaal|sum|summe|somme|suma|gesamt\w*|zwischensumme|average|mean"
    r"|overall|all|portfolio"
)
_MENTIONED, _ALONE = rf"(?i)(^|\s)({_WORDS})(\s|[:.(]|$)", rf"(?i)^({_WORDS})\s*:?$"
_ROUNDING = 1e-4
_LABEL_COLUMNS = 2  # at the left, besides those that name the position


def totals_rows(table: Table, naming: list[Column], sizes: Floats | None, is_incomplete: Mask) -> Mask:
    """`naming` holds the id's column, or else the obligor's."""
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
    is_bare_word = np.any([matches(column, _ALONE) for column in naming or table.columns[:1]], 0)
    adds_several = np.diff(labelled, prepend=-1) > 2
    is_subtotal = _equal(sizes[labelled], np.diff(running[labelled], prepend=0))
    is_total[labelled] |= is_subtotal & (adds_several | is_bare_word[labelled])
    is_total[labelled] |= _equal(sizes[labelled], np.nansum(sizes) - sizes[labelled])
    is_total[labelled] |= _equal(sizes[labelled], running[-1]) & (np.count_nonzero(plain) > 1)
    is_nameless = not any(column.cells.is_filled[-1] for column in naming)
    if last_is_sum(sizes) and (is_incomplete[-1] or (is_nameless and count > 4)):
        is_total[-1] = True
    return is_total


def last_is_sum(sizes: Floats) -> bool:
    return len(sizes) > 2 and bool(_equal(sizes[-1:], np.nansum(sizes[:-1]))[0])


def _equal(stated: Floats, total: Floats | float) -> Mask:
    is_equal: Mask = (np.abs(stated - total) <= _ROUNDING * np.abs(total)) & (stated != 0)
    return is_equal

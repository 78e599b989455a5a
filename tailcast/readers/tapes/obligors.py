"""Finds the obligors of a tape that names them under a header of its own."""

import numpy as np

from tailcast.numerics.arrays import Floats
from tailcast.readers.tables import Column
from tailcast.readers.tables.headers import key_of
from tailcast.readers.tables.labels import Labels, matches
from tailcast.readers.tables.notation import ERROR_VALUE
from tailcast.readers.tapes import fields, guesses
from tailcast.readers.tapes.reader import TapeReader
from tailcast.readers.tapes.sources import Source

_FLAGS = {"y", "n", "yes", "no", "true", "false"}
_MOST_POSITIONS_EACH = 20


def take_likely_obligor(reader: TapeReader, spare: list[Column], has_company: bool) -> None:
    """Takes a column that seems to name the obligors.

    To treat one borrower's loans as strangers would understate the tail. `has_company` says that other
    positions will join these, so that a value may yet repeat.
    """
    for column in guesses.like_obligors(spare):
        # A guess must not get a tape refused, so a cell such as #N/A counts as empty.
        is_named = column.cells.is_filled & ~matches(column, ERROR_VALUE)
        labels = Labels.of(column.shown)
        obligors = Labels(labels.names, np.where(is_named, labels.codes, -1))
        filled, distinct = int(is_named.sum()), np.unique(obligors.codes[is_named]).size
        if not (filled > distinct or (has_company and filled)) or _is_of_another_kind(column, labels):
            continue
        stated = [values for path, values in reader.numbers.items() if "loading" in path]
        factors = [labels for labels, _ in reader.factors.values()]
        factors = factors or ([reader.sectors] if reader.sectors and "loading" in reader.numbers else [])
        stated += [np.where(each.codes < 0, np.nan, each.codes) for each in factors]
        flag = guesses.mapping("obligor", column)
        if any(_differs_within(obligors, values) for values in stated):
            reader.warnings.append(
                f"The column {column.label!r} looks like the obligor, but rows that share a value have "
                "different loadings or factors. So each row defaults on its own, which understates the "
                f"tail if they are one borrower's. To join them, give {flag} and one loading for each."
            )
            return
        source = Source(fields.FIELDS["obligor"], column, stays_tag=True)
        reader.read_texts([(source, is_named)])
        if filled > distinct:
            reader.warnings.append(
                f"The column {column.label!r} is taken as the obligor, so {filled:,} positions are on "
                f"{distinct:,} obligors. Confirm it with {flag}, or undo it with --map obligor=."
            )
        return


def _is_of_another_kind(column: Column, labels: Labels) -> bool:
    """Returns whether a column headed like obligors holds something else.

    `Client` may be a flag, and `Company` the lender's own entity, of which there are only a few.
    """
    if set(map(str.lower, labels.names)) <= _FLAGS:
        return True
    is_few = len(labels.names) == 1 or len(labels.codes) > _MOST_POSITIONS_EACH * len(labels.names)
    return is_few and key_of(column.header).startswith(("company", "firm"))


def _differs_within(obligors: Labels, values: Floats) -> bool:
    """Returns whether two rows of one obligor have different values, where NaN is none."""
    rows = np.flatnonzero((obligors.codes >= 0) & ~np.isnan(values))
    example = np.zeros(len(obligors.names))
    example[obligors.codes[rows]] = values[rows]
    return bool((example[obligors.codes[rows]] != values[rows]).any())

"""Settles what a table's numbers are. The user's word beats a header, and a doubtful one is asked about."""

from collections.abc import Mapping

import numpy as np

from tailcast.numerics.arrays import Floats
from tailcast.readers.column_reader import listed
from tailcast.readers.data import headers
from tailcast.readers.data.reader import DataReader
from tailcast.readers.tables import Column, Numbers

_LEVEL_STEP = 0.2  # of a level; the usual step between prices is smaller, and between returns larger
_FEWEST_LEVELS = 8  # fewer returns may all be positive and alike by chance


def stated_kind(reader: DataReader, kinds: tuple[str, ...]) -> str | None:
    """Returns the kind that the option `values`, or the name of a mapped field, states."""
    stated = reader.stated_kind
    if "pnl" in kinds and stated == "returns":
        return "pnl"
    if stated not in (None, *kinds):
        raise reader.table.file.refusal(
            f"the option values must be {_either(kinds)}, got {str(stated)[:40]!r}"
        )
    return stated


def settled_kind(reader: DataReader, numbers: Mapping[Column, Numbers], kinds: tuple[str, ...]) -> str:
    """Returns one of `kinds` for all of these columns. It is never guessed."""
    stated = stated_kind(reader, kinds)
    said = {each: headers.kind_of(each.header, kinds) for each in numbers}
    indices = _index_levels(numbers)
    if stated is None:
        return _by_headers(reader, said, indices, kinds)
    if indices and stated != "prices":
        reader.warnings.append(
            f"The column {indices[0].label!r} is read as {stated}, as stated, but is positive throughout, "
            "as the levels of an index are. For levels, set the option values (--values) to prices."
        )
    elif others := [each for each in said if said[each] not in (None, stated) and each not in indices]:
        reader.warnings.append(f"The column {others[0].label!r} is read as {stated}, whatever its name says.")
    return stated


def _by_headers(
    reader: DataReader, said: Mapping[Column, str | None], indices: list[Column], kinds: tuple[str, ...]
) -> str:
    remedy = f"set the option values (--values) to {_either(kinds)}"
    remedy += " (a loss is positive under losses, and negative under pnl)" if "pnl" in kinds else ""
    if indices:
        detail = "these could be returns or, as all are positive, the levels of an index, which are prices"
        raise reader.refusal(f"{detail}; {remedy}", indices[0])
    first, *others = said
    if (kind := said[first]) is None or None in said.values():
        raise reader.refusal(f"nothing says for certain what the numbers in {listed(said)} are; {remedy}")
    for column in others:
        if said[column] != kind:
            detail = f"this header says {said[column]}, but the header {first.label!r} says {kind}"
            raise reader.refusal(f"{detail}; {remedy}, or choose with the option column (--column)", column)
    return kind


def _index_levels(numbers: Mapping[Column, Numbers]) -> list[Column]:
    """Returns the columns headed as returns that may hold levels, as `Banks Total Return` often does."""
    returns = [each for each in numbers if headers.kind_of(each.header, headers.SERIES) == "returns"]
    positive = [each for each in returns if not (numbers[each].values <= 0).any()]
    # The returns on cash are positive and steady too, but they stand beside others that are not.
    is_all_steady = len(positive) == len(returns) and all(
        _is_steady(numbers[each].values) for each in returns
    )
    return [each for each in positive if is_all_steady or headers.may_name_index(each.header)]


def _is_steady(values: Floats) -> bool:
    known = values[~np.isnan(values)]
    return len(known) >= _FEWEST_LEVELS and bool(np.median(np.abs(np.diff(np.log(known)))) < _LEVEL_STEP)


def _either(kinds: tuple[str, ...]) -> str:
    return f"{', '.join(kinds[:-1])} or {kinds[-1]}"

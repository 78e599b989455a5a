"""The column of VaR in a backtest."""

from typing import Any

import numpy as np

from tailcast.readers.data import headers
from tailcast.readers.data.reader import DataReader
from tailcast.readers.tables import Column, Numbers


def var_column(reader: DataReader) -> Column | None:
    """Returns the column of VaR forecasts, or `None` where the settings give the VaR as one number."""
    forecasts, level = reader.chosen(reader.with_role("var")), reader.settings.get("level")
    at_level = [each for each in forecasts if headers.level_of(each.header) == level is not None]
    if not forecasts and "var" in reader.settings and not reader.submission.var_sign:
        return None
    if not any(each in reader.named or reader.is_mapped(each) for each in forecasts):
        forecasts = _among_named(reader, bool(forecasts)) or at_level or forecasts
    else:
        forecasts = at_level or forecasts
    column = reader.needed(forecasts, "the VaR", "var", otherwise="give var as one number in the settings")
    for other in reader.unused("numbers", "text"):
        if other is column or (reader.roles[other] == "var" and other not in reader.named):
            reader.record(other, "ignored")
    return column


def _among_named(reader: DataReader, has_usual: bool) -> list[Column]:
    """Returns the named column that is the VaR, though its header does not say so.

    Outcomes have both signs.
    """
    named = [each for each in reader.unused("numbers") if each in reader.named]
    if len(named) < 1 + has_usual:
        return []
    others = [each for each in named if not reader.is_mapped(each)]
    others = [each for each in others if not headers.kind_of(each.header, headers.OUTCOMES)]
    if len(named) == 2 and len(others) == 1:
        return others
    numbers = reader.read_numbers(others)
    one_signed = [
        each for each in others if (numbers[each].values > 0).any() != (numbers[each].values < 0).any()
    ]
    if len(one_signed) > 1:
        one_signed = [each for each in one_signed if headers.level_of(each.header)]
    return one_signed if len(one_signed) == 1 else []


def take_forecasts(reader: DataReader, column: Column, numbers: Numbers) -> dict[str, Any]:
    """Returns the request's fields for the VaR, as losses, and perhaps for its level.

    The sign is never changed unless the user says so.
    """
    sign, level = reader.submission.var_sign, reader.settings.get("level")
    values = 0.0 - numbers.values if sign == "negative" else numbers.values
    if np.count_nonzero(values < 0) > np.count_nonzero(values > 0):
        if sign is None:
            detail = (
                "most are negative; if VaR is written so here, set the option var_sign (--var-sign) "
                "to negative"
            )
            raise reader.refusal(detail, column)
        reader.warnings.append(
            f"The option var_sign says {sign}, but most in {column.label!r} are not, so they forecast gains."
        )
    said = headers.level_of(column.header)
    if said and level not in (None, said):
        reader.warnings.append(f"The level is as stated, although the header {column.label!r} says {said:g}.")
    notes = [f"at the level {said}, as the header says"] if said and level in (None, said) else []
    notes += ["with its sign changed"] if sign == "negative" else []
    reader.take(column, numbers, "var", *notes)
    reader.locator.add_list(["var"], [column])
    return {"var": values.tolist()} | ({"level": said} if said and level is None else {})

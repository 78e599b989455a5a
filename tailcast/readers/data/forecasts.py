"""The column of VaR in a backtest."""

from typing import Any

import numpy as np

from tailcast.readers.data import headers
from tailcast.readers.data.sheet import DataSheet
from tailcast.readers.tables import Column, Numbers


def var_column(sheet: DataSheet) -> Column | None:
    """None where the settings give the VaR as one number."""
    forecasts, level = sheet.chosen(sheet.with_role("var")), sheet.settings.get("level")
    at_level = [each for each in forecasts if headers.level_of(each.header) == level is not None]
    if not forecasts and "var" in sheet.settings and not sheet.submission.var_sign:
        return None
    if not any(each in sheet.named or sheet.is_mapped(each) for each in forecasts):
        forecasts = _among_named(sheet, bool(forecasts)) or at_level or forecasts
    else:
        forecasts = at_level or forecasts
    column = sheet.needed(forecasts, "the VaR", "var", otherwise="give var as one number in the settings")
    for other in sheet.unused("numbers", "text"):
        if other is column or (sheet.roles[other] == "var" and other not in sheet.named):
            sheet.record(other, "ignored")
    return column


def _among_named(sheet: DataSheet, has_usual: bool) -> list[Column]:
    """The named column that is the VaR, though its header does not say so. Outcomes have both signs."""
    named = [each for each in sheet.unused("numbers") if each in sheet.named]
    if len(named) < 1 + has_usual:
        return []
    others = [each for each in named if not sheet.is_mapped(each)]
    others = [each for each in others if not headers.kind_of(each.header, headers.OUTCOMES)]
    if len(named) == 2 and len(others) == 1:
        return others
    numbers = sheet.read_numbers(others)
    one_signed = [
        each for each in others if (numbers[each].values > 0).any() != (numbers[each].values < 0).any()
    ]
    if len(one_signed) > 1:
        one_signed = [each for each in one_signed if headers.level_of(each.header)]
    return one_signed if len(one_signed) == 1 else []


def take_forecasts(sheet: DataSheet, column: Column, numbers: Numbers) -> dict[str, Any]:
    """The VaR as losses, and perhaps its level. The sign is never changed unless the user says so."""
    sign, level = sheet.submission.var_sign, sheet.settings.get("level")
    values = 0.0 - numbers.values if sign == "negative" else numbers.values
    if np.count_nonzero(values < 0) > np.count_nonzero(values > 0):
        if sign is None:
            detail = (
                "most are negative; if VaR is written so here, set the option var_sign (--var-sign) "
                "to negative"
            )
            raise sheet.refusal(detail, column)
        sheet.cautions.append(
            f"The option var_sign says {sign}, but most in {column.label!r} are not, so they forecast gains."
        )
    said = headers.level_of(column.header)
    if said and level not in (None, said):
        sheet.cautions.append(f"The level is as stated, although the header {column.label!r} says {said:g}.")
    notes = [f"at the level {said}, as the header says"] if said and level in (None, said) else []
    notes += ["with its sign changed"] if sign == "negative" else []
    sheet.take(column, numbers, "var", *notes)
    sheet.places.add_list(["var"], [column])
    return {"var": values.tolist()} | ({"level": said} if said and level is None else {})

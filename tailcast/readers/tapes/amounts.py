"""Makes a tape's amounts what the positions need: whole exposures, in one currency."""

import numpy as np

from tailcast.readers.tables.headers import Heading, money_of
from tailcast.readers.tapes import fields
from tailcast.readers.tapes.sheet import TapeSheet

_MONEY = ("exposure", "face", "notional", "value", "values", "delta", "gamma", "deltas", "spot", "strike")


def money_unit(sheet: TapeSheet, path: str) -> str:
    """The currency and the multiple that the field's header states, if any."""
    return money_of(Heading.of(sheet.in_own_columns.get(path, "")).unit)


def add_up_exposure(sheet: TapeSheet) -> None:
    """The exposure at default is drawn + ccf x undrawn. Where only one of the two is empty, it is 0."""
    numbers, is_given = sheet.numbers, sheet.is_given
    if not (stated := [name for name in fields.PARTS_OF_EXPOSURE if name in numbers]):
        return
    if lacking := [name for name in fields.PARTS_OF_EXPOSURE if name not in stated]:
        raise sheet.table.file.refusal(
            f"the exposure is drawn + ccf x undrawn, and nothing gives {' or '.join(lacking)}; give that "
            f"with --map {lacking[-1]}=COLUMN or --set {lacking[-1]}=VALUE, or map exposure itself"
        )
    if len({money_unit(sheet, name) for name in ("drawn", "undrawn")} - {""}) > 1:
        first, second = (sheet.in_own_columns[name] for name in ("drawn", "undrawn"))
        sheet.cautions.append(f"{first!r} and {second!r} differ in their units, but are added as they stand.")
    drawn, undrawn, ccf = (numbers.pop(name) for name in fields.PARTS_OF_EXPOSURE)
    is_stated = ~np.isnan(drawn) | ~np.isnan(undrawn)
    if (is_unstated := is_stated & ~is_given["drawn"]).any():
        sheet.cautions.append(
            f"Empty drawn amounts are taken as 0: {is_unstated.sum():,}, first in row "
            f"{sheet.table.rows[is_unstated.argmax()]}."
        )
    drawn, undrawn = np.nan_to_num(drawn), np.nan_to_num(undrawn)
    sheet.require("ccf", undrawn != 0, "give one, since the facility has an undrawn amount")
    numbers["exposure"] = np.where(is_stated, drawn + np.nan_to_num(ccf) * undrawn, np.nan)
    is_given["exposure"] = is_given["drawn"] | is_given["undrawn"]
    if column := sheet.sources.get("drawn", sheet.sources.get("undrawn")):
        sheet.sources["exposure"] = column
    sheet.notes.append("The exposure is drawn + ccf x undrawn, where an empty amount is 0.")
    if (is_overdrawn := (undrawn < 0) & (drawn > 0)).any():
        sheet.cautions.append(
            f"Undrawn amounts below 0 lower the exposure: {is_overdrawn.sum():,}, first in row "
            f"{sheet.table.rows[is_overdrawn.argmax()]}."
        )


def convert_currencies(sheet: TapeSheet) -> None:
    if (rates := sheet.numbers.pop("fx", None)) is None:
        return
    sheet.require("fx", np.ones(sheet.count, bool), "give the row's currency or rate")
    if (is_zero := rates == 0).any():
        detail = "fx is 0, which would leave the position out; give its rate"
        sheet.faults.append(sheet.table.fault(int(is_zero.argmax()), sheet.sources.get("fx"), detail))
    for path in sheet.numbers:
        if path.partition(".")[0] in _MONEY:
            sheet.numbers[path] = sheet.numbers[path] * rates
    sheet.notes.append("Amounts are multiplied by fx.")

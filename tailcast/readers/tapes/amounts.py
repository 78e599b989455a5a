"""Makes a tape's amounts what the positions need: whole exposures, in one currency."""

import numpy as np

from tailcast.readers.tables.headers import Heading, money_of
from tailcast.readers.tapes import fields
from tailcast.readers.tapes.reader import TapeReader

_MONEY = ("exposure", "face", "notional", "value", "values", "delta", "gamma", "deltas", "spot", "strike")


def money_unit(reader: TapeReader, path: str) -> str:
    """Returns the currency and the multiple that the field's header states, if any."""
    return money_of(Heading.of(reader.in_own_columns.get(path, "")).unit)


def add_up_exposure(reader: TapeReader) -> None:
    """Computes the exposure at default as drawn + ccf x undrawn.

    Where only one of the two is empty, it is 0.
    """
    numbers, is_given = reader.numbers, reader.is_given
    if not (stated := [name for name in fields.PARTS_OF_EXPOSURE if name in numbers]):
        return
    if lacking := [name for name in fields.PARTS_OF_EXPOSURE if name not in stated]:
        raise reader.table.file.refusal(
            f"the exposure is drawn + ccf x undrawn, and nothing gives {' or '.join(lacking)}; give that "
            f"with --map {lacking[-1]}=COLUMN or --set {lacking[-1]}=VALUE, or map exposure itself"
        )
    if len({money_unit(reader, name) for name in ("drawn", "undrawn")} - {""}) > 1:
        first, second = (reader.in_own_columns[name] for name in ("drawn", "undrawn"))
        reader.warnings.append(
            f"{first!r} and {second!r} differ in their units, but are added as they stand."
        )
    drawn, undrawn, ccf = (numbers.pop(name) for name in fields.PARTS_OF_EXPOSURE)
    is_stated = ~np.isnan(drawn) | ~np.isnan(undrawn)
    if (is_unstated := is_stated & ~is_given["drawn"]).any():
        reader.warnings.append(
            f"Empty drawn amounts are taken as 0: {is_unstated.sum():,}, first in row "
            f"{reader.table.rows[is_unstated.argmax()]}."
        )
    drawn, undrawn = np.nan_to_num(drawn), np.nan_to_num(undrawn)
    reader.require("ccf", undrawn != 0, "give one, since the facility has an undrawn amount")
    numbers["exposure"] = np.where(is_stated, drawn + np.nan_to_num(ccf) * undrawn, np.nan)
    is_given["exposure"] = is_given["drawn"] | is_given["undrawn"]
    if column := reader.sources.get("drawn", reader.sources.get("undrawn")):
        reader.sources["exposure"] = column
    reader.notes.append("The exposure is drawn + ccf x undrawn, where an empty amount is 0.")
    if (is_overdrawn := (undrawn < 0) & (drawn > 0)).any():
        reader.warnings.append(
            f"Undrawn amounts below 0 lower the exposure: {is_overdrawn.sum():,}, first in row "
            f"{reader.table.rows[is_overdrawn.argmax()]}."
        )


def convert_currencies(reader: TapeReader) -> None:
    if (rates := reader.numbers.pop("fx", None)) is None:
        return
    reader.require("fx", np.ones(reader.count, bool), "give the row's currency or rate")
    if (is_zero := rates == 0).any():
        detail = "fx is 0, which would leave the position out; give its rate"
        reader.faults.append(reader.table.fault(int(is_zero.argmax()), reader.sources.get("fx"), detail))
    for path in reader.numbers:
        if path.partition(".")[0] in _MONEY:
            reader.numbers[path] = reader.numbers[path] * rates
    reader.notes.append("Amounts are multiplied by fx.")

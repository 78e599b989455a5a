"""The column that makes a table a law: probabilities, counts, a density, or a distribution function."""

import numpy as np

from tailcast.numerics.arrays import Floats
from tailcast.portfolio.checks import ROUNDED_SUM
from tailcast.readers.data import headers
from tailcast.readers.data.headers import Role
from tailcast.readers.data.sheet import DataSheet
from tailcast.readers.tables import Column, Numbers

# In order of preference, since a table may give its law in several ways.
LAW_ROLES: tuple[Role, ...] = ("probability", "density", "weight", "cdf", "exceedance", "count")
_ROUNDING = 0.02  # of a sum that shows what a column is; the request then checks it closely
_FEWEST_BINS = 4  # fewer outcomes are often in order by chance
_AS_WEIGHTS = "if they are relative weights, say so with the option map (--map weight=...)"


def law_column(sheet: DataSheet) -> Column | None:
    """By the option map, by its header, or else by its numbers."""
    for column in sheet.with_role(*LAW_ROLES):
        if not sheet.is_mapped(column) and _belies_header(sheet, column):
            sheet.roles[column] = None
    found, alike = sheet.chosen(sheet.with_role(*LAW_ROLES)), _by_numbers(sheet)
    if not found and not alike:
        _caution_on_counts(sheet)
        return None
    is_by_numbers, found = not found, found or alike
    if not any(map(sheet.is_mapped, found)):
        best = next(role for role in LAW_ROLES if role in map(sheet.roles.get, found))
        found = [each for each in found if sheet.roles[each] == best]
    column = sheet.needed(found, "the probabilities", "probability")
    if is_by_numbers:
        sheet.cautions.append(
            f"By its numbers, the column {column.label!r} is taken to give the probabilities. The option map "
            "confirms that (--map probability=..., or cdf=...), or sets it aside (--map scenario=...)."
        )
    for other in sheet.unused("numbers", "text"):
        if sheet.roles[other] in LAW_ROLES and other not in sheet.named:
            sheet.record(other, "ignored", [f"{column.label!r} gives the probabilities"])
    sheet.record(column, "probabilities")
    return column


def _belies_header(sheet: DataSheet, column: Column) -> bool:
    """Beside dates a count is of trades or events. A position that the user named may be called `P`."""
    is_signed = any(text.startswith("-") for text in sheet.samples[column])
    is_outcome = sheet.unused("numbers") == [column] or (column in sheet.named and is_signed)
    return is_outcome or (sheet.roles[column] == "count" and bool(sheet.unused("dates")))


def _caution_on_counts(sheet: DataSheet) -> None:
    """A histogram under unknown headers has outcomes in order, and beside them numbers of no sign."""
    columns = sheet.unused("numbers")
    if not 2 <= len(columns) <= 3 or len(sheet.table.rows) < _FEWEST_BINS or sheet.unused("dates"):
        return
    if columns[1] in sheet.named or headers.kind_of(columns[1].header, headers.OUTCOMES):
        return
    outcomes, counts = (each.values for each in sheet.read_numbers(columns[:2]).values())
    is_numbering = (np.diff(outcomes) == 1).all() and not headers.is_outcome(columns[0].header)
    if (
        (np.diff(outcomes) > 0).all()
        and (counts >= 0).all()
        and not (is_numbering or sheet.roles[columns[0]])
    ):
        sheet.cautions.append(
            f"Every row counts alike. If the column {columns[1].label!r} says how often each occurs, give it "
            "with the option map (--map weight=...)."
        )


def _by_numbers(sheet: DataSheet) -> list[Column]:
    """Under an unknown header, shares that add up to 1, or that rise to 1 with the one other column."""
    columns = [each for each in sheet.unused("numbers") if sheet.roles[each] not in LAW_ROLES]
    outcomes = [each for each in columns if each in sheet.named or headers.is_outcome(each.header)]
    if len(columns) < 2 or len(sheet.table.rows) < 2 or (len(columns) > 3 and not outcomes):
        return []
    outcome = (outcomes or columns)[0]
    candidates = [
        each
        for each in columns
        if each not in outcomes
        and (each is not outcome or len(columns) == 2)
        and not headers.kind_of(each.header, headers.OUTCOMES)
        and not any(text.startswith("-") for text in sheet.samples[each])
    ]
    if not candidates:
        return []
    numbers = sheet.read_numbers([*candidates, outcome])
    order = np.argsort(numbers[outcome].values, kind="stable")
    roles = {each: _role_of_shares(numbers[each].values[order], each is not outcome) for each in candidates}
    sheet.roles |= {each: role for each, role in roles.items() if role}
    return [each for each in candidates if roles[each]]


def _role_of_shares(shares: Floats, is_ordered: bool) -> Role | None:
    """`is_ordered` says that the shares are in the order of the outcomes."""
    if not ((shares >= 0) & (shares <= 1)).all() or np.count_nonzero(shares) < 2:
        return None
    steps = np.diff(shares)
    if is_ordered and len(steps) > 1 and np.ptp(steps) > ROUNDED_SUM:  # even steps only rank a sample
        if (steps >= 0).all() and shares[-1] == 1:
            return "cdf"
        if (steps <= 0).all() and (shares[0] == 1 or (shares[-1] == 0 and shares.sum() < 1 - _ROUNDING)):
            return "exceedance"
    return "probability" if abs(shares.sum() - 1) <= ROUNDED_SUM and np.ptp(shares) else None


def take_probabilities(sheet: DataSheet, column: Column, numbers: Numbers, outcomes: Floats) -> list[float]:
    """One for each row. `outcomes` are the losses or the P&L as they are written."""
    sheet.faults += sheet.table.faults(numbers.values < 0, column, "{} is negative; give 0 or more".format)
    sheet.take(column, numbers, "probabilities")
    sheet.refuse_faults()
    rows = np.flatnonzero(~sheet.is_left_out)
    values, role = numbers.values[rows], sheet.roles[column]
    if role == "probability" and not sheet.is_mapped(column):  # `P(L <= x)` is no mass
        is_whole = abs(values.sum() - 1) <= ROUNDED_SUM
        shape = _role_of_shares(values[np.argsort(outcomes[rows], kind="stable")], is_ordered=True)
        if shape and not is_whole:
            role = sheet.roles[column] = shape
            sheet.cautions.append(
                f"By its numbers, the column {column.label!r} is cumulative, and is read so."
            )
    note: str | None
    if role in ("cdf", "exceedance"):
        masses, note = (
            _steps(sheet, column, values, outcomes[rows]),
            "the steps from each outcome to the next",
        )
    elif role in ("weight", "count") and values.any():
        masses, note = values / values.sum(), f"divided by their sum, {values.sum():g}"
    else:
        masses, note = _masses(sheet, column, values, outcomes[rows])
    sheet.record(column, "probabilities", [note, *numbers.notes] if note else numbers.notes)
    sheet.places.add_list(["probabilities"], [column])
    probabilities = np.zeros(len(outcomes))
    probabilities[rows] = masses
    listed: list[float] = probabilities.tolist()
    return listed


def _masses(sheet: DataSheet, column: Column, values: Floats, outcomes: Floats) -> tuple[Floats, str | None]:
    """A column headed `pdf` may hold probabilities, or the heights of a density on a grid."""
    total = values.sum()
    if abs(total - 1) <= ROUNDED_SUM:
        return values, None
    if abs(total / 100 - 1) <= ROUNDED_SUM:
        return values / 100, "in percent, as they add up to 100"
    is_density = "density" in (sheet.roles[column], headers.role_of(column.header))
    if is_density and len(np.unique(outcomes)) == len(outcomes) > 1:
        order, widths = np.argsort(outcomes), np.empty(len(outcomes))
        widths[order] = np.gradient(outcomes[order])
        if abs((area := values @ widths) - 1) <= _ROUNDING:
            sheet.cautions.append(
                f"The column {column.label!r} is a density with an area of {area:.6g} over the table. Each "
                "outcome takes the area round it, so the figures are as coarse as the grid and end with it."
            )
            return values * widths / area, "a density, times the width of each step"
    detail = f"the probabilities add up to {total:.10g}, not to 1; {_AS_WEIGHTS}"
    raise sheet.refusal(detail, column)


def _steps(sheet: DataSheet, column: Column, values: Floats, outcomes: Floats) -> Floats:
    """Of a distribution function, or of the probability of exceeding each outcome."""
    is_rising = sheet.roles[column] == "cdf"
    order = np.lexsort((values if is_rising else -values, outcomes))
    levels, top = values[order], values.max()
    is_counted = top > 1 and (values == np.round(values)).all() and is_rising
    is_percent = 1 + _ROUNDING < top <= 100
    whole = top if is_counted else 100.0 if is_percent else 1.0
    if is_rising and levels[0] > levels[-1]:  # a P&L's table may add up from its largest gain
        order, levels = order[::-1], levels[::-1]
    if is_rising:
        steps = np.diff(levels, prepend=0)
    elif levels[0] == whole:  # the probability of reaching each outcome
        steps = -np.diff(levels, append=0)
    else:
        steps = -np.diff(levels, prepend=whole)
    if (steps < 0).any():
        detail = f"these must {'rise' if is_rising else 'fall'} steadily as the outcome rises; correct them"
        raise sheet.refusal(f"{detail}, or {_AS_WEIGHTS}", column)
    if abs((total := steps.sum() / whole) - 1) > ROUNDED_SUM:
        raise sheet.refusal(f"this covers a probability of {total:.6g}, not 1; add the missing tail", column)
    masses = np.empty(len(steps))
    masses[order] = np.round(steps / whole, 15)  # so that 0.97 - 0.9 is 0.07
    return masses

"""The column that makes a table a law: probabilities, counts, a density, or a distribution function."""

import numpy as np

from tailcast.numerics.arrays import Floats
from tailcast.portfolio.checks import ROUNDED_SUM
from tailcast.readers.data import headers
from tailcast.readers.data.headers import Role
from tailcast.readers.data.reader import DataReader
from tailcast.readers.tables import Column, Numbers

# These are in order of preference, since a table may give its law in several ways.
LAW_ROLES: tuple[Role, ...] = ("probability", "density", "weight", "cdf", "exceedance", "count")
_ROUNDING = 0.02  # of a sum that shows what a column is; the request then checks it closely
_FEWEST_BINS = 4  # fewer outcomes are often in order by chance
_AS_WEIGHTS = "if they are relative weights, say so with the option map (--map weight=...)"


def law_column(reader: DataReader) -> Column | None:
    """Finds the column of probabilities by the option map, by its header, or else by its numbers."""
    for column in reader.with_role(*LAW_ROLES):
        if not reader.is_mapped(column) and _belies_header(reader, column):
            reader.roles[column] = None
    found, alike = reader.chosen(reader.with_role(*LAW_ROLES)), _by_numbers(reader)
    if not found and not alike:
        _warn_of_counts(reader)
        return None
    is_by_numbers, found = not found, found or alike
    if not any(map(reader.is_mapped, found)):
        best = next(role for role in LAW_ROLES if role in map(reader.roles.get, found))
        found = [each for each in found if reader.roles[each] == best]
    column = reader.needed(found, "the probabilities", "probability")
    if is_by_numbers:
        reader.warnings.append(
            f"By its numbers, the column {column.label!r} is taken to give the probabilities. The option map "
            "confirms that (--map probability=..., or cdf=...), or sets it aside (--map scenario=...)."
        )
    for other in reader.unused("numbers", "text"):
        if reader.roles[other] in LAW_ROLES and other not in reader.named:
            reader.record(other, "ignored", [f"{column.label!r} gives the probabilities"])
    reader.record(column, "probabilities")
    return column


def _belies_header(reader: DataReader, column: Column) -> bool:
    """Returns whether a column headed like probabilities holds something else.

    Beside dates a count is of trades or events. A position that the user named may be called `P`.
    """
    is_signed = any(text.startswith("-") for text in reader.samples[column])
    is_outcome = reader.unused("numbers") == [column] or (column in reader.named and is_signed)
    return is_outcome or (reader.roles[column] == "count" and bool(reader.unused("dates")))


def _warn_of_counts(reader: DataReader) -> None:
    """Warns if the table looks like a histogram.

    A histogram under unknown headers has outcomes in order, and beside them numbers of no sign.
    """
    columns = reader.unused("numbers")
    if not 2 <= len(columns) <= 3 or len(reader.table.rows) < _FEWEST_BINS or reader.unused("dates"):
        return
    if columns[1] in reader.named or headers.kind_of(columns[1].header, headers.OUTCOMES):
        return
    outcomes, counts = (each.values for each in reader.read_numbers(columns[:2]).values())
    is_numbering = (np.diff(outcomes) == 1).all() and not headers.is_outcome(columns[0].header)
    if (
        (np.diff(outcomes) > 0).all()
        and (counts >= 0).all()
        and not (is_numbering or reader.roles[columns[0]])
    ):
        reader.warnings.append(
            f"Every row counts alike. If the column {columns[1].label!r} says how often each occurs, give it "
            "with the option map (--map weight=...)."
        )


def _by_numbers(reader: DataReader) -> list[Column]:
    """Finds shares under an unknown header that add up to 1, or rise to 1 with the one other column."""
    columns = [each for each in reader.unused("numbers") if reader.roles[each] not in LAW_ROLES]
    outcomes = [each for each in columns if each in reader.named or headers.is_outcome(each.header)]
    if len(columns) < 2 or len(reader.table.rows) < 2 or (len(columns) > 3 and not outcomes):
        return []
    outcome = (outcomes or columns)[0]
    candidates = [
        each
        for each in columns
        if each not in outcomes
        and (each is not outcome or len(columns) == 2)
        and not headers.kind_of(each.header, headers.OUTCOMES)
        and not any(text.startswith("-") for text in reader.samples[each])
    ]
    if not candidates:
        return []
    numbers = reader.read_numbers([*candidates, outcome])
    order = np.argsort(numbers[outcome].values, kind="stable")
    roles = {each: _role_of_shares(numbers[each].values[order], each is not outcome) for each in candidates}
    reader.roles |= {each: role for each, role in roles.items() if role}
    return [each for each in candidates if roles[each]]


def _role_of_shares(shares: Floats, is_ordered: bool) -> Role | None:
    """Returns what kind of probabilities the shares are, if any.

    `is_ordered` says that the shares are in the order of the outcomes.
    """
    if not ((shares >= 0) & (shares <= 1)).all() or np.count_nonzero(shares) < 2:
        return None
    steps = np.diff(shares)
    if is_ordered and len(steps) > 1 and np.ptp(steps) > ROUNDED_SUM:  # even steps only rank a sample
        if (steps >= 0).all() and shares[-1] == 1:
            return "cdf"
        if (steps <= 0).all() and (shares[0] == 1 or (shares[-1] == 0 and shares.sum() < 1 - _ROUNDING)):
            return "exceedance"
    return "probability" if abs(shares.sum() - 1) <= ROUNDED_SUM and np.ptp(shares) else None


def take_probabilities(reader: DataReader, column: Column, numbers: Numbers, outcomes: Floats) -> list[float]:
    """Returns a probability for each row. `outcomes` are the losses or the P&L as they are written."""
    reader.faults += reader.table.faults(numbers.values < 0, column, "{} is negative; give 0 or more".format)
    reader.take(column, numbers, "probabilities")
    reader.refuse_faults()
    rows = np.flatnonzero(~reader.is_left_out)
    values, role = numbers.values[rows], reader.roles[column]
    if role == "probability" and not reader.is_mapped(column):  # `P(L <= x)` is no mass
        is_whole = abs(values.sum() - 1) <= ROUNDED_SUM
        shape = _role_of_shares(values[np.argsort(outcomes[rows], kind="stable")], is_ordered=True)
        if shape and not is_whole:
            role = reader.roles[column] = shape
            reader.warnings.append(
                f"By its numbers, the column {column.label!r} is cumulative, and is read so."
            )
    note: str | None
    if role in ("cdf", "exceedance"):
        masses, note = (
            _steps(reader, column, values, outcomes[rows]),
            "the steps from each outcome to the next",
        )
    elif role in ("weight", "count") and values.any():
        masses, note = values / values.sum(), f"divided by their sum, {values.sum():g}"
    else:
        masses, note = _masses(reader, column, values, outcomes[rows])
    reader.record(column, "probabilities", [note, *numbers.notes] if note else numbers.notes)
    reader.locator.add_list(["probabilities"], [column])
    probabilities = np.zeros(len(outcomes))
    probabilities[rows] = masses
    listed: list[float] = probabilities.tolist()
    return listed


def _masses(
    reader: DataReader, column: Column, values: Floats, outcomes: Floats
) -> tuple[Floats, str | None]:
    """Returns the probabilities, and any note on how they were read.

    A column headed `pdf` may hold probabilities, or the heights of a density on a grid.
    """
    total = values.sum()
    if abs(total - 1) <= ROUNDED_SUM:
        return values, None
    if abs(total / 100 - 1) <= ROUNDED_SUM:
        return values / 100, "in percent, as they add up to 100"
    is_density = "density" in (reader.roles[column], headers.role_of(column.header))
    if is_density and len(np.unique(outcomes)) == len(outcomes) > 1:
        order, widths = np.argsort(outcomes), np.empty(len(outcomes))
        widths[order] = np.gradient(outcomes[order])
        if abs((area := values @ widths) - 1) <= _ROUNDING:
            reader.warnings.append(
                f"The column {column.label!r} is a density with an area of {area:.6g} over the table. Each "
                "outcome takes the area round it, so the figures are as coarse as the grid and end with it."
            )
            return values * widths / area, "a density, times the width of each step"
    detail = f"the probabilities add up to {total:.10g}, not to 1; {_AS_WEIGHTS}"
    raise reader.refusal(detail, column)


def _steps(reader: DataReader, column: Column, values: Floats, outcomes: Floats) -> Floats:
    """Returns the steps of a distribution function, or of the probability of exceeding each outcome."""
    is_rising = reader.roles[column] == "cdf"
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
        raise reader.refusal(f"{detail}, or {_AS_WEIGHTS}", column)
    if abs((total := steps.sum() / whole) - 1) > ROUNDED_SUM:
        raise reader.refusal(f"this covers a probability of {total:.6g}, not 1; add the missing tail", column)
    masses = np.empty(len(steps))
    masses[order] = np.round(steps / whole, 15)  # so that 0.97 - 0.9 is 0.07
    return masses

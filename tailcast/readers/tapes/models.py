"""The parts of a model that come as matrices in files."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from tailcast.errors import InvalidRequest
from tailcast.numerics.arrays import Floats
from tailcast.portfolio.agency_ratings import DEFAULT_NAMES, agency_rank, rating_key
from tailcast.portfolio.checks import ROUNDED_SUM
from tailcast.portfolio.ratings import shared_out
from tailcast.readers.tables import Matrix
from tailcast.readers.tables.cells import Mask
from tailcast.readers.tables.headers import folded
from tailcast.readers.tables.matrix_layout import ONE_YEAR
from tailcast.readers.tables.numbers import decimal_shift
from tailcast.readers.tables.unit_notes import UnitNotes
from tailcast_schemas.explain import suggestion
from tailcast_schemas.faults import MAX_FAULTS
from tailcast_schemas.files import FileFault
from tailcast_schemas.model.ratings import is_withdrawn, rated_count

_ROUNDING = 1e-8
_IN_PERCENT = "if the matrix is in percent, put % in its corner cell"
_NEAR_100 = 20  # whole numbers whose rows come this near to 100 may be faulty percentages
_COUNTS = re.compile(r"^(numbers? of|anzahl|nombre)\b|\bcounts?\)?$", re.IGNORECASE | re.MULTILINE)
_PERIOD = re.compile(
    r"\b(\d{1,2}|one|two|three|four|five|six|seven|ten|twelve|fifteen|twenty)"
    r"[- ]?(years?|yrs?|y|months?|quarters?)\b|\b(monthly|quarterly|semi-?annual)\b",
    re.IGNORECASE,
)


def _faults(matrix: Matrix, where: Mask, detail: str) -> Iterator[FileFault]:
    for row, column in np.argwhere(where)[:MAX_FAULTS].tolist():
        yield matrix.fault(row, column, detail.format(matrix.values[row, column]))


def correlation_among(matrix: Matrix, factors: Sequence[str]) -> list[list[float]]:
    """Returns the file's correlation matrix in the order of `factors`.

    The file may hold more factors, and may leave one triangle empty.
    """
    rows = {folded(label): index for index, label in enumerate(matrix.row_labels)}
    columns = {folded(label): index for index, label in enumerate(matrix.column_labels)}
    InvalidRequest.raise_if_any(
        matrix.table.file.fault(
            f"the matrix has no {what} for {name!r}; add one, or {suggestion(name, labels)}"
        )
        for name in factors
        for what, places, labels in (
            ("row", rows, matrix.row_labels),
            ("column", columns, matrix.column_labels),
        )
        if folded(name) not in places
    )
    chosen = np.ix_([rows[folded(name)] for name in factors], [columns[folded(name)] for name in factors])
    stated, is_diagonal = matrix.values[chosen], np.eye(len(factors), dtype=bool)
    if _is_in_percent(matrix, stated):
        stated = decimal_shift(stated, -2)
        matrix.note("The correlations were read as percentages.")
    wanted = set(map(folded, factors))
    if unused := [label for label in matrix.row_labels if folded(label) not in wanted]:
        matrix.note(f"Left out, since the model has no such factors: {_listed(unused)}.")
    full = np.where(np.isnan(stated), np.where(is_diagonal, 1.0, stated.T), stated)
    checks = {
        "the diagonal must be 1 throughout, or 100, got {:g}; give no covariances": is_diagonal
        & (np.abs(full - 1) > _ROUNDING),
        f"a correlation must be from -1 to 1, got {{:g}}; correct it, or {_IN_PERCENT}": np.abs(stated)
        > 1 + _ROUNDING,
        "the correlation is empty both ways; give it, or 0 for none": np.triu(np.isnan(full)),
        "{:g} differs from the cell across the diagonal; make them equal": np.tril(
            np.abs(full - full.T) > _ROUNDING
        ),
    }
    for detail, is_wrong in checks.items():
        where = np.zeros(matrix.values.shape, bool)
        where[chosen] = is_wrong
        InvalidRequest.raise_if_any(_faults(matrix, where, detail))
    listed: list[list[float]] = full.tolist()
    return listed


def _is_in_percent(matrix: Matrix, stated: Floats) -> bool:
    """Returns whether the matrix is in percent, by its diagonal or, where that is empty, by its title."""
    if matrix.has_unit:
        return False
    if (diagonal := np.diag(stated)[~np.isnan(np.diag(stated))]).size:
        return bool(np.mean(np.abs(diagonal - 100) < 100 * _ROUNDING) >= 0.5)
    return bool(UnitNotes.of(matrix.table).vague and (np.abs(stated) > 1).any())


def _listed(labels: Sequence[str]) -> str:
    return ", ".join(repr(label[:40]) for label in labels[:8]) + (", ..." if len(labels) > 8 else "")


def transitions_of(matrix: Matrix, ratings: Sequence[str] | None) -> dict[str, Any]:
    """Returns the model's `ratings` and `transitions`. Without stated ratings, the columns say their order.

    Withdrawn ratings are shared out, unless `ratings` lists them before default and so makes them a state.
    """
    rated = list(ratings[: rated_count(ratings)]) if ratings else None
    if states := [name for name in rated or () if is_withdrawn(name)]:
        matrix.warn(
            f"model.ratings lists {_listed(states)} before default, so it counts as a rating of that rank. "
            "To share out withdrawn ratings pro rata, leave it out there."
        )

    def is_rating(label: str) -> bool:
        return not is_withdrawn(label) or folded(label) in map(folded, states)

    is_rated = np.array(list(map(is_rating, matrix.column_labels)))
    labels = list(filter(is_rating, matrix.column_labels))
    rows = [row for row, label in enumerate(matrix.row_labels) if is_rating(label)]
    InvalidRequest.raise_if_any(
        [
            *_label_faults(matrix, rows, labels, rated),
            *_faults(matrix, matrix.values < 0, "{:g} is negative; give a probability"),
        ]
    )
    values = np.nan_to_num(matrix.values)  # an empty cell is 0, which the row's sum confirms
    if empty := [matrix.row_labels[row] for row in rows if not values[row, is_rated].any()]:
        matrix.note(f"Passed over, since they lead to no rating: the rows of {_listed(empty)}.")
    rows = [row for row in rows if values[row, is_rated].any()]
    if not rows:
        raise matrix.table.file.refusal("no row has probabilities; add a row for each rating in use")
    shares = dict(
        zip((folded(matrix.row_labels[row]) for row in rows), _shares(matrix, rows, is_rated), strict=True)
    )
    _check_period(matrix)
    rated = rated or _ranked(matrix, labels, shares)
    order = [list(map(folded, labels)).index(folded(name)) for name in rated]
    spelling = {folded(name): name for name in rated}
    # Withdrawn ratings that the settings list stay listed, since curves and values may be given for them.
    unused = list(ratings[len(rated) :]) if ratings else []
    transitions = {spelling[key]: row[order].tolist() + [0.0] * len(unused) for key, row in shares.items()}
    return {"ratings": rated + unused, "transitions": transitions}


def _label_faults(
    matrix: Matrix, rows: list[int], labels: list[str], ratings: list[str] | None
) -> Iterator[FileFault]:
    file, header_row, columns = matrix.table.file, matrix.table.header_row, set(map(folded, labels))
    for name in ratings or ():
        if folded(name) not in columns:
            yield file.fault(f"the matrix has no column for {name!r}; add one", header_row)
    stated = set(map(folded, ratings or labels))
    for label in labels:
        if folded(label) not in stated:
            detail = "this is not one of model.ratings; add it there, or delete the column"
            yield file.fault(detail, header_row, label)
    for row in rows[:1000]:
        if folded(label := matrix.row_labels[row]) not in columns:
            hint = suggestion(label[:100], labels)
            yield matrix.fault(row, None, f"{label[:100]!r} has a row but no column; {hint}")


def _shares(matrix: Matrix, rows: list[int], is_rated: Mask) -> Floats:
    """Returns the probabilities of the ratings, from fractions, percentages or counts.

    Most rows decide which.
    """
    values = np.nan_to_num(matrix.values[rows])

    def adds_up(part: Floats, whole: float) -> Mask:
        return np.asarray(np.abs(part.sum(axis=1) / whole - 1) <= ROUNDED_SUM + _ROUNDING)

    if withdrawn := [label for label, kept in zip(matrix.column_labels, is_rated, strict=True) if not kept]:
        # Some tables are adjusted already, and show the withdrawn only for information.
        if any(
            adds_up(values[:, is_rated], each).all() and not adds_up(values, each).all() for each in (1, 100)
        ):
            values[:, ~is_rated] = 0
        matrix.note(f"Withdrawn ratings ({_listed(withdrawn)}) were shared out pro rata among the others.")
    totals, whole = values.sum(axis=1), 1
    is_bare = not matrix.has_unit and adds_up(values, 1).mean() <= 0.5
    may_be_counts = is_bare and (values == np.round(values)).all()
    is_near_100 = np.abs(totals - 100) <= _NEAR_100
    if (
        may_be_counts
        and not adds_up(values, 100).all()
        and (_COUNTS.search(matrix.caption) or (len(rows) > 1 and is_near_100.mean() < 0.5))
    ):
        values /= totals[:, None]
        matrix.note("The cells were read as counts, and each row was divided by its sum.")
    elif is_bare and is_near_100.mean() >= 0.5:
        values, whole = decimal_shift(values, -2), 100
        matrix.note("The rows add up to 100, so they were read as percentages.")
    remedy = ", or if the cells are counts, put 'Count' in the corner cell" if may_be_counts else ""
    InvalidRequest.raise_if_any(
        matrix.fault(row, None, f"the row adds up to {total:.6g}; make it add up to {whole}{remedy}")
        for row, total, is_sound in zip(rows, totals.tolist(), adds_up(values, 1), strict=True)
        if not is_sound
    )
    return shared_out(values[:, is_rated], values[:, ~is_rated])


def _check_period(matrix: Matrix) -> None:
    periods = [found[0] for found in _PERIOD.finditer(matrix.caption)]
    if periods and not any(map(ONE_YEAR.fullmatch, periods)):
        matrix.warn(
            f"The file says {periods[0]!r}. If that is what the matrix spans, model.transition_period_years "
            "must say so; it is 1 unless stated."
        )


def _ranked(matrix: Matrix, labels: list[str], rows: dict[str, Floats]) -> list[str]:
    """Returns the ratings from the best to default.

    The order decides which moves are downgrades, so it is taken only if it looks like a scale.
    """
    if all(ranks := [agency_rank(label) for label in labels]) and len(set(ranks)) == len(labels):
        ranked = [label for _, label in sorted(zip(ranks, labels, strict=True))]
        if rating_key(ranked[-1]) not in DEFAULT_NAMES:
            matrix.warn(f"{ranked[-1]!r} is the worst rating, and so counts as default. Is a column missing?")
        return ranked
    last_row = rows.get(folded(labels[-1]))
    to_last = [rows[folded(label)][-1] for label in labels[:-1] if folded(label) in rows]
    is_default_last = last_row is None or last_row[-1] > 1 - ROUNDED_SUM
    if not is_default_last or np.any(np.diff(to_last) < -ROUNDED_SUM):
        raise matrix.table.file.refusal(
            "the columns do not seem to run from the best rating to default; state the order as "
            "model.ratings, best first and default last",
            matrix.table.header_row,
        )
    if rating_key(labels[-1]) not in DEFAULT_NAMES and any(
        rating_key(each) in DEFAULT_NAMES for each in labels
    ):
        matrix.warn(
            f"{labels[-1]!r} is the last column, and so counts as default. If it is not, state model.ratings."
        )
    return labels

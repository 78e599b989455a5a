"""Replaces some obligors' terms in a draft, with the result that compiling the whole book would give."""

from dataclasses import replace

import numpy as np

from tailcast.backend.loss_terms import ABSENT, Terms
from tailcast.numerics.arrays import Array, Ints
from tailcast.portfolio.dependence.base import joined
from tailcast.portfolio.dependence.default_rates import DefaultRates
from tailcast.portfolio.draft import Draft
from tailcast.portfolio.power_tails import PowerTails
from tailcast.portfolio.transfer.tabulation import joined_curves


def can_splice(draft: Draft) -> bool:
    """Returns whether positions can be spliced into this draft without compiling it again.

    Models of default rates number their variables by PD, across the whole book.
    """
    return not isinstance(draft.dependence, DefaultRates)


def spliced(whole: Draft, part: Draft, whole_rows: Ints, part_rows: Ints) -> Draft:
    """Returns the draft of a book that has positions of both drafts, and the warnings of `whole`.

    `whole_rows` and `part_rows` give each position's row in the new book, or -1 to leave it out. An obligor's
    positions must all come from one draft, and both must have the same model and factors.
    """
    rows = np.concatenate([whole_rows, part_rows])  # From here on, the part is numbered after the whole.
    positions = _in_order(rows)
    chosen, first_positions = _variables_in_order(whole, part, whole_rows, part_rows)
    variables = joined([whole.variables, part.variables])
    places = np.full(len(variables.keys) + 1, ABSENT)  # The last entry keeps an absent variable absent.
    places[chosen] = np.arange(len(chosen))

    earlier = len(whole.variables.keys)
    later = part.terms._replace(
        position=part.terms.position + len(whole_rows),
        variable=part.terms.variable + earlier,
        curve=_shifted(part.terms.curve, len(whole.curves.origins)),
        recovery=_shifted(part.terms.recovery, earlier),
    )
    kept = _in_order(rows[np.concatenate([whole.terms.position, later.position])])
    terms = Terms._make(_both(first, second, kept) for first, second in zip(whole.terms, later, strict=True))

    tails = part.power_tails
    tails = tails._replace(position=tails.position + len(whole_rows), variable=tails.variable + earlier)
    tails = PowerTails.joined([whole.power_tails, tails]).select(positions)
    lower, upper = (
        _both(*pair, kept) for pair in zip(whole.term_thresholds, part.term_thresholds, strict=True)
    )
    return replace(
        whole,
        variables=variables.take(chosen),
        first_positions=first_positions,
        terms=terms._replace(
            position=rows[terms.position], variable=places[terms.variable], recovery=places[terms.recovery]
        ),
        curves=joined_curves([whole.curves, part.curves]) if part.curves.origins.size else whole.curves,
        term_probabilities=_both(whole.term_probabilities, part.term_probabilities, kept),
        term_thresholds=(lower, upper),
        constants=_both(whole.constants, part.constants, positions),
        expected_losses=_both(whole.expected_losses, part.expected_losses, positions),
        exposures=_both(whole.exposures, part.exposures, positions),
        power_tails=tails._replace(variable=places[tails.variable]),
    )


def _variables_in_order(
    whole: Draft, part: Draft, whole_rows: Ints, part_rows: Ints
) -> tuple[Ints, tuple[Ints, ...]]:
    """Returns the variables to keep, and their first positions. Sums of floats follow their order."""
    starts, chosen, first_positions = np.array([0, len(whole.variables.keys)]), [], []
    for old, new in zip(whole.first_positions, part.first_positions, strict=True):
        rows = np.concatenate([whole_rows[old], part_rows[new]])
        kept = _in_order(rows)
        chosen.append(_both(starts[0] + np.arange(len(old)), starts[1] + np.arange(len(new)), kept))
        first_positions.append(rows[kept])
        starts += len(old), len(new)
    return np.concatenate(chosen), tuple(first_positions)


def _in_order(rows: Ints) -> Ints:
    """Returns the places of the rows that are not -1, in rising order of those."""
    return np.argsort(rows, kind="stable")[np.count_nonzero(rows < 0) :]


def _both(first: Array, second: Array, kept: Ints) -> Array:
    return np.concatenate([first, second])[kept]


def _shifted(places: Ints, by: int) -> Ints:
    return np.where(places == ABSENT, ABSENT, places + by)

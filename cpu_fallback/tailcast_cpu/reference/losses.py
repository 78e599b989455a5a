"""Evaluates what `tailcast.backend.loss_terms` describes."""

import numpy as np

from tailcast.backend.factor_model import Draws
from tailcast.backend.loss_terms import ABSENT, LossTerms, Terms, Variables
from tailcast.backend.streams import RECOVERY_STREAM, RESIDUAL_STREAM
from tailcast.backend.tables import normal_quantile_table
from tailcast.numerics.arrays import Floats, Ints
from tailcast_cpu.reference import functions, random
from tailcast_cpu.reference.factors import ordered_product


def term_losses(book: LossTerms, terms: Terms, seed: int, scenarios: Ints, draws: Draws) -> Floats:
    """Returns the losses as terms by scenarios, in units of money, not yet cut to whole numbers."""

    def value_of(variables: Variables, stream: int, quantiles: Floats) -> Floats:
        own = functions.quantile(quantiles, random.uniforms(seed, stream, variables.keys, scenarios))
        return ordered_product(variables.loadings, draws.factors) + variables.residuals[:, None] * own

    y = value_of(book.variables.take(terms.variable), RESIDUAL_STREAM, book.residual_quantiles)
    inside = (y >= terms.lower[:, None] * draws.scales) & (y < terms.upper[:, None] * draws.scales)
    losses = np.where(inside, terms.amount[:, None], 0.0)

    curved = np.flatnonzero(terms.curve != ABSENT)
    if curved.size:
        with np.errstate(over="ignore"):  # the score table is flat out to infinity
            z = functions.score(book.scores, y[curved] / draws.scales)
        recovery = terms.recovery[curved]
        second = book.variables.take(recovery[recovery != ABSENT])
        z[recovery != ABSENT] = value_of(second, RECOVERY_STREAM, normal_quantile_table())
        losses[curved] *= book.curves.at(terms.curve[curved, None], z)
    return losses

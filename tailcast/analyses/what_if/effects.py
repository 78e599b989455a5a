"""A trade's effect on each measure, from its own loss in every scenario."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tailcast.analyses.risk.comparison import RunSummary, change_of, scenario_share, spacing
from tailcast.measures.catalogue import normalising_ratio
from tailcast.measures.estimate import Estimate, Weighting
from tailcast.measures.sample import Sample, Span, standard_error
from tailcast.methods.monte_carlo.few_events import is_few
from tailcast.methods.monte_carlo.rare_losses import rare_losses
from tailcast.methods.monte_carlo.run import MonteCarloRun
from tailcast.numerics.arrays import Array, Floats, Ints
from tailcast.portfolio.compile import CompiledPortfolio
from tailcast_schemas import measures
from tailcast_schemas.decisions.what_if import TradeChange, TradeMeasure

_ROUNDING = 1e-9  # of a contribution; a capital within it is that of a certain loss, which is none


class Leg(NamedTuple):
    """The changed positions on one side of a trade."""

    portfolio: CompiledPortfolio
    obligors: Ints  # of each position, numbered alike on both sides


class Effect(NamedTuple):
    contribution: float
    std_error: float
    least_change_error: float


class ComputedEffect(NamedTuple):
    """A trade's effect on a measure under an analytic method. The errors are those of the change."""

    contribution: float
    integration_error: float
    lattice_error: float | None


def effects_of(after: MonteCarloRun, losses: Array, legs: tuple[Leg, Leg]) -> list[Effect]:
    """Returns the trade's effect on each finite measure. `losses` are the trade's, in the currency."""
    sample, count = after.sample, 1 + max(int(leg.obligors.max(initial=0)) for leg in legs)
    rare = [rare_losses(leg.portfolio, leg.obligors, sample.scenario_count, after.some_draws) for leg in legs]
    old, new = (
        np.bincount(leg.obligors, leg.portfolio.money.to_currency(leg.portfolio.book.position_bounds), count)
        for leg in legs
    )
    expected = legs[1].portfolio.expected_loss - legs[0].portfolio.expected_loss

    def effect(measure: measures.Measure, found: Estimate) -> Effect:
        weighting, ratio = found.weighting(), normalising_ratio(measure)
        value, error = _contribution(sample, weighting, losses)
        weights, own = abs(weighting.weights.values), losses[sample.order[weighting.weights.ranks]]
        gone, come = (after.unsampled_error.contribution_errors(measure, each, count) for each in rare)
        unseen = float(np.linalg.norm(come - gone))
        if float(own.min()) == float(own.max()):
            # No loss seen does not prove that there is none: the error is then that of missing one.
            unseen = max(unseen, float(np.abs(new - old).max()) * scenario_share(weighting))
        elif is_few(weights * abs(own)):
            # The few losses seen may all lie where a measure's weight is slight, and the next may not.
            unseen = max(unseen, float(own.max() - own.min()) * scenario_share(weighting))
        least = unseen
        if weighting.bandwidth:
            # VaR moves by one scenario's loss or by a few gaps between scenarios, whichever is less.
            moves, gap = abs(own - value), spacing(weighting)
            least = max(least, math.sqrt(float((weights * moves * sample.xp.minimum(moves, gap)).sum())))
        size = abs(ratio)
        return Effect(expected + ratio * (value - expected), size * max(error, unseen), size * least)

    return list(map(effect, after.measures, after.estimates))


def _contribution(sample: Sample, weighting: Weighting, losses: Array) -> tuple[float, float]:
    def weighted(span: Span) -> Span:
        return Span(span.first, span.values * losses[sample.order[span.ranks]])

    own = weighted(weighting.weights)
    value = float(own.values.sum())
    deviations: Floats = sample.by_replicate(own) - value * weighting.normaliser
    for influence in weighting.influences:
        deviations -= float(weighted(influence.weights).values.sum()) * influence.deviations
    return value, float(standard_error(deviations))


def trade_change(
    before: RunSummary,
    after: RunSummary,
    effects: Sequence[Effect | ComputedEffect],
    expected_return: float | None,
) -> TradeChange:
    expected, found = after.result.expected_loss - before.result.expected_loss, iter(effects)
    changes = []
    for place, measure in enumerate(after.result.measures):
        effect = None if measure.value is None else next(found, None)
        drawn = effect if isinstance(effect, Effect) else None
        fields = change_of(before, after, place, drawn.least_change_error if drawn else 0.0).model_dump()
        if isinstance(effect, ComputedEffect):
            fields |= {"integration_error": effect.integration_error, "lattice_error": effect.lattice_error}
        if effect:
            capital = None if measure.capital is None else effect.contribution - expected
            fields |= {
                "contribution": effect.contribution,
                "contribution_std_error": drawn.std_error if drawn else None,
                "contribution_capital": capital,
            }
            # The mean's capital is sampling noise alone.
            least = math.inf if measure.kind == "mean" else max(_ROUNDING * abs(effect.contribution), 1e-100)
            if expected_return is not None and capital is not None and capital > least:
                rate = expected_return / capital
                fields |= {
                    "return_on_capital": rate,
                    "return_on_capital_std_error": abs(rate) * drawn.std_error / capital if drawn else None,
                }
        changes.append(TradeMeasure(**fields))
    return TradeChange(expected_loss=expected, measures=changes)

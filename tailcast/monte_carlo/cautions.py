"""When a standard error does not tell the whole story."""

import math
from collections.abc import Iterator

import numpy as np

from api_schemas import measures
from api_schemas.results import ResultWarning
from tailcast.arrays import HOST
from tailcast.measures.distortions import distortion_of
from tailcast.measures.estimate import Estimate
from tailcast.measures.heavy_tails import has_infinite_variance
from tailcast.measures.sample import Sample
from tailcast.model.portfolio import Portfolio
from tailcast.simulation.book import ABSENT

FEW_TAIL_SCENARIOS = 100
_SURELY_DRAWN = 15  # expected times; such an event that left no trace was hedged, not missed


def tail_index(portfolio: Portfolio) -> float:
    return math.inf if portfolio.tail_indices is None else float(portfolio.tail_indices.min())


def missed_target(found: Estimate, target: float) -> bool:
    return found.std_error > target * abs(found.value)


def unsampled_effect(
    portfolio: Portfolio, sample: Sample, measure: measures.Measure, found: Estimate
) -> float:
    """Roughly what the measure lacks, because rare losses larger than all that were drawn never came up."""
    terms, probabilities = portfolio.book.terms, portfolio.term_probabilities
    amounts = portfolio.money.to_currency(terms.amount)
    is_random = terms.recovery != ABSENT
    # A random LGD counts at its mean where the position is nothing else, and otherwise at its worst.
    is_loan = (
        is_random
        & (np.bincount(terms.position)[terms.position] == 1)
        & (portfolio.book.constants[terms.position] == 0)
    )
    amounts[is_loan] = portfolio.expected_losses[terms.position[is_loan]] / probabilities[is_loan]
    is_unseen = amounts > float(sample.losses[0] - sample.losses[-1]) * (1 + 1e-9)
    is_unseen &= ((terms.curve == ABSENT) | is_random) & (
        probabilities * sample.scenario_count < _SURELY_DRAWN
    )
    amounts, probabilities = amounts[is_unseen], probabilities[is_unseen]
    probability = float(probabilities.sum())
    if not probability or isinstance(measure, measures.ValueAtRisk):
        return 0.0
    if isinstance(measure, measures.Std | measures.GaussianValueAtRisk):
        return math.hypot(found.value, math.sqrt((amounts**2 * probabilities).sum())) - abs(found.value)
    weight = distortion_of(measure).value(np.array([min(probability, 1.0)]), HOST)[0]
    return float(weight * (amounts * probabilities).sum() / probability)


def cautions(
    portfolio: Portfolio, sample: Sample, measure: measures.Measure, found: Estimate, target: float | None
) -> Iterator[ResultWarning]:
    is_supplied = portfolio.sampler.supplied.weights.size > 0
    remedy = "Supply more factor scenarios." if is_supplied else "Raise method.scenarios."
    if has_infinite_variance(measure, tail_index(portfolio)):
        yield ResultWarning(
            code="heavy_tail",
            message=f"The loss has so heavy a tail that the standard error of {measure.name} is only a "
            "guide.",
        )
    if round(found.tail_scenarios) < FEW_TAIL_SCENARIOS:
        yield ResultWarning(
            code="few_tail_scenarios",
            message=f"{measure.name} rests on only about {found.tail_scenarios:.2g} scenarios, so it and its "
            f"standard error may both be too low. {remedy}",
        )
    effect = unsampled_effect(portfolio, sample, measure, found)
    if effect > max(2 * found.std_error, 1e-3 * abs(found.value)):
        yield ResultWarning(
            code="unsampled_loss",
            message=f"{measure.name} may be too low by about {effect:,.3g}: a rare loss, larger than any "
            "that was drawn, never came up. Raise method.scenarios.",
        )
    if target is not None and missed_target(found, target):
        yield ResultWarning(
            code="target_error_missed",
            message=f"{measure.name} has a standard error of {found.std_error:,.3g} after the cap of "
            f"{sample.scenario_count:,} scenarios, where the target is {target * abs(found.value):,.3g}. "
            f"{remedy}",
        )

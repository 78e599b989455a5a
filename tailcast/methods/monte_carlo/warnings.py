"""Warnings for runs whose standard errors may understate the error."""

from collections.abc import Iterator

from tailcast.measures.estimate import Estimate
from tailcast.measures.heavy_tails import has_infinite_variance
from tailcast.measures.sample import Sample
from tailcast.portfolio.compile import CompiledPortfolio
from tailcast_schemas import measures
from tailcast_schemas.results import ResultWarning

FEW_TAIL_SCENARIOS = 100


def missed_target(found: Estimate, target: float) -> bool:
    return found.std_error > target * abs(found.value)


def rests_on_the_unseen(found: Estimate) -> bool:
    return found.unsampled_error > max(found.std_error / 2, 1e-3 * abs(found.value))


def sampling_warnings(
    portfolio: CompiledPortfolio,
    sample: Sample,
    measure: measures.Measure,
    found: Estimate,
    target: float | None,
) -> Iterator[ResultWarning]:
    is_supplied = portfolio.sampler.supplied.weights.size > 0
    remedy = "Supply more factor scenarios." if is_supplied else "Raise method.scenarios."
    if has_infinite_variance(measure, portfolio.tail_index):
        yield ResultWarning(
            code="heavy_tail",
            message=f"The loss has so heavy a tail that {measure.name} tends to come out too low, and its "
            "standard error is only a guide.",
        )
    if round(found.tail_scenarios) < FEW_TAIL_SCENARIOS:
        yield ResultWarning(
            code="few_tail_scenarios",
            message=f"{measure.name} rests on only about {found.tail_scenarios:.2g} scenarios, so it and its "
            f"standard error may both be too low. {remedy}",
        )
    elif rests_on_the_unseen(found):
        yield ResultWarning(
            code="unsampled_loss",
            message=f"{measure.name} depends on losses too rare for this run to draw reliably, so it is "
            f"more likely too low than too high. Its standard error of {found.std_error:,.3g} allows for "
            "them.",
        )
    if target is not None and missed_target(found, target):
        yield ResultWarning(
            code="target_error_missed",
            message=f"{measure.name} has a standard error of {found.std_error:,.3g} after the cap of "
            f"{sample.scenario_count:,} scenarios, where the target is {target * abs(found.value):,.3g}. "
            f"{remedy}",
        )

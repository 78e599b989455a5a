"""Tranches' expected losses and probabilities of exceedance, from scenarios. Both are plain means."""

from collections.abc import Iterator

from tailcast.interruption import checkpoint
from tailcast.measures.sample import Sample, count_true, standard_error
from tailcast.numerics.arrays import Array
from tailcast_schemas.results import Exceedance, ResultWarning, TrancheResult
from tailcast_schemas.risk import RiskRequest, Tranche


def tranche_loss(sample: Sample, tranche: Tranche) -> TrancheResult:
    borne = sample.xp.clip(sample.losses, tranche.attachment, tranche.detachment) - tranche.attachment
    value, error = _mean(sample, borne)
    return TrancheResult(**tranche.model_dump(), expected_loss=value, std_error=error)


def exceedance(sample: Sample, loss: float, rounding: float) -> Exceedance:
    """Estimates the probability that a loss is exceeded.

    A loss within `rounding` of the one given is equal to it, and so does not exceed it.
    """
    value, error = _mean(sample, 1.0 * (sample.losses > loss + rounding))
    return Exceedance(loss=loss, probability=min(value, 1.0), std_error=error)


def thin_thresholds(sample: Sample, request: RiskRequest, few: int) -> Iterator[ResultWarning]:
    for loss in sorted({*request.exceedance_at, *(tranche.attachment for tranche in request.tranches)}):
        checkpoint()
        if (count := int(sample.starts[count_true(sample.losses > loss)])) < few:
            message = (
                f"Only {count} scenarios lose more than {loss:g}, so tranches and probabilities from there "
                "on, and their standard errors, may be too low. Raise method.scenarios, or ask for a measure "
                "at a higher level, which draws more of them there."
            )
            yield ResultWarning(code="few_tail_scenarios", message=message)
            return


def _mean(sample: Sample, by_atom: Array) -> tuple[float, float]:
    error = standard_error(sample.deviations(sample.per_probability(0, by_atom)))
    return float((sample.masses * by_atom).sum()), float(error)

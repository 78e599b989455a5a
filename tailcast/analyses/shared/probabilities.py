"""The probabilities that come with a user's scenarios. They may be rounded, and are divided by their sum."""

from tailcast.errors import InvalidRequest
from tailcast.numerics.arrays import Floats
from tailcast.portfolio.checks import EXACT_SUM, ROUNDED_SUM
from tailcast_schemas.faults import Fault
from tailcast_schemas.results import ResultWarning

_QUIET_MISS = 5e-7  # of a sum of 1, which single precision explains


def check_probabilities(probabilities: Floats, count: int) -> None:
    total = float(probabilities.sum())
    if len(probabilities) != count:
        detail = f"give one probability for each of the {count:,} scenarios, not {len(probabilities):,}"
    elif abs(total - 1) > ROUNDED_SUM + EXACT_SUM:
        remedy = "; if they are relative weights, divide each by that sum" if total > 0 else ""
        detail = f"probabilities add up to {total:.10g}, not to 1{remedy}"
    else:
        return
    raise InvalidRequest([Fault.at("probabilities", detail=detail)])


def rescaling_warnings(probabilities: Floats | None, whose: str = "") -> list[ResultWarning]:
    total = 1.0 if probabilities is None else float(probabilities.sum())
    if abs(total - 1) <= _QUIET_MISS:
        return []
    message = (
        f"The probabilities{whose} add up to {total:.9g}, and were divided by that. This can move a VaR to "
        "the next loss. If a scenario is missing, or the tail is as thin as the gap, give them in full."
    )
    return [ResultWarning(code="probabilities_rescaled", message=message)]

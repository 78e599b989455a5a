"""When an analytic method is outside its comfort."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from api_schemas import measures, methods
from api_schemas.results import ResultWarning
from tailcast.analytic.large_portfolio import Systematic
from tailcast.analytic.laws import DEEPEST_TAIL
from tailcast.analytic.poisson import Poisson
from tailcast.analytic.solver import Reading, Solved, values_of
from tailcast.analytic.suitability import MOMENTS
from tailcast.arrays import HOST
from tailcast.measures.catalogue import normalising_ratio
from tailcast.measures.distortions import distortion_of

# The share of a measure's excess over expected loss that one obligor's loss may be.
_LUMPY = {"normal": 0.1, "granularity": 0.1, "saddlepoint": 0.25}
_NOTABLE_OWN_RISK = 0.1  # of that excess; ignoring it then costs a few percent
_NOTABLE_STEP = _NOTABLE_ADJUSTMENT = 0.15
_NOTABLE_ERROR = 0.01


def cautions(
    method: methods.Analytic, solved: Solved, measure: measures.Measure, expected_loss: float
) -> Iterator[ResultWarning]:
    solution, name = solved.solution, measure.name
    values, ratio = values_of(solution, measure, expected_loss), abs(normalising_ratio(measure))
    excess, lattice_error = values[0] - expected_loss, solved.lattice_error(measure) or 0.0
    if not solved.meets_tolerance(measure, values):
        yield _tolerance_missed(method, f"{name} uncertain by {ratio * solution.error(values):.3g}")
    if lattice_error > _NOTABLE_ERROR * abs(values[0]):
        message = (
            f"A loss unit of {solved.loss_unit:g} leaves {name} uncertain by {ratio * lattice_error:.3g}. "
            "Lower method.loss_unit, or use saddlepoint."
        )
        yield ResultWarning(code="coarse_lattice", message=message)
    if isinstance(measure, MOMENTS):
        return
    if method.kind in _LUMPY and solution.largest_approximated > _LUMPY[method.kind] * abs(excess):
        better = "fourier" if isinstance(method, methods.Saddlepoint) else "saddlepoint, fourier"
        message = (
            f"One obligor can lose {solution.largest_approximated:.4g}, too large a part of {name} for "
            f"{method.kind} to be relied on. Use {better} or monte_carlo."
        )
        yield ResultWarning(code="lumpy_book", message=message)
    step = max((block.coarsest_step for block in solution.book.blocks), default=0.0)
    if isinstance(method, methods.Fourier | methods.Saddlepoint) and step > _NOTABLE_STEP * abs(excess):
        message = (
            f"One obligor's continuous loss is taken in steps of {step:.3g}, too large a part of {name} for "
            f"{method.kind} to be relied on. Use monte_carlo."
        )
        yield ResultWarning(code="lumpy_book", message=message)
    if isinstance(solution, Systematic):
        own = math.sqrt(solution.node_weights(measure) @ solution.moments.variances)
        if own > _NOTABLE_OWN_RISK * abs(excess):
            message = (
                f"{name} leaves out the obligors' own risk, whose standard deviation there is {own:.4g}. Use "
                "saddlepoint to include it."
            )
            yield ResultWarning(code="unsystematic_risk_ignored", message=message)
    if solution.adjustment(measure) > _NOTABLE_ADJUSTMENT * abs(excess):
        message = (
            f"The adjustment is too large a part of {name} to be relied on. Use saddlepoint or monte_carlo."
        )
        yield ResultWarning(code="large_adjustment", message=message)
    weight = float(distortion_of(measure).value(np.array([DEEPEST_TAIL]), HOST)[0])
    if weight > _NOTABLE_ERROR and solution.laws[0].tails[1] < DEEPEST_TAIL:
        message = (
            f"{name} puts {weight:.0%} of its weight on losses rarer than {DEEPEST_TAIL:g}, which are not "
            "resolved, so it may be far off."
        )
        yield ResultWarning(code="tail_unresolved", message=message)


def run_cautions(
    method: methods.Analytic, solved: Solved, readings: Sequence[Reading]
) -> Iterator[ResultWarning]:
    if not solved.reads_precisely(readings):
        yield _tolerance_missed(method, "a tranche or a probability imprecise; see its integration_error")
    if isinstance(solved.solution, Poisson) and isinstance(method, methods.Fourier) and not method.defaults:
        message = (
            "Defaults are Poisson events, as in CreditRisk+: an obligor can default more than once, so the "
            "tail is heavier than under the other methods. State method.defaults as poisson or bernoulli."
        )
        yield ResultWarning(code="poisson_defaults", message=message)


def _tolerance_missed(method: methods.Analytic, what: str) -> ResultWarning:
    remedy = "The limit on work came first." if method.tolerance else "State method.tolerance to go further."
    return ResultWarning(
        code="tolerance_missed", message=f"Integration over the factors leaves {what}. {remedy}"
    )

"""When an analytic method is outside its comfort."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from api_schemas import measures, methods
from api_schemas.results import ResultWarning
from tailcast.analytic.large_portfolio import Systematic
from tailcast.analytic.laws import DEEPEST_TAIL
from tailcast.analytic.poisson import Poisson
from tailcast.analytic.readings import Reading
from tailcast.analytic.solution import Solution
from tailcast.analytic.solver import Solved, values_of
from tailcast.analytic.suitability import MOMENTS
from tailcast.arrays import HOST, Floats
from tailcast.measures.catalogue import normalising_ratio
from tailcast.measures.distortions import distortion_of

# The share of a figure's distance from the middle of the law that one obligor's loss may be.
_LUMPY = {"normal": 0.1, "granularity": 0.1, "saddlepoint": 0.25}
_FEWEST_RESOLVED = 100  # of the law's resolution, in an obligor's loss
_NOTABLE_OWN_RISK = 0.1  # of that distance; ignoring it then costs a few percent
_NOTABLE_STEP = _NOTABLE_ADJUSTMENT = 0.15
_NOTABLE_ERROR, _NOTABLE_BLUR = 0.01, 0.05  # of a measure; of a tranche or a probability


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
    reach = _reach(solution, values[0], expected_loss)
    weights = solution.node_weights(measure) if isinstance(solution, Systematic) else None
    yield from _discomforts(method, solution, name, reach, weights)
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


def _reach(solution: Solution, loss: float, expected_loss: float) -> float:
    """How far the loss is from the middle of the law, and at least the width of that middle.

    One rare giant can make the expected loss far larger than any usual loss, so the median counts too.
    """
    high, median, low = solution.laws[0].quantiles(np.array([0.25, 0.5, 0.75]))
    return float(max(min(abs(loss - expected_loss), abs(loss - median)), (high - low) / 2))


def _discomforts(
    method: methods.Analytic, solution: Solution, name: str, reach: float, node_weights: Floats | None
) -> Iterator[ResultWarning]:
    """Where the method's own approximation is too coarse for a figure so far into the law."""
    if method.kind in _LUMPY and solution.largest_approximated > _LUMPY[method.kind] * reach:
        better = "fourier" if isinstance(method, methods.Saddlepoint) else "saddlepoint, fourier"
        message = (
            f"One obligor can lose {solution.largest_approximated:.4g}, too large a part of {name} for "
            f"{method.kind} to be relied on. Use {better} or monte_carlo."
        )
        yield ResultWarning(code="lumpy_book", message=message)
    step = max((block.coarsest_step for block in solution.book.blocks), default=0.0)
    if isinstance(method, methods.Fourier | methods.Saddlepoint) and step > _NOTABLE_STEP * reach:
        message = (
            f"One obligor's continuous loss is taken in steps of {step:.3g}, too large a part of {name} for "
            f"{method.kind} to be relied on. Use monte_carlo."
        )
        yield ResultWarning(code="lumpy_book", message=message)
    if isinstance(solution, Systematic):
        weights = solution.nodes.weights[0] if node_weights is None else node_weights
        if (own := math.sqrt(weights @ solution.moments.variances)) > _NOTABLE_OWN_RISK * reach:
            message = (
                f"{name} leaves out the obligors' own risk, whose standard deviation there is {own:.4g}. Use "
                "saddlepoint to include it."
            )
            yield ResultWarning(code="unsystematic_risk_ignored", message=message)


def run_cautions(
    method: methods.Analytic, solved: Solved, readings: Sequence[Reading], expected_loss: float
) -> Iterator[ResultWarning]:
    solution = solved.solution
    size, blur = solution.largest_approximated or solution.book.largest_range, solution.laws[0].resolution
    if 0 < size < _FEWEST_RESOLVED * blur:
        message = (
            f"Beside this book's greatest loss, the losses of obligors of {size:.4g} or less are blurred. "
            "Figures of their size are not reliable; run the book without its giants for those."
        )
        yield ResultWarning(code="lumpy_book", message=message)
    reaches = {loss: _reach(solved.solution, loss, expected_loss) for each in readings for loss in each}
    if reaches:
        nearest = min(reaches, key=reaches.__getitem__)
        name = f"the law around {nearest:g}, which a tranche or a probability reads,"
        for warning in _discomforts(method, solved.solution, name, reaches[nearest], None):
            yield ResultWarning(code=warning.code, message=warning.message[0].upper() + warning.message[1:])
    if any((change or 0) > _NOTABLE_BLUR * value + 1e-12 for value, _, change in map(solved.read, readings)):
        message = (
            f"A loss unit of {solved.loss_unit:g} leaves a tranche or a probability imprecise; see its "
            "lattice_error. Lower method.loss_unit, or use saddlepoint."
        )
        yield ResultWarning(code="coarse_lattice", message=message)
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

"""Warnings for books on which an analytic method is inaccurate."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from tailcast.interruption import checkpoint
from tailcast.measures.catalogue import normalising_ratio
from tailcast.measures.distortions import distortion_of, tail_of
from tailcast.methods.analytic.distributions import DEEPEST_TAIL
from tailcast.methods.analytic.granularity import Granularity
from tailcast.methods.analytic.large_portfolio import Systematic
from tailcast.methods.analytic.lumpiness import atom_spacing, is_lumpy, reach_of
from tailcast.methods.analytic.poisson import Poisson
from tailcast.methods.analytic.readings import Reading
from tailcast.methods.analytic.solution import Solution
from tailcast.methods.analytic.solver import Solved, values_of
from tailcast.methods.analytic.suitability import MOMENTS
from tailcast.numerics.arrays import HOST, Floats
from tailcast_schemas import measures, methods
from tailcast_schemas.results import ResultWarning

_FEWEST_RESOLVED = 100  # of the law's resolution, in an obligor's loss
_NOTABLE_OWN_RISK = 0.1  # of a figure's reach; ignoring it then costs a few percent
_NOTABLE_NAME = 0.25  # of the reach; a rare default that large hardly shows in a variance
_NOTABLE_GAP = 0.03  # of the reach, or of the std
_NOTABLE_ATOM = 0.05  # of the reach, if the atom is as large as it can be
_NOTABLE_STEP = _NOTABLE_ADJUSTMENT = 0.15
_NOTABLE_ERROR, _NOTABLE_BLUR = 0.01, 0.05  # of a measure; of a tranche or a probability


def measure_warnings(
    method: methods.Analytic, solved: Solved, measure: measures.Measure, expected_loss: float
) -> Iterator[ResultWarning]:
    checkpoint()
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
        if isinstance(solution, Systematic) and not isinstance(measure, measures.Mean):
            std, own = float(solution.stds()[0]), math.sqrt(solution.own_variance())
            if math.hypot(std, own) > (1 + _NOTABLE_GAP) * std + solution.laws[0].resolution:
                yield _own_risk_ignored(name, f"whose standard deviation is {own:.4g}")
        return
    reach = reach_of(solution, values[0], expected_loss)
    lumps = list(_lumpiness(method, solution, name, values[0], reach))
    if isinstance(measure, measures.TailConditionalExpectation) and not lumps:
        lumps += _missed_atom(method, solution, measure, reach, expected_loss)
    yield from lumps
    if isinstance(solution, Systematic):
        yield from _own_risk(solution, name, reach, solution.node_weights(measure), measure)
    if isinstance(solution, Granularity):
        is_large = solution.adjustment(measure) > _NOTABLE_ADJUSTMENT * abs(excess)
        yield from _poor_adjustment(solution, name, reach, measure, is_large)
    weight = float(distortion_of(measure).value(np.array([DEEPEST_TAIL]), HOST)[0])
    if weight > _NOTABLE_ERROR and solution.laws[0].tails[1] < DEEPEST_TAIL:
        message = (
            f"{name} puts {weight:.0%} of its weight on losses rarer than {DEEPEST_TAIL:g}, which are not "
            "resolved, so it may be far off."
        )
        yield ResultWarning(code="tail_unresolved", message=message)


def _lumpiness(
    method: methods.Analytic, solution: Solution, name: str, loss: float, reach: float
) -> Iterator[ResultWarning]:
    """Warns where the method's own approximation is too coarse for a figure so far into the tail."""
    if is_lumpy(method.kind, solution, loss, reach):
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


def _missed_atom(
    method: methods.Analytic,
    solution: Solution,
    measure: measures.TailConditionalExpectation,
    reach: float,
    expected_loss: float,
) -> Iterator[ResultWarning]:
    """Warns where the method cannot resolve the atom at VaR.

    TCE counts the whole atom at VaR, which a continuous law spreads over one obligor's loss.
    """
    if not solution.largest_approximated:
        return
    law, tail = solution.laws[0], tail_of(measure.level)
    var = law.quantile(tail)
    lower = var - atom_spacing(solution.book)
    widest = lower + law.tranche_loss(lower, float(law.highs[0])) / max(law.exceedance(lower), tail)
    is_in_middle = solution.largest_approximated > reach_of(solution, var, expected_loss)
    if is_in_middle or law.value(measure) - widest > _NOTABLE_ATOM * reach:
        message = (
            f"{measure.name} depends on the probability of losing exactly VaR, which {method.kind} does not "
            "resolve on this book. Ask for es, or use fourier or monte_carlo."
        )
        yield ResultWarning(code="lumpy_book", message=message)


def _own_risk(
    solution: Systematic, name: str, reach: float, node_weights: Floats, figure: measures.Measure | float
) -> Iterator[ResultWarning]:
    """Warns where the obligors' own risk, which the method ignores, would move a figure.

    It looks at the nodes that decide the figure, and then at all, since own risk may bring others into the
    tail.
    """
    if (own := math.sqrt(node_weights @ solution.moments.variances)) > _NOTABLE_OWN_RISK * reach:
        yield _own_risk_ignored(name, f"whose standard deviation there is {own:.4g}")
    elif (largest := solution.book.largest_range) > _NOTABLE_NAME * reach:
        yield _own_risk_ignored(name, f"although one of them can lose {largest:.4g}")
    elif largest and (gap := solution.cross_check.gap(figure)) > _NOTABLE_GAP * reach:
        yield _own_risk_ignored(name, f"which would move it by roughly {gap:.2g}")


def _own_risk_ignored(name: str, size: str) -> ResultWarning:
    message = f"{name} leaves out the obligors' own risk, {size}. Use saddlepoint to include it."
    return ResultWarning(code="unsystematic_risk_ignored", message=message)


def _poor_adjustment(
    solution: Granularity, name: str, reach: float, figure: measures.Measure | float, is_large: bool = False
) -> Iterator[ResultWarning]:
    if is_large:
        fault = f"The adjustment is too large a part of {name} to be relied on."
    elif (gap := solution.cross_check.gap(figure)) > _NOTABLE_GAP * reach:
        fault = f"An adjustment of second order misses {name} by roughly {gap:.2g}."
    else:
        return
    yield ResultWarning(code="large_adjustment", message=f"{fault} Use saddlepoint or monte_carlo.")


def _threshold_warnings(
    method: methods.Analytic, solution: Solution, loss: float, reach: float
) -> Iterator[ResultWarning]:
    checkpoint()
    name = f"the law around {loss:g}, which a tranche or a probability reads,"
    yield from _lumpiness(method, solution, name, loss, reach)
    if isinstance(solution, Systematic):
        yield from _own_risk(solution, name.capitalize(), reach, solution.nodes.weights[0], loss)
    if isinstance(solution, Granularity):
        yield from _poor_adjustment(solution, name, reach, loss)


def run_warnings(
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
    reaches = {loss: reach_of(solved.solution, loss, expected_loss) for each in readings for loss in each}
    first: dict[str, ResultWarning] = {}
    for loss in sorted(reaches, key=reaches.__getitem__):
        for warning in _threshold_warnings(method, solution, loss, reaches[loss]):
            first.setdefault(warning.code, warning)
    yield from first.values()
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

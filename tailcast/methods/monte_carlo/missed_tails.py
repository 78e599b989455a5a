"""Looks for ways to lose that a plan of importance sampling does not reach.

A fit to the worst scenarios keeps only the likeliest ways. A lesser one, such as the other side of a short
straddle, is then left to the unshifted scenarios, which may well miss it. The estimate is too low, and its
error, which the shifts have made tiny, does not show that. So one more trial run goes far out in the
directions that the plan neglects.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from tailcast.backend.factor_model import Mixture
from tailcast.backend.protocol import Backend
from tailcast.backend.streams import MAX_SCENARIOS
from tailcast.interruption import checkpoint
from tailcast.measures.sample import Sample
from tailcast.methods.monte_carlo.preview import likelihood_ratios
from tailcast.numerics.arrays import Floats, SparseRows
from tailcast.portfolio.compile import CompiledPortfolio
from tailcast.progress import Progress

_MOST_AXES = 8  # of the largest obligors, and as many of the largest factors
_MOST_DEPTHS = 3
_ALIKE, _FLANK = 0.95, 0.5  # cosines between two directions
_FURTHER = 1.2  # standard deviations beyond the tail's own depth
_NEGLECTED = 0.1  # the weight from which a scenario counts as not reached
_SCENARIOS_EACH, _FEWEST_HITS = 64, 6
_FIRST_SCENARIO = MAX_SCENARIOS - 2**20  # clear of the run and of the other trial runs


class MissedTail(NamedTuple):
    tail: float  # the tail probability to which it belongs
    direction: int  # the same for one way to lose at several depths
    probability: float  # roughly
    drivers: Floats  # its centre


def missed_tails(
    portfolio: CompiledPortfolio,
    plan: Mixture,
    sample: Sample,
    tails: Sequence[float],
    backend: Backend,
    progress: Progress,
) -> list[MissedTail]:
    """Finds the tails that the plan's shifts do not reach.

    `sample` shows how large a loss is at each of the tail probabilities, in the currency.
    """
    # The flanks of a shift thin out gradually, so their error shows, and further shifts would only dilute it.
    directions = [
        direction
        for direction in _directions(portfolio, plan)
        if all(float((direction * aim).sum()) < _FLANK for aim in plan.directions)
    ]
    influences = [
        (tail, number, direction, shift)
        for tail in tails[:: math.ceil(len(tails) / _MOST_DEPTHS)]
        for number, direction in enumerate(directions)
        if likelihood_ratios(plan, (shift := direction * (_FURTHER - special.ndtri(tail)))[:, None])
        > _NEGLECTED
    ]
    if not influences:
        return []
    *_, along, shifts = map(np.array, zip(*influences, strict=True))
    trial = portfolio.sampler._replace(mixture=Mixture.of(np.ones(len(influences)), shifts, along))
    count = 512 * math.ceil(len(influences) * _SCENARIOS_EACH / 512)
    span = _FIRST_SCENARIO, _FIRST_SCENARIO + count
    units = backend.arrays.to_host(backend.simulate(trial, portfolio.book, *span, progress).losses)
    losses, draws = portfolio.money.to_currency(units), backend.draw(trial, *span)
    is_neglected = likelihood_ratios(plan, draws.drivers) > _NEGLECTED
    checkpoint()
    depths = np.einsum("pd,ds->ps", along, draws.drivers)
    deepest = depths.max(axis=0)

    found = []
    for (tail, number, direction, _), depth in zip(influences, depths, strict=True):
        is_own = depth == deepest
        hits = is_own & is_neglected & (losses > float(sample.losses[sample.atom_at(2 * tail)]))
        # An obligor's own default gives a few hits in every direction, and no shift finds more of them.
        if hits.sum() >= max(_FEWEST_HITS, 10 * tail * is_own.sum()):
            weights = draws.weights[hits]
            centre = float((weights * depth[hits]).sum() / weights.sum())
            found.append(MissedTail(tail, number, float(weights.sum()) / count, direction * centre))
    return found


def _directions(portfolio: CompiledPortfolio, plan: Mixture) -> list[Floats]:
    """Returns the directions in which to search.

    They run both ways along the plan's shifts, the largest factors and the largest obligors' loadings.
    """
    book, sampler = portfolio.book, portfolio.sampler
    loadings, root = book.variables.loadings, sampler.root
    sizes = book.terms.bounds(book.curves) * portfolio.term_probabilities
    of_variable = np.bincount(book.terms.variable, sizes, loadings.height)
    entries = of_variable[loadings.row_of_entries()] * np.abs(loadings.values)
    of_factor = np.bincount(loadings.columns, entries, root.height)
    # Sizes are rounded and ties broken by name, so that the order of the rows cannot matter.
    factors = np.argsort(-of_factor.astype(np.float32), kind="stable")[:_MOST_AXES]
    variables = np.lexsort((book.variables.keys, -of_variable.astype(np.float32)))[:_MOST_AXES]
    to_drivers = _dense(root, sampler.driver_count)
    axes = [
        *(plan.directions if plan.offsets.size else ()),
        *to_drivers[factors[of_factor[factors] > 0]],
        *np.einsum("vf,fd->vd", _dense(loadings.take(variables), root.height), to_drivers),
    ]
    # A common scale magnifies every way to lose alike, so it is shifted as in the plan.
    scale = float(plan.directions[0, -1]) if sampler.has_scale and plan.offsets.size else 0.0
    scale, free = min(max(scale, -0.8), 0.8), slice(sampler.driver_count - sampler.has_scale)
    distinct: list[Floats] = []
    for axis in axes:
        if length := math.sqrt(float((axis[free] ** 2).sum())):
            unit = axis[free] / length
            if all(abs(float((unit * other).sum())) < _ALIKE for other in distinct):
                distinct.append(unit)
    return [
        np.append(sign * math.sqrt(1 - scale**2) * unit, [scale] if sampler.has_scale else [])
        for unit in distinct[: 2 * _MOST_AXES]
        for sign in (1, -1)
    ]


def _dense(matrix: SparseRows, width: int) -> Floats:
    dense = np.zeros((matrix.height, width))
    dense[matrix.row_of_entries(), matrix.columns] = matrix.values
    return dense

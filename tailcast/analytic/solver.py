"""Runs a method on one book: picks its lattice, and adds nodes until the measures are precise enough."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from api_schemas import measures, methods
from api_schemas.faults import Fault
from tailcast.analytic import fourier, granularity, saddlepoint
from tailcast.analytic.conditional import Conditional
from tailcast.analytic.large_portfolio import Systematic
from tailcast.analytic.lattice import MAX_POINTS, Lattice, own_unit, round_unit
from tailcast.analytic.mixture import GRID_CELLS, Normal
from tailcast.analytic.nodes import MAX_NODES, FactorSpace
from tailcast.analytic.poisson import Poisson, Sectors
from tailcast.analytic.pools import PooledBook
from tailcast.analytic.readings import Reading
from tailcast.analytic.solution import Solution
from tailcast.analytic.suitability import MOMENTS, counts_poisson_events
from tailcast.analytic.work import Work
from tailcast.arrays import HOST, Floats
from tailcast.errors import InvalidRequest, LimitExceeded
from tailcast.measures.distortions import distortion_of
from tailcast.model.dependence.default_rates import GammaSectors

_GRID_TOLERANCE, _SOBOL_TOLERANCE = 0.003, 0.01
_REACHES = np.arange(7.0, 12.5, 0.5)
_MODEST_CELLS, _FREE_CELLS = 2 * 10**8, 2 * 10**6
_MOST_NODE_CELLS = 2**25  # nodes times factors
_FEWEST_POINTS, _USUAL_POINTS = 2**11, 2**19
_ADVICE = "round the obligors' terms so that more are alike, or use monte_carlo"
_PROBABILITY_SLACK = 5  # a tail probability moves about so many times as much as its quantile


class Solved(NamedTuple):
    solution: Solution
    coarser: Solution | None = None  # on a lattice of twice the unit, if the book does not lie on its own
    loss_unit: float | None = None
    cells: float = 0.0
    tolerance: float = 0.0

    def meets_tolerance(self, measure: measures.Measure, values: Floats) -> bool:
        # On a lattice, the least change in the probabilities can move VaR by a whole unit.
        jumps = isinstance(measure, measures.ValueAtRisk | measures.TailConditionalExpectation)
        slack = 1.001 * (self.loss_unit or 0.0) * jumps + self.solution.laws[0].resolution
        return self.solution.error(values) <= self.tolerance * abs(float(values[0])) + slack

    def lattice_error(self, measure: measures.Measure) -> float | None:
        if not (self.coarser and self.loss_unit) or isinstance(measure, MOMENTS):
            return None if self.loss_unit is None else 0.0
        change = abs(self.coarser.laws[0].value(measure) - self.solution.laws[0].value(measure))
        return max(change, self.loss_unit * isinstance(measure, measures.ValueAtRisk))

    def read(self, reading: Reading) -> tuple[float, float, float | None]:
        """A figure of the law, its error of integration, and that of the lattice."""
        values = np.array([reading(law) for law in self.solution.laws])
        change = 0.0
        if self.coarser and self.loss_unit:
            # Both lattices may miss the same detail, so losses within a unit of a threshold count too.
            blur = reading.blur(self.solution.laws[0], self.loss_unit, self.solution.book.smallest_range)
            change = max(abs(reading(self.coarser.laws[0]) - values[0]), blur)
        return values[0], self.solution.error(values), None if self.loss_unit is None else change

    def reads_precisely(self, readings: Sequence[Reading]) -> bool:
        found = map(self.read, readings)
        return all(error <= _PROBABILITY_SLACK * self.tolerance * value + 1e-12 for value, error, _ in found)


def values_of(solution: Solution, measure: measures.Measure, expected_loss: float) -> Floats:
    """Before normalising, under the rule of integration and under each of its copies."""
    if not isinstance(measure, MOMENTS):
        return solution.values(measure)
    of_mean, of_std = moment_weights(measure)
    return of_mean * expected_loss + (of_std * solution.stds() if of_std else np.zeros(len(solution.laws)))


def moment_weights(measure: measures.Measure) -> tuple[float, float]:
    """Of the mean and of the standard deviation."""
    if isinstance(measure, measures.GaussianValueAtRisk):
        return 1.0, float(special.ndtri(measure.level))
    return (0.0, 1.0) if isinstance(measure, measures.Std) else (1.0, 0.0)


def reach_for(wanted: Sequence[measures.Measure]) -> float:
    """How many standard deviations of a driver hold all but a billionth of each measure's weight."""
    beyond = [distortion_of(measure).value(special.ndtr(-_REACHES), HOST) for measure in wanted]
    return float(_REACHES[min(int((np.max(beyond, axis=0) > 1e-9).sum()), len(_REACHES) - 1)])


class Solver:
    def __init__(
        self,
        method: methods.Analytic,
        wanted: Sequence[measures.Measure],
        book: PooledBook,
        work: Work,
        readings: Sequence[Reading] = (),
    ) -> None:
        self._readings = readings
        self._method, self._wanted, self._book, self._work = method, wanted, book, work
        self._conditional = Conditional(book, work)
        self.space = FactorSpace(self._conditional, reach_for(wanted))

    def solve(self) -> Solved:
        method, book, conditional, space = self._method, self._book, self._conditional, self.space
        if isinstance(method, methods.Fourier):
            return self._poisson(method) if counts_poisson_events(method, book) else self._fourier(method)
        if isinstance(method, methods.Granularity):
            if not space.dimension:
                detail = (
                    "a group depends on no factor, so granularity cannot measure it alone; use saddlepoint"
                )
                raise InvalidRequest([Fault.at("standalone_by", detail=detail)])
            return self._refined(
                lambda level: granularity.Granularity(conditional, space, level),
                3 * book.width,
                lambda level: granularity.node_count(space, level),
            )
        if isinstance(method, methods.LargePortfolio) or not book.blocks:
            # Nothing smooths this law between the nodes, so it takes as many as come cheaply.
            first = sum(space.count(level) * (book.width + 30) <= _FREE_CELLS for level in range(1, 8))
            return self._refined(
                lambda level: Systematic(conditional, space.nodes(level)), 2 * book.width, first=first
            )
        if isinstance(method, methods.Saddlepoint):
            cells = saddlepoint.cells_per_node(book) + 4 * GRID_CELLS
            return self._refined(
                lambda level: saddlepoint.Saddlepoint(conditional, space.nodes(level)), cells
            )
        return self._refined(
            lambda level: Normal(conditional, space.nodes(level)), 3 * book.width + 4 * GRID_CELLS
        )

    def _refined(
        self,
        solve: Callable[[int], Solution],
        cells_per_node: float,
        count: Callable[[int], int] | None = None,
        first: int = 0,
        loss_unit: float | None = None,
    ) -> Solved:
        """Up to a modest amount of work or, if a tolerance is stated, up to the limit."""
        count, tolerance, work = count or self.space.count, self._method.tolerance, self._work
        searched = 12 * self.space.dimension * self._book.width  # for the direction of the loss
        work.allow(count(first) * cells_per_node + searched, _ADVICE, "method", "kind")
        most = work.most_cells if tolerance else min(_MODEST_CELLS, work.most_cells)
        most_nodes = min(
            MAX_NODES, _MOST_NODE_CELLS // max(self._book.loadings.shape[1], 1), most // cells_per_node
        )
        tolerance = tolerance or (_SOBOL_TOLERANCE if self.space.dimension > 2 else _GRID_TOLERANCE)
        for level in itertools.count(first):
            solved = Solved(solve(level), None, loss_unit, count(level) * cells_per_node, tolerance)
            if not count(level) < count(level + 1) <= most_nodes or self._is_precise(solved):
                break
        return solved

    def _is_precise(self, solved: Solved) -> bool:
        expected_loss = float(self._book.expected_losses.sum())
        return solved.reads_precisely(self._readings) and all(
            solved.meets_tolerance(measure, values_of(solved.solution, measure, expected_loss))
            for measure in self._wanted
        )

    def _fourier(self, method: methods.Fourier) -> Solved:
        book, space = self._book, self.space
        span = sum(float(block.ranges.sum()) for block in book.blocks)
        per_point = fourier.cells_per_point(book)
        affordable = _MODEST_CELLS / (2 * space.count(0) * per_point)
        lattice = self._lattice(method, span, min(max(affordable, _FEWEST_POINTS), 2**14), 8 * affordable)
        is_exact = lattice.holds(book)
        points = span / lattice.unit + 1 + (0 if is_exact else sum(len(block.pool) for block in book.blocks))
        self._work.allow(
            space.count(0) * per_point * points, "raise loss_unit, or use saddlepoint", "method", "loss_unit"
        )
        solved = self._refined(
            lambda level: fourier.Fourier(self._conditional, space.nodes(level), lattice),
            per_point * points,
            loss_unit=lattice.unit,
        )
        assert isinstance(solved.solution, fourier.Fourier)
        doubled = lattice._replace(unit=2 * lattice.unit)
        coarser = None if is_exact else fourier.Fourier(self._conditional, solved.solution.nodes, doubled)
        return solved._replace(coarser=coarser)

    def _poisson(self, method: methods.Fourier) -> Solved:
        dependence, work = self._book.portfolio.dependence, self._work
        assert isinstance(dependence, GammaSectors)
        sectors = Sectors(self._book, dependence.variances)
        per_point = 8 * len(sectors.variances) * (1 + len(self._wanted))
        affordable = max(_MODEST_CELLS / per_point, _FEWEST_POINTS)
        lattice = self._lattice(method, sectors.reach(0.0), min(affordable, _USUAL_POINTS), 4 * affordable)
        points = sectors.reach(lattice.unit) / lattice.unit
        _check_points(points, lattice.unit)
        work.allow(per_point * points, "raise loss_unit", "method", "loss_unit")
        doubled = lattice._replace(unit=2 * lattice.unit)
        coarser = None if lattice.holds(self._book) else Poisson(sectors, work, doubled)
        return Solved(Poisson(sectors, work, lattice), coarser, lattice.unit, per_point * points)

    def _lattice(
        self, method: methods.Fourier, span: float, usual_points: float, most_if_exact: float
    ) -> Lattice:
        unit = method.loss_unit or own_unit(self._book)
        if not method.loss_unit and not span < unit * max(
            min(most_if_exact, 2 * _USUAL_POINTS), usual_points
        ):
            unit = round_unit(span / usual_points) if span else 1.0
        _check_points(span / unit, unit)
        return Lattice(unit, self._book.portfolio.money)


def _check_points(points: float, unit: float) -> None:
    if not points <= MAX_POINTS:
        least = round_unit(unit * points / MAX_POINTS) if math.isfinite(points) else unit
        detail = (
            f"a loss_unit of {unit:g} needs more than the limit of {MAX_POINTS:,} points; raise it to "
            f"{least:g} or more, or leave it out"
        )
        raise LimitExceeded([Fault.at("method", "loss_unit", detail=detail)])

"""Runs a method on one book: picks its lattice, and adds nodes until the measures are precise enough."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from tailcast.errors import InvalidRequest
from tailcast.measures.distortions import distortion_of
from tailcast.methods.analytic import fourier, granularity, saddlepoint
from tailcast.methods.analytic.conditional import Conditional
from tailcast.methods.analytic.large_portfolio import Systematic
from tailcast.methods.analytic.lattice import Lattice, own_unit
from tailcast.methods.analytic.lattice_choice import check_points, choose_lattice, halvings_for, plain_lattice
from tailcast.methods.analytic.lattice_error import LatticeError, largest_step
from tailcast.methods.analytic.lumpiness import is_lumpy, reach_of
from tailcast.methods.analytic.mixture import GRID_CELLS, Normal
from tailcast.methods.analytic.nodes import MAX_NODES, FactorSpace, Nodes
from tailcast.methods.analytic.poisson import Poisson, Sectors
from tailcast.methods.analytic.pools import ObligorPools, pool_book
from tailcast.methods.analytic.readings import Reading
from tailcast.methods.analytic.solution import Solution
from tailcast.methods.analytic.suitability import MOMENTS, counts_poisson_events
from tailcast.methods.analytic.work import Work
from tailcast.numerics.arrays import HOST, Array, Floats
from tailcast.portfolio.dependence.default_rates import GammaSectors
from tailcast_schemas import measures, methods
from tailcast_schemas.faults import Fault

_GRID_TOLERANCE, _SOBOL_TOLERANCE = 0.003, 0.01
_REACHES = np.arange(7.0, 12.5, 0.5)
_MODEST_CELLS, _FREE_CELLS = 2 * 10**8, 2 * 10**6
_MOST_NODE_CELLS = 2**25  # nodes times factors
_FEWEST_POINTS, _USUAL_POINTS = 2**11, 2**19
_MOST_STEPS = 2**16  # of all continuous losses together
_COARSE_UNITS = 10  # a lattice is coarse if no obligor that a saddlepoint smooths over spans more steps
_ADVICE = "round the obligors' terms so that more are alike, or use monte_carlo"
_PROBABILITY_SLACK = 5  # a tail probability moves about so many times as much as its quantile


class Solved(NamedTuple):
    solution: Solution
    coarser: Solution | None = None  # with twice the unit and the steps, unless the law is exact
    loss_unit: float | None = None
    cells: float = 0.0
    tolerance: float = 0.0
    discretisation: LatticeError | None = None

    def meets_tolerance(self, measure: measures.Measure, values: Floats) -> bool:
        # On a lattice, the least change in the probabilities can move VaR by a whole unit.
        jumps = isinstance(measure, measures.ValueAtRisk | measures.TailConditionalExpectation)
        slack = 1.001 * (self.loss_unit or 0.0) * jumps + self.solution.laws[0].resolution
        return self.solution.error(values) <= self.tolerance * abs(float(values[0])) + slack

    def lattice_error(self, measure: measures.Measure) -> float | None:
        if not (self.coarser and self.discretisation):
            return None if self.loss_unit is None else 0.0
        if not isinstance(measure, MOMENTS):
            return self.discretisation.of_measure(measure)
        # Moments are not read off the lattice, so only the steps of continuous losses matter.
        of_std = moment_weights(measure)[1] * (self.coarser.book is not self.solution.book)
        return of_std and abs(of_std * float(self.coarser.stds()[0] - self.solution.stds()[0]))

    def read(self, reading: Reading) -> tuple[float, float, float | None]:
        """Returns a figure of the distribution, its error of integration, and that of the lattice."""
        values = np.array([reading(law) for law in self.solution.laws])
        change = self.discretisation.of_reading(reading) if self.discretisation else 0.0
        return values[0], self.solution.error(values), None if self.loss_unit is None else change

    def reads_precisely(self, readings: Sequence[Reading]) -> bool:
        found = map(self.read, readings)
        return all(error <= _PROBABILITY_SLACK * self.tolerance * value + 1e-12 for value, error, _ in found)


def values_of(solution: Solution, measure: measures.Measure, expected_loss: float) -> Floats:
    """Returns the measure before normalising, under the rule of integration and under each of its copies."""
    if not isinstance(measure, MOMENTS):
        return solution.values(measure)
    of_mean, of_std = moment_weights(measure)
    return of_mean * expected_loss + (of_std * solution.stds() if of_std else np.zeros(len(solution.laws)))


def moment_weights(measure: measures.Measure) -> tuple[float, float]:
    """Returns the multiples of the mean and of the standard deviation that make up the measure."""
    if isinstance(measure, measures.GaussianValueAtRisk):
        return 1.0, float(special.ndtri(measure.level))
    return (0.0, 1.0) if isinstance(measure, measures.Std) else (1.0, 0.0)


def reach_for(wanted: Sequence[measures.Measure]) -> float:
    """Returns how many standard deviations of a driver hold all but a billionth of each measure's weight."""
    beyond = [distortion_of(measure).value(special.ndtr(-_REACHES), HOST) for measure in wanted]
    return float(_REACHES[min(int((np.max(beyond, axis=0) > 1e-9).sum()), len(_REACHES) - 1)])


class Solver:
    """Solves the book or, if they are given, its `sides`: the same positions in other sizes.

    Sides share their nodes and their lattice, so that most of their errors cancel in a difference. `traded`
    marks the positions in which they differ. With `on_one_lattice`, no obligor is kept separate.
    """

    def __init__(
        self,
        method: methods.Analytic,
        wanted: Sequence[measures.Measure],
        book: ObligorPools,
        work: Work,
        readings: Sequence[Reading] = (),
        *,
        sides: Sequence[ObligorPools] = (),
        traded: Array | None = None,
        on_one_lattice: bool = False,
    ) -> None:
        self._readings, self._traded, self._on_one_lattice = readings, traded, on_one_lattice
        self._method, self._wanted, self._book, self._work = method, wanted, book, work
        conditional = Conditional(book, work)
        self._books = list(sides) or [book]
        self._conditionals = [Conditional(side, work) for side in sides] or [conditional]
        self.space = FactorSpace(conditional, reach_for(wanted))

    def solve(self) -> Solved:
        (solved,) = self.solve_sides()
        return solved

    def solve_sides(self) -> list[Solved]:
        method, books, space = self._method, self._books, self.space
        width = max(book.width for book in books)

        def on_nodes(solution: Callable[[Conditional, Nodes], Solution]) -> Callable[[int], list[Solution]]:
            return partial(self._on_nodes, solution, self._conditionals)

        if isinstance(method, methods.Fourier):
            return (
                self._poisson(method) if counts_poisson_events(method, self._book) else self._fourier(method)
            )
        if isinstance(method, methods.Granularity):
            if not space.dimension:
                detail = (
                    "a group depends on no factor, so granularity cannot measure it alone; use saddlepoint"
                )
                raise InvalidRequest([Fault.at("standalone_by", detail=detail)])
            # The direction of the loss is part of this method's formula, so each side keeps its own.
            spaces = [(each, space.facing(each)) for each in self._conditionals]
            return self._refined(
                lambda level: [granularity.Granularity(*each, level) for each in spaces],
                3 * width,
                lambda level: granularity.node_count(space, level),
            )
        if isinstance(method, methods.LargePortfolio) or not self._book.blocks:
            # Nothing smooths this law between the nodes, so it takes as many as come cheaply.
            first = sum(space.count(level) * (width + 30) <= _FREE_CELLS for level in range(1, 8))
            return self._refined(on_nodes(Systematic), 2 * width, first=first)
        if isinstance(method, methods.Saddlepoint):
            cells = max(map(saddlepoint.cells_per_node, books)) + 4 * GRID_CELLS
            smooth = self._refined(on_nodes(partial(saddlepoint.Saddlepoint, traded=self._traded)), cells)
            if method.hessian or not any(map(self._is_lumpy, smooth)) or not self._has_coarse_lattice(smooth):
                return smooth
            exact = self._fourier(methods.Fourier(tolerance=method.tolerance))
            return exact if all(map(self._is_precise, exact)) else smooth
        return self._refined(on_nodes(Normal), 3 * width + 4 * GRID_CELLS)

    def _on_nodes(
        self, solution: Callable[[Conditional, Nodes], Solution], sides: list[Conditional], level: int
    ) -> list[Solution]:
        nodes = self.space.nodes(level)
        return [solution(side, nodes) for side in sides]

    def _refined(
        self,
        solve: Callable[[int], list[Solution]],
        cells_per_node: float,
        count: Callable[[int], int] | None = None,
        first: int = 0,
        loss_unit: float | None = None,
    ) -> list[Solved]:
        """Solves on ever finer rules until the result is precise.

        It stops at a modest amount of work or, if a tolerance is stated, at the limit.
        """
        count, tolerance, work = count or self.space.count, self._method.tolerance, self._work
        searched = 12 * self.space.dimension * self._book.width  # for the direction of the loss
        work.allow(count(first) * cells_per_node + searched, _ADVICE, "method", "kind")
        most = work.most_cells if tolerance else min(_MODEST_CELLS, work.most_cells)
        most_nodes = min(
            MAX_NODES, _MOST_NODE_CELLS // max(self._book.loadings.shape[1], 1), most // cells_per_node
        )
        tolerance = tolerance or (_SOBOL_TOLERANCE if self.space.dimension > 2 else _GRID_TOLERANCE)
        for level in itertools.count(first):
            cells = count(level) * cells_per_node
            sides = [Solved(each, None, loss_unit, cells, tolerance) for each in solve(level)]
            if not count(level) < count(level + 1) <= most_nodes or all(map(self._is_precise, sides)):
                break
        return sides

    def _is_precise(self, solved: Solved) -> bool:
        expected_loss = float(solved.solution.book.expected_losses.sum())
        return solved.reads_precisely(self._readings) and all(
            solved.meets_tolerance(measure, values_of(solved.solution, measure, expected_loss))
            for measure in self._wanted
        )

    def _is_lumpy(self, solved: Solved) -> bool:
        solution, expected_loss = solved.solution, float(solved.solution.book.expected_losses.sum())
        losses = [solution.laws[0].value(each) for each in self._wanted if not isinstance(each, MOMENTS)]
        losses += [loss for reading in self._readings for loss in reading]
        kind = self._method.kind
        return any(is_lumpy(kind, solution, loss, reach_of(solution, loss, expected_loss)) for loss in losses)

    def _has_coarse_lattice(self, sides: list[Solved]) -> bool:
        """Returns whether one lattice holds every side and makes the exact distribution cheap."""
        books = self._books
        if any(book.direct.amount.size or largest_step(book) for book in books):
            return False
        unit = own_unit(books)
        if max(each.solution.largest_approximated for each in sides) > 1.001 * _COARSE_UNITS * unit:
            return False
        points = max(sum(float(block.ranges.sum()) for block in book.blocks) for book in books) / unit + 1
        cells = self.space.count(0) * max(map(fourier.cells_per_point, books)) * points
        return points <= _USUAL_POINTS and 2 * cells <= min(_MODEST_CELLS, self._work.most_cells)

    def _fourier(self, method: methods.Fourier) -> list[Solved]:
        space, work = self.space, self._work
        affordable = _MODEST_CELLS / (2 * space.count(0) * max(map(fourier.cells_per_point, self._books)))
        usual, most = min(max(affordable, _FEWEST_POINTS), 2**14), min(8 * affordable, 2 * _USUAL_POINTS)
        span = max(sum(float(block.ranges.sum()) for block in book.blocks) for book in self._books)
        states = max(usual, min(span / (method.loss_unit or math.inf), _MOST_STEPS))
        books, coarser_books = self._in_steps(states)
        if method.loss_unit or self._on_one_lattice:
            lattice = plain_lattice(books, method.loss_unit, span, usual, most)
        else:
            lattice = choose_lattice(books, usual, most, self._traded)
        cells = max(
            fourier.cells_per_point(book) * fourier.point_count(book, lattice) + book.width for book in books
        )
        work.allow(space.count(0) * cells, "raise loss_unit, or use saddlepoint", "method", "loss_unit")
        conditionals = [Conditional(book, work) for book in books]
        solve = partial(self._on_nodes, partial(fourier.Fourier, lattice=lattice), conditionals)
        sides = self._refined(solve, cells, loss_unit=lattice.unit)
        first = sides[0].solution
        assert isinstance(first, fourier.Fourier)

        def coarser(book: ObligorPools, doubled: Lattice) -> Solution:
            return fourier.Fourier(Conditional(book, work), first.nodes, doubled)

        return [_with_error(*each, lattice, coarser) for each in zip(sides, coarser_books, strict=True)]

    def _poisson(self, method: methods.Fourier) -> list[Solved]:
        dependence, work = self._book.portfolio.dependence, self._work
        assert isinstance(dependence, GammaSectors)
        books, coarser_books = self._in_steps(_MOST_STEPS)
        sides = [Sectors(book, dependence.variances) for book in books]
        per_point = 8 * len(sides[0].variances) * (1 + len(self._wanted))
        affordable = max(_MODEST_CELLS / per_point, _FEWEST_POINTS)
        usual, most = min(affordable, _USUAL_POINTS), min(4 * affordable, 2 * _USUAL_POINTS)
        lattice = plain_lattice(books, method.loss_unit, max(each.reach(0.0) for each in sides), usual, most)
        points = max(each.reach(lattice.unit) for each in sides) / lattice.unit
        check_points(points, lattice.unit)
        work.allow(per_point * points, "raise loss_unit", "method", "loss_unit")

        def coarser(book: ObligorPools, doubled: Lattice) -> Solution:
            return Poisson(Sectors(book, dependence.variances), work, doubled)

        solved = (
            Solved(Poisson(each, work, lattice), None, lattice.unit, per_point * points) for each in sides
        )
        return [_with_error(*each, lattice, coarser) for each in zip(solved, coarser_books, strict=True)]

    def _in_steps(self, states: float) -> tuple[list[ObligorPools], list[ObligorPools]]:
        """Returns the sides with about so many states for their continuous losses, and with half as many."""
        if not any(map(largest_step, self._books)):
            return self._books, self._books
        halvings = halvings_for(self._books, states)
        fine, coarse = (
            [pool_book(book.portfolio, halvings=each) for book in self._books]
            for each in (halvings, halvings - 1)
        )
        return fine, coarse


def _with_error(
    solved: Solved,
    coarser_book: ObligorPools,
    lattice: Lattice,
    solve: Callable[[ObligorPools, Lattice], Solution],
) -> Solved:
    solution, book = solved.solution, solved.solution.book
    assert isinstance(solution, fourier.Fourier | Poisson)
    unit = 0.0 if lattice.holds(book) else lattice.unit
    if not unit and not largest_step(book):
        return solved
    coarser = solve(coarser_book, lattice._replace(unit=lattice.unit + unit))
    error = LatticeError(book, solution.laws[0], coarser.laws[0], lattice, solution.frequencies())
    return solved._replace(coarser=coarser, discretisation=error)

"""Reverse stress: from a loss back to the factors."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import optimize, sparse

from tailcast.analyses.stress.distributions import FactorDistribution
from tailcast.analyses.stress.scenarios import StressBase
from tailcast.backend.streams import GROUP
from tailcast.errors import LimitExceeded
from tailcast.methods.monte_carlo.columns import weight_matrix
from tailcast.methods.monte_carlo.run import MonteCarloRun
from tailcast.numerics.arrays import Floats
from tailcast.progress import Progress, part_of
from tailcast_schemas.decisions.stress import LikelyMove, ReverseOptions, ReverseResult, TailMoves
from tailcast_schemas.faults import Fault
from tailcast_schemas.results import ResultWarning

MAX_SEARCHED_FACTORS = 200
_FARTHEST = 12.0  # standard deviations; under Student-t, as many as are as rare
_RADII = np.arange(1, 13) / 12
_POLISHED, _STEPS = 3, 60
_DRAWN_CELLS = 2**22


class Search:
    def __init__(self, stress_base: StressBase, reverse: ReverseOptions) -> None:
        self._dependence, self._losses = stress_base.dependence("reverse"), reverse.losses
        self.warnings: list[ResultWarning] = []
        if not reverse.losses:
            return
        if (count := len(self._dependence.factors)) > MAX_SEARCHED_FACTORS:
            detail = (
                f"{count:,} factors exceed the limit of {MAX_SEARCHED_FACTORS} for a search; remove losses"
            )
            raise LimitExceeded([Fault.at("reverse", "losses", detail=detail)])
        self._expectations = stress_base.expectations(_FARTHEST - 4)
        laws = len(reverse.losses) * (count + 3) * (2 * len(_RADII) + _POLISHED * _STEPS // 3)
        cells = laws * (self._expectations.cells + count**2)
        stress_base.limits.check(
            "max_analytic_cells", cells, "cells of work (give fewer)", "reverse", "losses"
        )

    def result(self, simulation: MonteCarloRun, progress: Progress) -> ReverseResult:
        tails, moves = list(tail_moves(simulation, part_of(progress, 0, 0.5))), []
        for done, loss in enumerate(self._losses):
            moves.append(
                self._likely_move(loss, tails, partial(progress, 0.5 + done / len(self._losses) / 2))
            )
        return ReverseResult(factors=self._dependence.factors, tail_moves=tails, likely_moves=moves)

    def _likely_move(self, loss: float, tails: list[TailMoves], check: Callable[[], None]) -> LikelyMove:
        """Finds the likeliest move of the factors that gives this loss.

        An elliptical law's density falls with Mahalanobis's distance, so the nearest move is likeliest.
        """
        sizes, axes = np.linalg.eigh(self._dependence.correlation)
        root = axes[:, sizes > 1e-10] * np.sqrt(sizes[sizes > 1e-10])
        law = FactorDistribution.of(self._dependence)
        pinned, rank = replace(law, covariance=0 * law.covariance), root.shape[1]

        def excess(point: Floats) -> float:
            return self._expectations.total(pinned.at(root @ point, float(point @ point), rank), check) - loss

        guesses = [np.linalg.lstsq(root, np.array(each.values))[0] for each in tails[:4]]
        together = np.linalg.lstsq(root, np.ones(len(root)))[0]
        farthest = min(float(law.of_score(np.array([_FARTHEST]))[0]), 1e3)
        point = _nearest(excess, [*guesses, together, -together, *root, *-root], farthest)
        if point is None:
            message = (
                f"No move of up to {farthest:.3g} standard deviations was found to cost {loss:g} on average."
            )
            self.warnings.append(ResultWarning(code="loss_not_reached", message=message))
            return LikelyMove(loss=loss, values=None, distance=None)
        return LikelyMove(loss=loss, values=(root @ point).tolist(), distance=float(np.linalg.norm(point)))


def _nearest(excess: Callable[[Floats], float], directions: list[Floats], farthest: float) -> Floats | None:
    """Finds the nearest point at which the excess is not negative, if any.

    It searches along each direction, and then by SLSQP from the best few.
    """
    origin = np.zeros_like(directions[0])
    scale = -excess(origin)
    if scale <= 0:
        return origin
    radii = np.expm1(_RADII * np.log1p(farthest))

    def first_along(direction: Floats) -> tuple[float, Floats]:
        """Returns the distance to the first such point in this direction, and the point.

        A direction that falls short ranks after the others, by its excess.
        """
        unit, below = direction / np.linalg.norm(direction), 0.0
        for radius in radii:
            if (found := excess(radius * unit)) >= 0:
                # Bisection, since the excess jumps where an obligor has no risk of its own.
                for _ in range(8):
                    middle = (below + radius) / 2
                    below, radius = (below, middle) if excess(middle * unit) >= 0 else (middle, radius)
                return radius, radius * unit
            below = radius
        return farthest * (1 - found / scale), farthest * unit

    starts = sorted((first_along(each) for each in directions if each.any()), key=lambda start: start[0])
    points = [point for _, point in starts[:_POLISHED]]
    for point in points[:]:
        polished = optimize.minimize(
            _half_square,
            point,
            jac=True,
            method="SLSQP",
            bounds=optimize.Bounds(-farthest, farthest),
            constraints=optimize.NonlinearConstraint(lambda z: [excess(z) / scale], 0, np.inf),
            tol=1e-10,
            options={"maxiter": _STEPS},
        )
        points.append(polished.x)
    reached = [
        point
        for point in points
        if np.linalg.norm(point) <= farthest * (1 + 1e-9) and excess(point) >= -1e-7 * scale
    ]
    return min(reached, key=lambda point: float(point @ point), default=None)


def _half_square(point: Floats) -> tuple[float, Floats]:
    """Returns half the squared length, and its gradient."""
    return float(point @ point) / 2, point.copy()


def tail_moves(simulation: MonteCarloRun, progress: Progress) -> Iterator[TailMoves]:
    """Yields the factors' means under each measure's weights.

    Each is computed as a contribution, as if the factor were a position's loss.
    """
    sampler, backend, count = simulation.sampler, simulation.backend, simulation.sample.scenario_count
    step = max(_DRAWN_CELLS // (sampler.driver_count + sampler.factor_count), 1)
    for done, (measure, found) in enumerate(zip(simulation.measures, simulation.estimates, strict=True)):
        weights, (layout,) = weight_matrix(simulation.sample, [found.weighting()])
        groups, starts, columns, values = map(backend.arrays.to_host, weights[:4])
        matrix = sparse.csr_array((values, columns, starts), (len(starts) - 1, weights.column_count))
        scenarios = (groups[:, None] * GROUP + np.arange(GROUP)).ravel()
        sums = np.zeros((weights.column_count, sampler.factor_count))
        for start in range(0, count, step):
            progress((done + start / count) / len(simulation.measures))
            draws = backend.draw(sampler, start, min(start + step, count))
            first, stop = np.searchsorted(scenarios, [start, start + len(draws.scales)])
            chosen = scenarios[first:stop] - start
            sums += matrix[first:stop].T @ (draws.factors[:, chosen] / draws.scales[chosen]).T
        means, errors = layout.read(sums.T)
        yield TailMoves(measure=measure.name, values=means.tolist(), std_errors=errors.tolist())

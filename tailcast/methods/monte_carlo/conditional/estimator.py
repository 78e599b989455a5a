"""Puts conditional estimates in place of the sample's own, so that they still add up to the measure."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tailcast.measures.estimate import Weighting
from tailcast.measures.quantile import FEWEST_WEIGHTED
from tailcast.measures.sample import standard_error
from tailcast.methods.monte_carlo.columns import Columns, Parts
from tailcast.methods.monte_carlo.conditional.densities import Densities
from tailcast.methods.monte_carlo.conditional.idiosyncratic import IdiosyncraticPart
from tailcast.methods.monte_carlo.conditional.ranked import RankedScenarios
from tailcast.methods.monte_carlo.conditional.states import States, in_order_of_keys, stepped_positions
from tailcast.methods.monte_carlo.conditional.systematic import SystematicPart
from tailcast.methods.monte_carlo.run import MonteCarloRun
from tailcast.numerics.arrays import Floats, Ints

MOST_POSITIONS = 200_000  # Each holds a row of batches until the residual is known.
_FEWEST_CELLS = 2**20
_CELLS_PER_EVALUATION = 600  # Each part costs about a tenth of the simulation, whose cells are cheaper.
_MOST_ROUNDS = 50
_SKEW_SCENARIOS = 25  # This was set by the coverage on a book with one giant.
_FAR = 5.0  # standard errors


class Improved(NamedTuple):
    conditional: Ints  # the positions whose estimate is conditional
    residual_shares: Floats  # of what the two kinds of estimate differ by in all


class ConditionalEstimator:
    def __init__(self, run: MonteCarloRun, positions: Ints) -> None:
        self._run, (self._positions, self._book) = run, in_order_of_keys(run.portfolio.book, positions)
        terms = len(run.portfolio.book.terms.amount)
        self._cells = max(terms * run.sample.scenario_count // _CELLS_PER_EVALUATION, _FEWEST_CELLS)

    @classmethod
    def of(cls, run: MonteCarloRun) -> "ConditionalEstimator | None":
        """Returns None if it would serve no position."""
        book = run.portfolio.book
        positions = stepped_positions(book) if 1 < book.position_count <= MOST_POSITIONS else ()
        return cls(run, np.asarray(positions)) if len(positions) else None

    @cached_property
    def _parts(self) -> tuple[RankedScenarios, SystematicPart, IdiosyncraticPart]:
        portfolio = replace(self._run.portfolio, book=self._book)
        systematic, idiosyncratic = (
            SystematicPart(portfolio, self._book),
            IdiosyncraticPart(portfolio, self._states),
        )
        return RankedScenarios(self._run), systematic, idiosyncratic

    @cached_property
    def _states(self) -> States:
        return States.of(self._book)

    @cached_property
    def _limits(self) -> list[Floats]:
        return list(map(self._run.portfolio.money.to_currency, self._states.loss_limits()))

    def improve(self, weighting: Weighting, usual_reading: Parts) -> Improved | None:
        """Takes the sample's own estimates, and changes them in place. Returns None if they are to stay."""
        weights, (values, deviations, jumps) = abs(weighting.weights.values), usual_reading
        one_scenario = float((weights**2).sum()) / (float(weights.sum()) or 1.0)
        if one_scenario * FEWEST_WEIGHTED > 1:
            return None
        own, own_deviations, own_jumps = self._estimates(weighting, 1 / one_scenario)
        usual, usual_deviations = values[self._positions], deviations[self._positions]

        # The variance that the sample's own estimate should have is that of a count of defaults. What the
        # sample shows is too low when it has drawn few, and would tie the choice to that luck.
        least, most = self._limits
        bounds = np.maximum(-least, most)
        sizes = np.minimum(np.abs(own), bounds)
        expected, variances = sizes * (bounds - sizes) * one_scenario, standard_error(own_deviations) ** 2
        rows = np.flatnonzero(variances < np.maximum(expected, standard_error(usual_deviations) ** 2))
        residual, residual_deviations = (
            (first[rows] - second[rows]).sum(axis=0)
            for first, second in ((usual, own), (usual_deviations, own_deviations))
        )
        # The two differ by more than chance if the sample has missed something, which its errors allow for.
        if not rows.size or abs(residual) > _FAR * float(standard_error(residual_deviations)):
            return None
        spread = _spread(own[rows], usual[rows].sum(), (expected + variances)[rows], least[rows], most[rows])
        if spread is None:
            return None
        conditional, residual_shares = self._positions[rows], np.zeros(len(values))
        values[conditional], shares = spread
        # A default probability is skewed over the factors, so a few scenarios usually understate its spread.
        widening = math.sqrt(1 + _SKEW_SCENARIOS * one_scenario)
        deviations[conditional] = widening * own_deviations[rows] + np.outer(shares, residual_deviations)
        jumps[conditional] = own_jumps[rows] + np.outer(
            shares, (jumps[conditional] - own_jumps[rows]).sum(axis=0)
        )
        residual_shares[conditional] = shares
        return Improved(conditional, residual_shares)

    def _estimates(self, weighting: Weighting, tail_scenarios: float) -> Parts:
        (ranked, systematic, idiosyncratic), money = self._parts, self._run.portfolio.money
        rounding = 1e-14 * float(np.abs(ranked.atom_losses[[0, -1]]).max())
        tolerance = money.to_currency(money.tie_tolerance + 0.5) + rounding
        densities = Densities(weighting, ranked, tolerance, self._run.backend.arrays.to_host)
        sums = systematic.sums(ranked, densities, self._cells)
        sums += idiosyncratic.sums(ranked, densities, tail_scenarios, self._cells)
        return Columns.unscaled(weighting).split(sums)


def _spread(
    values: Floats, total: float, variances: Floats, least: Floats, most: Floats
) -> tuple[Floats, Floats] | None:
    """Moves the values within their limits, in proportion to their variances, until they add up to `total`.

    Returns them and their shares of a further change, or None if they cannot. Scaling would fail on a hedged
    book, whose total may be nil.
    """
    values, shares = np.clip(values, least, most), variances
    for _ in range(_MOST_ROUNDS):
        if not shares.sum() > 0:
            break
        shares = shares / shares.sum()
        wanted = values + shares * (total - values.sum())
        values = np.clip(wanted, least, most)
        if (values == wanted).all():
            return values, shares
        shares = np.where(values == wanted, shares, 0.0)
    return None

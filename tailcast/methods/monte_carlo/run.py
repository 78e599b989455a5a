"""Draws scenarios until there are as many as were asked for, or the measures are as precise."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from tailcast.backend.factor_model import FactorModel
from tailcast.backend.protocol import Backend, Scenarios
from tailcast.backend.streams import REPLICATES
from tailcast.measures.catalogue import estimate
from tailcast.measures.estimate import Estimate
from tailcast.measures.sample import Replicates, Sample
from tailcast.methods.monte_carlo.importance import blended, plan_mixture
from tailcast.methods.monte_carlo.preview import Preview, preview
from tailcast.methods.monte_carlo.rare_losses import RareLosses, rare_losses
from tailcast.methods.monte_carlo.unsampled_error import UnsampledError
from tailcast.methods.monte_carlo.warnings import FEW_TAIL_SCENARIOS, missed_target
from tailcast.numerics.arrays import Floats, Ints
from tailcast.portfolio.compile import CompiledPortfolio
from tailcast.portfolio.groups import Grouping
from tailcast.progress import Progress, part_of
from tailcast_schemas.measures import Measure
from tailcast_schemas.methods import MonteCarlo

_FEWEST_SAMPLED_ROWS = 30
_FIRST_ROUND = 2**15
_LEAST_GROWTH, _MOST_GROWTH = 1.25, 16.0
_MARGIN = 1.15  # errors are estimates too; aiming a little high usually saves a round


@dataclass(frozen=True)
class MonteCarloRun:
    portfolio: CompiledPortfolio
    backend: Backend
    sampler: FactorModel
    sample: Sample
    measures: Sequence[Measure]
    estimates: list[Estimate]
    unsampled_error: UnsampledError
    first_draws: Callable[[], Preview]

    @property
    def some_draws(self) -> Callable[[], Preview] | None:
        """A function that previews the run's draws under importance sampling, and otherwise `None`."""
        return self.first_draws if self.sampler.mixture.offsets.size else None

    def rare_losses(self, grouping: Grouping) -> RareLosses:
        return rare_losses(self.portfolio, grouping.of_position, self.sample.scenario_count, self.some_draws)


def sample_of(
    scenarios: Scenarios, portfolio: CompiledPortfolio, backend: Backend, near_order: Ints | None = None
) -> Sample:
    money = portfolio.money
    return Sample(
        backend.arrays,
        *scenarios,
        tie_tolerance=money.tie_tolerance,
        to_currency=money.to_currency,
        replicates=_replicates(portfolio.sampler.supplied.weights, len(scenarios.losses)),
        near_order=near_order,
    )


def _replicates(row_weights: Floats, count: int) -> Replicates | None:
    """Chooses the replicates for supplied factor scenarios.

    Many supplied rows are a sample, with an error of its own. A few are the law, and only passes vary.
    """
    rows = len(row_weights)
    if not rows:
        return None
    shares = row_weights / row_weights.sum()
    is_law = 1 / (shares**2).sum() < _FEWEST_SAMPLED_ROWS and count >= 2 * rows
    return Replicates(count // rows, rows) if is_law else Replicates(rows)


def measured(
    portfolio: CompiledPortfolio,
    measures: Sequence[Measure],
    backend: Backend,
    sampler: FactorModel,
    sample: Sample,
) -> MonteCarloRun:
    draws = cache(partial(preview, sampler, backend))
    some_draws = draws if sampler.mixture.offsets.size else None
    whole = np.zeros(portfolio.book.position_count, np.int64)
    rare = rare_losses(portfolio, whole, sample.scenario_count, some_draws)
    unsampled_error = UnsampledError.of(portfolio, sample, rare, draws)
    estimates = [
        unsampled_error.widen(each, estimate(each, sample, portfolio.expected_loss)) for each in measures
    ]
    return MonteCarloRun(
        portfolio=portfolio,
        backend=backend,
        sampler=sampler,
        sample=sample,
        measures=measures,
        estimates=estimates,
        unsampled_error=unsampled_error,
        first_draws=draws,
    )


def simulate(
    portfolio: CompiledPortfolio,
    measures: Sequence[Measure],
    method: MonteCarlo,
    most: int,
    backend: Backend,
    progress: Progress,
) -> MonteCarloRun:
    return simulate_keeping(portfolio, measures, method, most, backend, progress)[0]


def simulate_keeping(
    portfolio: CompiledPortfolio,
    measures: Sequence[Measure],
    method: MonteCarlo,
    most: int,
    backend: Backend,
    progress: Progress,
    twin: CompiledPortfolio | None = None,
) -> tuple[MonteCarloRun, Scenarios]:
    """Simulates the portfolio, and also returns the unsorted scenarios, which a what-if reuses.

    Importance sampling also aims at the tail of `twin`, a book that is to be drawn on the same scenarios.
    """
    sampler = portfolio.sampler
    can_grow = method.target_error is not None and measures and not sampler.supplied.weights.size
    count = min(most, _FIRST_ROUND) if can_grow else most
    if method.sampling == "auto" and measures:
        plan = partial(
            plan_mixture,
            measures=measures,
            scenarios=count,
            backend=backend,
            progress=part_of(progress, 0, 0),
        )
        mixture = plan(portfolio) if twin is None else blended([plan(portfolio), plan(twin)])
        sampler = sampler._replace(mixture=mixture)

    # Under a target the end is unknown, so each round fills only part of what is left of the bar.
    reached = 1.0 if count == most else 0.05
    scenarios = backend.simulate(sampler, portfolio.book, 0, count, part_of(progress, 0, reached))
    while True:
        found = measured(portfolio, measures, backend, sampler, sample_of(scenarios, portfolio, backend))
        if count == most or method.target_error is None:
            break
        growth = max(_growth_needed(each, method.target_error) for each in found.estimates)
        if growth <= 1:
            break
        wanted = count * min(max(growth * _MARGIN, _LEAST_GROWTH), _MOST_GROWTH)
        drawn, count = count, min(most, REPLICATES * math.ceil(wanted / REPLICATES))
        began, reached = (
            reached,
            reached + (1 - reached) * 0.9 * count / max(count, min(most, drawn * growth)),
        )
        del found  # or two sorted copies would be held at once
        more = backend.simulate(sampler, portfolio.book, drawn, count, part_of(progress, began, reached))
        join = backend.arrays.xp.concatenate
        weights = None if more.weights is None else join([scenarios.weights, more.weights])
        scenarios = Scenarios(join([scenarios.losses, more.losses]), weights)
    return found, scenarios


def _growth_needed(found: Estimate, target: float) -> float:
    """Returns how many times more scenarios the target error takes.

    An error read off too few of them is not believed.
    """
    growth = FEW_TAIL_SCENARIOS / found.tail_scenarios
    allowed = target * abs(found.value)
    if missed_target(found, target):
        growth = max(growth, (found.std_error / allowed) ** 2 if allowed else math.inf)
    return growth

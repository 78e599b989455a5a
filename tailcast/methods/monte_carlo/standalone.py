"""Each group's measures on its own."""

from collections.abc import Sequence

import numpy as np

from tailcast.interruption import checkpoint
from tailcast.measures.catalogue import estimate
from tailcast.measures.heavy_tails import is_infinite
from tailcast.methods.estimates import Shares
from tailcast.methods.monte_carlo.run import MonteCarloRun, sample_of
from tailcast.methods.monte_carlo.unsampled_error import UnsampledError
from tailcast.portfolio.groups import Grouping
from tailcast.progress import Progress, part_of
from tailcast_schemas.measures import Measure


def standalone(
    simulation: MonteCarloRun, grouping: Grouping, measures: Sequence[Measure], progress: Progress
) -> list[Shares]:
    """Returns each group's measures on its own.

    They use the portfolio's scenarios, so that a coherent measure's contribution never exceeds the
    stand-alone value.
    """
    portfolio, backend, count = simulation.portfolio, simulation.backend, len(grouping.keys)
    found = [Shares(*np.full((2, count), np.inf)) for _ in measures]
    expected_losses = grouping.total(portfolio.expected_losses).tolist()
    rare = simulation.rare_losses(grouping)
    for group, members in enumerate(grouping.members()):
        checkpoint()
        own, watch = portfolio.select(members), part_of(progress, group / count, (group + 1) / count)
        scenarios = backend.simulate(simulation.sampler, own.book, 0, simulation.sample.scenario_count, watch)
        sample = sample_of(scenarios, portfolio, backend)
        unsampled_error = UnsampledError.of(own, sample, rare.of(group), simulation.first_draws)
        for measure, shares in zip(measures, found, strict=True):
            if not is_infinite(measure, own.tail_index):
                alone = unsampled_error.widen(measure, estimate(measure, sample, expected_losses[group]))
                shares.values[group], shares.std_errors[group] = alone.value, alone.std_error
    return found

"""The factors of a few scenarios, from which to work out how often a run draws a given loss."""

from typing import NamedTuple

import numpy as np

from tailcast.backend.factor_model import Draws, FactorModel, Mixture
from tailcast.backend.protocol import Backend
from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Floats

_SCENARIOS = 1024


class Preview(NamedTuple):
    draws: Draws
    run_weights: Floats  # what each scenario would weigh in the run


def preview(sampler: FactorModel, backend: Backend) -> Preview:
    """Draws a few scenarios' factors, with the weights that the run would give them.

    Half are unshifted, and the shifts share the rest evenly, so that the least of them is seen too.
    """
    plan = sampler.mixture
    if count := len(plan.offsets):
        shares = np.append(count - 1.0, np.ones(count - 1))
        sampler = sampler._replace(mixture=Mixture.of(shares, plan.shifts, plan.directions))
    draws = backend.draw(sampler, 0, _SCENARIOS)
    return Preview(draws, likelihood_ratios(plan, draws.drivers))


def likelihood_ratios(plan: Mixture, drivers: Floats) -> Floats:
    """Returns the weight that the plan would give to each column of drivers."""
    if not plan.offsets.size:
        return np.ones(drivers.shape[1])
    checkpoint()
    exponents = np.einsum("cd,ds->cs", plan.shifts, drivers) + plan.offsets[:, None]
    weights: Floats = 1 / np.exp(exponents).sum(axis=0)
    return weights

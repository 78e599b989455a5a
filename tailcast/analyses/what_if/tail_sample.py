"""A sample whose body is only counted. No tail measure reads it, and sorting it is most of the time."""

import numpy as np

from tailcast.backend.protocol import Scenarios
from tailcast.backend.streams import REPLICATES
from tailcast.measures.distortions import distortion_of
from tailcast.measures.sample import Sample
from tailcast.numerics.arrays import HOST
from tailcast.portfolio.compile import CompiledPortfolio
from tailcast_schemas.results import Distribution
from tailcast_schemas.risk import RiskRequest

_WIDEST_REACH = 0.02
_FEWEST_IN_REACH = 100  # scenarios under plain sampling; four standard errors are then within the margin
_READ, _SORTED = 2.1, 2.5  # times the reach: VaR's kernel goes as far as twice its tail probability
_BIN_BITS = 12


def tail_sample(
    scenarios: Scenarios, request: RiskRequest, portfolio: CompiledPortfolio, base: Distribution
) -> Sample | None:
    """Returns a sample that sorts only the tail, for importance sampling on the host.

    It returns `None` if anything asked for might read the body. The body's atoms are the upper edges of
    narrow bins, so the exceedance at each of them is still exact.
    """
    (losses, weights), money = scenarios, portfolio.money
    reach = max(distortion_of(measure).reach for measure in request.measures)
    if (
        not isinstance(weights, np.ndarray)
        or not _FEWEST_IN_REACH / len(losses) <= reach <= _WIDEST_REACH
        or portfolio.sampler.supplied.weights.size
        or request.tranches
        or (portfolio.groupings and not request.standalone_by)  # Conditional contributions read the body.
        or request.exceedance_at
    ):
        return None
    cut = money.to_units(np.array(base.losses))[np.array(base.exceedance) >= _SORTED * reach]
    least = int(losses.min())
    if not cut.size or (width := int(cut[-1]) - least) <= 0:
        return None
    shift = max(width.bit_length() - _BIN_BITS, 0)
    bins = losses - least
    bins >>= shift
    count = width >> shift
    head = np.flatnonzero(bins >= count)
    if len(head) < _FEWEST_IN_REACH:  # a hedge or a sale has drawn the tail in below the base's
        return None
    masses = np.bincount(np.minimum(bins, count, out=bins), weights)[:count]
    edges = least + (np.arange(1, count + 1) << shift) - 1
    sample = Sample(
        HOST,
        np.concatenate([losses[head], edges]),
        np.concatenate([weights[head], masses]),
        tie_tolerance=money.tie_tolerance,
        to_currency=money.to_currency,
    )
    if sample.starts[min(sample.atom_at(_READ * reach) + 2, sample.atom_count)] > len(head):
        return None
    sample.scenario_count, sample.order = len(losses), head[sample.order[: len(head)]]
    sample.replicates = sample.order & (REPLICATES - 1)
    whole = len(weights) - len(weights) % REPLICATES
    totals = weights[:whole].reshape(-1, REPLICATES).sum(axis=0)
    totals[: len(weights) - whole] += weights[whole:]
    sample.replicate_probabilities = totals / totals.sum()
    return sample

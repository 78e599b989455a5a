"""Coherent measures: an atom `x` weighs `g(P[L >= x]) - g(P[L > x])` (Overbeck, equations 3 and 7).

Errors come from the influence function of such an L-statistic, the integral of `g'(P[L > x])` up to a
scenario's loss (Serfling, Approximation Theorems of Mathematical Statistics, chapter 8).
"""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from tailcast.interruption import checkpoint
from tailcast.measures.distortions import Distortion
from tailcast.measures.estimate import Estimate, InfluenceTerm, Weighting, around
from tailcast.measures.quantile import Threshold, effective_scenarios, kernel_weights
from tailcast.measures.sample import RANK_TOLERANCE, Sample, standard_error
from tailcast.numerics.arrays import Array

_SMOOTHED_KINKS = 4
_BANDS = 16
_GIANT_GAP = 0.5  # of the range of the weighted losses


def spectral_measure(sample: Sample, distortion: Distortion) -> Estimate:
    _, weights, slopes = _atom_weights(sample, distortion)
    xp, atoms = sample.xp, len(weights)
    losses = sample.losses[:atoms]
    value = float(losses[-1] + (weights * (losses - losses[-1])).sum())

    rises = xp.zeros(atoms)
    rises[:-1] = slopes[:-1] * (losses[:-1] - losses[1:])
    rises[-1] = _rise_below_last_atom(sample, distortion, atoms)
    influence = xp.cumsum(rises[::-1])[::-1]
    deviations = sample.deviations(sample.per_probability(0, influence))
    error = float(standard_error(deviations))

    tail_scenarios = effective_scenarios(sample, weights, distortion.reach)
    interval = around(value, error, sample.critical_value)
    return Estimate(
        value=value,
        std_error=error,
        interval=interval,
        tail_scenarios=tail_scenarios,
        weighting=partial(_weighting, sample, distortion),
        conditional_weighting=partial(_weighting, sample, distortion, keeps_ties=True),
        deviations=deviations,
    )


def _atom_weights(sample: Sample, distortion: Distortion) -> tuple[Array, Array, Array]:
    """Returns `g` at the atoms' edges, each atom's weight, and the slope of `g` just below each atom."""
    xp, tails = sample.xp, sample.exceedance[: sample.atom_at(distortion.reach) + 2]
    cumulative = distortion.value(tails, sample.arrays)
    cumulative[-1] = 1.0
    checkpoint()
    # A tail probability on a kink counts as inside it, as for VaR.
    slopes = distortion.slope(tails[1:] * (1 - RANK_TOLERANCE), sample.arrays)
    checkpoint()
    return cumulative, xp.maximum(xp.diff(cumulative), 0.0), slopes


def _weighting(sample: Sample, distortion: Distortion, keeps_ties: bool = False) -> Weighting:
    cumulative, weights, slopes = _atom_weights(sample, distortion)
    influences = list(_influences(sample, distortion, cumulative, weights, slopes, keeps_ties))
    beyond = sample.xp.full(1, min(float(sample.masses[0]), distortion.reach) / 2)
    above = sample.xp.concatenate([distortion.slope(beyond, sample.arrays), slopes[:-1]])
    has_edge = len(weights) < sample.atom_count and float(above[-1]) > float(above.max()) / 2
    rivals = list(_blurred_edge(sample, distortion, float(above[-1]))) if keeps_ties and has_edge else []
    shared, terms = sample.share_out(0, weights), influences + rivals
    return Weighting(
        shared, sample.replicate_probabilities, terms, above=above, rival_count=len(rivals), may_jump=False
    )


def _blurred_edge(sample: Sample, distortion: Distortion, slope: float) -> Iterator[InfluenceTerm]:
    """Yields the weights with their edge spread over its 95% interval, if scenarios enough lie there.

    An influence term is linear in the edge's error. These weights show how far a contribution bends with it.
    """
    threshold, xp = Threshold(sample, distortion.reach), sample.xp
    if threshold.has_wide_interval():
        reach = min(sample.critical_value * threshold.error, distortion.reach, 1 - distortion.reach)
        start, tails = (
            distortion.reach - reach,
            sample.exceedance[: sample.atom_at(distortion.reach + reach) + 2],
        )
        cumulative = distortion.value(xp.minimum(tails, start), sample.arrays)
        weights = xp.diff(cumulative + slope / 2 * xp.clip(tails - start, 0, 2 * reach))
        yield InfluenceTerm(
            sample.share_out(0, weights / float(weights.sum())), np.zeros(sample.replicate_count)
        )


def _rise_below_last_atom(sample: Sample, distortion: Distortion, atoms: int) -> float:
    """Returns the influence of the drop below a large last atom that may in truth end short of the reach."""
    if atoms == sample.atom_count or int(sample.starts[atoms] - sample.starts[atoms - 1]) == 1:
        return 0.0
    margin = sample.critical_value * Threshold(sample, distortion.reach).error
    if not float(sample.exceedance[atoms]) - distortion.reach < margin < float(sample.masses[atoms - 1]):
        return 0.0
    slope = distortion.slope(sample.xp.full(1, distortion.reach * (1 - RANK_TOLERANCE)), sample.arrays)
    return float(slope[0] * (sample.losses[atoms - 1] - sample.losses[atoms]))


def _influences(
    sample: Sample, distortion: Distortion, cumulative: Array, weights: Array, slopes: Array, keeps_ties: bool
) -> Iterator[InfluenceTerm]:
    """Yields the terms by which the ranking's sampling error enters the contributions.

    A scenario pushes the milder ones down the ranks, and so changes their weights. What that does to a
    contribution depends on the position's mean loss wherever the slope falls. One influence term measures
    that mean at each sharp kink, and one in each band of atoms between them.
    """
    xp, atoms = sample.xp, len(weights)
    densities = weights / sample.masses[:atoms]
    above = xp.concatenate([densities[:1], slopes[:-1]])
    falls = xp.maximum(above - slopes, 0.0)

    kinks = distortion.kinks
    kink_in = {sample.atom_at(kink): kink for kink in reversed(kinks[:_SMOOTHED_KINKS])}
    cuts = {0, atoms, *kink_in, *(atom + 1 for atom in kink_in)}
    if distortion.is_curved or len(kinks) > _SMOOTHED_KINKS:
        marks = xp.searchsorted(cumulative, xp.asarray(np.arange(1, _BANDS) / _BANDS), side="right")
        holders = (sample.arrays.to_host(marks) - 1).tolist()
        cuts.update(holders, (atom + 1 for atom, following in pairwise(holders) if atom == following))
        # A giant's mean loss jumps at its own gap, so no band may span that.
        gaps = sample.losses[: atoms - 1] - sample.losses[1:atoms]
        if atoms > 1 and float(gaps.max()) > _GIANT_GAP * float(gaps.sum()):
            cuts.add(int(gaps.argmax()) + 1)

    worse = np.zeros(sample.replicate_count)  # the probability of the bands before this one
    for first, stop in pairwise(sorted(cuts)):
        high, low, fall = float(above[first]), float(slopes[stop - 1]), float(falls[first:stop].sum())
        if high - low > 1e-9 * high:
            inside = sample.per_probability(first, xp.clip(densities[first:stop], low, high) - low)
            if first in kink_in:
                threshold = Threshold(sample, kink_in[first])
                is_sharp = keeps_ties and threshold.has_wide_interval()
                influence = threshold.likely_weights() if is_sharp else kernel_weights(threshold)
            else:
                influence = sample.share_out(first, falls[first:stop] / fall)
            yield InfluenceTerm(influence, sample.deviations(inside) + (high - low) * worse)
        worse = worse + sample.deviations(sample.per_probability(first, xp.ones(stop - first)))

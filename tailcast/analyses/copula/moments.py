"""Spearman's and Pearson's correlation, by quadrature over one variable and the other's conditional rank."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from tailcast.analyses.copula.pairs import EllipticalPair, Pair
from tailcast.analyses.shared.named_distributions import NamedDistribution
from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Array, Floats
from tailcast.numerics.distributions import normal_density
from tailcast.numerics.quadrature import gauss_panels

HEAVIEST_TAIL = 2.25  # at this index, 2e-7 of the variance lies beyond the farthest reach
_FARTHEST_REACH = 16.5  # the square of Student's variable still fits a double, whatever its dof
_STEP, _PANEL = 0.15, 1.25
_NEAR_MEDIAN = np.outer([-1, 1], 5.0 ** -np.arange(0.5, 5)).ravel()

Standardised = Callable[[Floats], Array]


def panel_rule(edges: Floats) -> tuple[Floats, Floats]:
    """Returns Gauss-Legendre nodes and weights on the panels between these edges, along the last axis."""
    nodes, weights = gauss_panels(1)
    widths, shape = np.diff(edges)[..., None], (*edges.shape[:-1], -1)
    return (edges[..., :-1, None] + widths * nodes).reshape(shape), (widths * weights).reshape(shape)


def standardised_loss(law: NamedDistribution, scores: Floats) -> Floats:
    """Returns the loss that has each normal score, less its mean and over its standard deviation."""
    family, depths = law.family, -special.log_ndtr(-np.abs(scores))
    values, is_upper = np.empty_like(depths), law.upper_side * scores > 0
    values[is_upper] = family.quantile(1, depths[is_upper])
    values[~is_upper] = family.quantile(-1, depths[~is_upper])
    return law.upper_side * (values - family.mean) / family.std


def spearman(pair: Pair) -> float:
    if isinstance(pair, EllipticalPair) and (pair.dof is None or pair.correlation in (-1, 0, 1)):
        return (
            6 / math.pi * math.asin(pair.correlation / 2) if abs(pair.correlation) < 1 else pair.correlation
        )

    def uniform(scores: Floats) -> Array:
        return math.sqrt(12) * (special.ndtr(scores) - 0.5)

    return _mean_product(pair, uniform, uniform, 7.5)


def pearson(pair: Pair, first: NamedDistribution, second: NamedDistribution) -> float:
    """Returns Pearson's correlation of the two losses, each of which falls as its variable rises."""
    return _mean_product(
        pair,
        lambda scores: standardised_loss(first, -scores),
        lambda scores: standardised_loss(second, -scores),
        max(_reach(first), _reach(second)),
    )


def _reach(law: NamedDistribution) -> float:
    """Returns a score beyond which no variance is left."""
    scores = np.arange(-_FARTHEST_REACH, _FARTHEST_REACH + 0.1, 0.5)
    matters = standardised_loss(law, scores) ** 2 * normal_density(scores) > 1e-13
    return min(float(np.abs(scores[matters]).max()) + 0.5, _FARTHEST_REACH)


def _mean_product(pair: Pair, of_first: Standardised, of_second: Standardised, reach: float) -> float:
    checkpoint()
    count = math.ceil(reach / _STEP)
    first = _STEP * np.arange(-count, count + 1.0)[:, None]
    edges = np.linspace(-reach, reach, math.ceil(2 * reach / _PANEL) + 1)[None, :]
    if isinstance(pair, EllipticalPair) and pair.dof is not None:
        # Given an extreme first variable, the second leaps from one extreme to the other at one rank.
        leaps = np.clip(pair.rank_given(first, np.zeros(1)) + _NEAR_MEDIAN, -reach, reach)
        edges = np.sort(np.hstack([np.repeat(edges, len(first), axis=0), leaps]))
    ranks, weights = panel_rule(edges)
    second = np.clip(pair.second_given(first, ranks), -reach, reach)
    means = (of_second(second) * normal_density(ranks) * weights).sum(axis=1)
    scores = first.ravel()
    return min(max(_STEP * float(means @ (of_first(scores) * normal_density(scores))), -1.0), 1.0)

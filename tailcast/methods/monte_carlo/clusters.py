"""Splits the drivers of bad scenarios into the separate ways in which a book loses.

Drivers have variance 1, and less along the one direction in which a book loses. So a larger variance along
some axis shows two directions. Products use `einsum`, whose rounding does not depend on a BLAS or its
threads.
"""

import math
from typing import NamedTuple

import numpy as np

from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Floats

_MOST_CLUSTERS = 8
_FEWEST_POINTS = 4
_POWER_STEPS, _LLOYD_STEPS = 8, 2


class Cluster(NamedTuple):
    share: float
    centre: Floats
    effective_count: float


def find_clusters(points: Floats, weights: Floats) -> list[Cluster]:
    """Splits the weighted points into clusters.

    `points` has a column for each scenario, and `weights` add up to 1.
    """
    clusters: list[Cluster] = []
    waiting = [np.arange(len(weights))]
    while waiting:
        members = waiting.pop(0)
        own_points, own_weights = points[:, members], weights[members]
        cluster = _cluster(own_points, own_weights)
        has_room = len(clusters) + len(waiting) + 2 <= _MOST_CLUSTERS
        side = _split(own_points, own_weights, cluster) if has_room else None
        if side is None:
            clusters.append(cluster)
        else:
            waiting += [members[side], members[~side]]
    return clusters


def _cluster(points: Floats, weights: Floats) -> Cluster:
    share = float(weights.sum())
    return Cluster(share, np.einsum("ds,s->d", points, weights) / share, share**2 / float((weights**2).sum()))


def _split(points: Floats, weights: Floats, cluster: Cluster) -> np.typing.NDArray[np.bool_] | None:
    centred, shares = points - cluster.centre[:, None], weights / cluster.share
    axis = centred[:, np.einsum("ds,ds,s->s", centred, centred, shares).argmax()]
    variance = 0.0
    for _ in range(_POWER_STEPS):
        checkpoint()
        axis = axis / (math.sqrt((axis**2).sum()) or 1.0)
        axis = np.einsum("ds,s->d", centred, shares * np.einsum("d,ds->s", axis, centred))
        variance = math.sqrt((axis**2).sum())
    # Noise alone gives a largest eigenvalue at Marchenko and Pastur's edge.
    if variance < 1.1 * (1 + math.sqrt(len(points) / cluster.effective_count)) ** 2:
        return None

    side: np.typing.NDArray[np.bool_] = np.einsum("d,ds->s", axis, centred) > 0
    for _ in range(_LLOYD_STEPS):
        if side.all() or not side.any():
            return None
        one, other = (_cluster(centred[:, half], shares[half]).centre for half in (side, ~side))
        side = np.einsum("d,ds->s", one - other, centred) > ((one**2).sum() - (other**2).sum()) / 2
    return side if _FEWEST_POINTS <= side.sum() <= len(side) - _FEWEST_POINTS else None


def without_noise(cluster: Cluster, trusted: Floats) -> Floats:
    """Returns the centre, with what lies off the trusted unit direction shrunk by Breiman's garrote.

    Among hundreds of drivers, the noise in those that do not matter would otherwise undo the gain.
    """
    along = trusted * (trusted * cluster.centre).sum()
    rest = cluster.centre - along
    noise = 2 / cluster.effective_count
    cleaned: Floats = along + rest * (1 - noise / np.maximum(rest**2, noise))
    return cleaned

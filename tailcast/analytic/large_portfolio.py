"""Systematic risk alone: given the factors, the loss is its mean (Vasicek, 1991; Martin, chapter 2)."""

from collections.abc import Sequence

import numpy as np

from api_schemas.measures import Measure
from tailcast.analytic.conditional import Conditional
from tailcast.analytic.laws import Atoms, Pieces
from tailcast.analytic.nodes import Nodes, normal_masses
from tailcast.analytic.solution import OverNodes, Split
from tailcast.arrays import Floats

_SPREAD = 0.1  # raises the VaR of an exponential tail by 0.0017 of its scale


def law_along(line: Floats, losses: Floats) -> Pieces:
    """Of a loss that is linear between these values of one normal driver."""
    ends = np.sort([losses[:-1], losses[1:]], axis=0)
    return Pieces(ends[0], ends[1], normal_masses(line))


class Systematic(OverNodes):
    has_unsystematic_risk = False

    def __init__(self, conditional: Conditional, nodes: Nodes) -> None:
        super().__init__(conditional, nodes)
        means = self.moments.means
        if nodes.line is None:
            self.laws = [Atoms(means, row, 0.0 if nodes.is_discrete else _SPREAD) for row in nodes.weights]
        else:
            self.laws = [law_along(nodes.line[row > 0], means[row > 0]) for row in nodes.weights]

    def node_weights(self, measure: Measure) -> Floats:
        weights = self.laws[0].weights(measure)
        return weights if self.nodes.line is None else (np.append(weights, 0) + np.append(0, weights)) / 2

    def split(self, measures: Sequence[Measure], allocate: bool) -> Split:
        weights = np.array([self.node_weights(measure) for measure in measures])
        means = self.conditional.means_by_position(self.nodes.points, weights)
        return Split(means, means)

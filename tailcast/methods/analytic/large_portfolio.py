"""Systematic risk alone: given the factors, the loss is its mean (Vasicek, 1991; Martin, chapter 2)."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from tailcast.methods.analytic.conditional import Conditional, Moments
from tailcast.methods.analytic.cross_check import CrossCheck, normal_along, normal_at_nodes
from tailcast.methods.analytic.distributions import Atoms, Pieces
from tailcast.methods.analytic.nodes import Nodes, normal_masses
from tailcast.methods.analytic.solution import OverNodes, Split
from tailcast.numerics.arrays import Floats
from tailcast_schemas.measures import Measure

_SPREAD = 0.1  # raises the VaR of an exponential tail by 0.0017 of its scale
_MOST_CHECKED = 2**15  # nodes


def law_along(line: Floats, losses: Floats) -> Pieces:
    """Returns the distribution of a loss that is linear between these values of one normal driver."""
    ends = np.sort([losses[:-1], losses[1:]], axis=0)
    return Pieces(ends[0], ends[1], normal_masses(line))


class Systematic(OverNodes):
    has_unsystematic_risk = False

    def __init__(self, conditional: Conditional, nodes: Nodes) -> None:
        super().__init__(conditional, nodes)
        means, self._spread = self.moments.means, 0.0 if nodes.is_discrete else _SPREAD
        if nodes.line is None:
            self.laws = [Atoms(means, row, self._spread) for row in nodes.weights]
        else:
            self.laws = [law_along(nodes.line[row > 0], means[row > 0]) for row in nodes.weights]

    @cached_property
    def cross_check(self) -> CrossCheck:
        nodes, limits = self.nodes, self.book.loss_limits
        if nodes.line is not None:
            kept = slice(None, None, 1 + 8 * len(nodes.line) // _MOST_CHECKED)
            moments = Moments._make(each[kept] for each in self.moments)
            law = law_along(nodes.line[kept], moments.means)
            return CrossCheck(law.value, law, normal_along(nodes.line[kept], moments, np.ones(1), limits))
        chosen = np.flatnonzero(nodes.weights[0])
        if len(chosen) > _MOST_CHECKED:
            # Every other point of a Sobol set would be a biased sample.
            chosen = np.random.default_rng(0).choice(chosen, _MOST_CHECKED, replace=False)
        moments = Moments._make(each[chosen] for each in self.moments)
        weights = nodes.weights[0, chosen] / nodes.weights[0, chosen].sum()
        atoms = Atoms(moments.means, weights, self._spread)
        return CrossCheck(atoms.value, atoms, normal_at_nodes(moments, weights, self._spread, limits))

    def own_variance(self) -> float:
        """Returns the obligors' own variance, which the variance of the systematic loss leaves out."""
        return float(self.nodes.weights[0] @ self.moments.variances)

    def node_weights(self, measure: Measure) -> Floats:
        weights = self.laws[0].weights(measure)
        return weights if self.nodes.line is None else (np.append(weights, 0) + np.append(0, weights)) / 2

    def split(self, measures: Sequence[Measure], allocate: bool) -> Split:
        weights = np.array([self.node_weights(measure) for measure in measures])
        means = self.conditional.means_by_position(self.nodes.points, weights)
        return Split(means, means)

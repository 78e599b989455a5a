"""Figures read off a law at given losses: tranches' expected losses and probabilities of exceedance."""

from typing import NamedTuple

from tailcast.methods.analytic.distributions import IntervalDistribution


class Probability(NamedTuple):
    loss: float

    def __call__(self, law: IntervalDistribution) -> float:
        return law.exceedance(self.loss)

    def blur(self, width: float, mass: float) -> float:
        """Returns how much the figure could change if this mass near its threshold moved by this width."""
        return mass


class TrancheLoss(NamedTuple):
    attachment: float
    detachment: float

    def __call__(self, law: IntervalDistribution) -> float:
        return law.tranche_loss(self.attachment, self.detachment)

    def blur(self, width: float, mass: float) -> float:
        # Splitting a loss between two points keeps its mean, so a kink costs a quarter of their gap at most.
        return min(width / 4, self.detachment - self.attachment) * mass


Reading = Probability | TrancheLoss

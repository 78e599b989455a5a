"""Figures read off a law at given losses: tranches' expected losses and probabilities of exceedance."""

from typing import NamedTuple

from tailcast.analytic.laws import Law


class Probability(NamedTuple):
    loss: float

    def __call__(self, law: Law) -> float:
        return law.exceedance(self.loss)

    def blur(self, law: Law, unit: float, smallest_range: float) -> float:
        """What the figure could change by if losses near its threshold moved by a unit."""
        return _mass_near(law, self.loss, unit, smallest_range)


class TrancheLoss(NamedTuple):
    attachment: float
    detachment: float

    def __call__(self, law: Law) -> float:
        return law.tranche_loss(self.attachment, self.detachment)

    def blur(self, law: Law, unit: float, smallest_range: float) -> float:
        # Splitting a loss between two points keeps its mean, so a kink costs a quarter of a unit at most.
        mass = max(_mass_near(law, end, unit, smallest_range) for end in self)
        return min(unit / 4, self.detachment - self.attachment) * mass


Reading = Probability | TrancheLoss


def _mass_near(law: Law, loss: float, unit: float, smallest_range: float) -> float:
    """Within a unit of the loss. An atom at 0 is in its right place, unless obligors vanish into it."""
    low = loss - unit
    if smallest_range >= unit and loss >= 0 and law.exceedance(-unit / 2) > 1 - 1e-12:
        low = max(low, 0.0)
    return max(law.exceedance(low) - law.exceedance(loss + unit), 0.0)

"""The scenarios of a simulated book.

Its expected loss is known exactly, so the sample is moved to that mean: a control variate, which matters
since a small index is the ratio of the mean to the spread.
"""

import math
from collections.abc import Iterator

from tailcast.analyses.acceptability.scenarios import Scenarios
from tailcast.analyses.measure.standard_errors import FEWEST_FOR_AN_ERROR, with_mean
from tailcast.backend.loss_terms import ABSENT
from tailcast.backend.protocol import Backend
from tailcast.measures.catalogue import estimate
from tailcast.measures.estimate import Estimate
from tailcast.methods.monte_carlo.rare_losses import largest_loss
from tailcast.methods.monte_carlo.run import simulate
from tailcast.methods.monte_carlo.warnings import sampling_warnings
from tailcast.portfolio.compile import CompiledPortfolio
from tailcast.progress import Progress
from tailcast_schemas import measures
from tailcast_schemas.methods import MonteCarlo
from tailcast_schemas.results import ResultWarning

# Steers the shifted scenarios to all depths of the tail. Most stay unshifted, and show the body of the law.
_STEERING = [measures.AiMax(t=math.log(2))]


class SimulatedScenarios(Scenarios):
    def __init__(
        self,
        portfolio: CompiledPortfolio,
        expected_return: float | None,
        method: MonteCarlo,
        count: int,
        backend: Backend,
        progress: Progress,
    ) -> None:
        steering = _STEERING if portfolio.tail_index.loss > 4 else [measures.ExpectedShortfall(level=0.99)]
        fixed = method.model_copy(update={"target_error": None})
        self._simulation = simulate(portfolio, steering, fixed, count, backend, progress)
        mean = portfolio.expected_loss if expected_return is None else 0.0 - expected_return
        super().__init__(self._simulation.sample, mean)
        self.cannot_lose = _worst_loss(portfolio) <= portfolio.expected_loss - mean
        self.heaviest_tail = portfolio.tail_index.loss

    def estimate(self, measure: measures.Measure) -> Estimate:
        simulation = self._simulation
        found = with_mean(simulation.sample, estimate(measure, simulation.sample, self.mean), -1.0)
        # With no stress the risk is the known mean, and nothing unseen can add to it.
        return simulation.unsampled_error.widen(measure, found) if self.mean < 0 else found

    def has_error(self, measure: measures.Measure, found: Estimate) -> bool:
        return found.tail_scenarios >= FEWEST_FOR_AN_ERROR

    def warnings(self, name: str, measure: measures.Measure, found: Estimate) -> Iterator[ResultWarning]:
        simulation = self._simulation
        if self.mean < 0:
            for warning in sampling_warnings(simulation.portfolio, simulation.sample, measure, found, None):
                message = f"{name} may be too high: it is where {measure.name} is 0. {warning.message}"
                yield ResultWarning(code=warning.code, message=message)


def _worst_loss(portfolio: CompiledPortfolio) -> float:
    """Returns an upper bound on the loss.

    A curve of a market move may go on rising beyond its table, and so gives none.
    """
    terms = portfolio.book.terms
    return (
        math.inf if ((terms.curve != ABSENT) & (terms.recovery == ABSENT)).any() else largest_loss(portfolio)
    )

"""The protocol that the `gpu`, `cpu` and `numpy` backends share."""

from contextlib import AbstractContextManager
from typing import NamedTuple, Protocol

from tailcast.backend.factor_model import Draws, FactorModel
from tailcast.backend.loss_terms import LossTerms
from tailcast.numerics.arrays import Array, ArrayLibrary, Ints
from tailcast.progress import Progress


class Scenarios(NamedTuple):
    losses: Array  # int64, in units of money
    weights: Array | None  # float64 likelihood ratios, or None unless the sampler `is_weighted`


class ScenarioWeights(NamedTuple):
    """A sparse matrix of scenarios by columns. The sizes of a column's entries add up to at most 1.

    Only groups of 16 scenarios that hold an entry are listed: row `16 g + j` is scenario `16 groups[g] + j`.
    """

    groups: Array  # int64, ascending
    starts: Array  # int64, (16 * groups + 1)
    columns: Array  # int32
    values: Array  # float64
    column_count: int


class Backend(Protocol):
    """Draws scenarios. Results are equal bit for bit on every backend, however it splits the work."""

    @property
    def name(self) -> str: ...

    @property
    def description(self) -> str:
        """A description of the hardware that it runs on, for people to read."""

    @property
    def arrays(self) -> ArrayLibrary: ...

    def session(self) -> AbstractContextManager[object]:
        """Returns the context that one thread must hold around every use of the backend and its arrays."""

    def draw(self, sampler: FactorModel, start: int, stop: int) -> Draws:
        """Returns the drivers, factors, scales and weights of these scenarios, on the host."""

    def simulate(
        self, sampler: FactorModel, book: LossTerms, start: int, stop: int, progress: Progress
    ) -> Scenarios:
        """Returns the book's loss in each scenario from `start` up to `stop`, constants included."""

    def weighted_sums(
        self, sampler: FactorModel, book: LossTerms, weights: ScenarioWeights, progress: Progress
    ) -> Ints:
        """Returns the sums of `trunc(term's loss * position's gain * weight)`, as positions by columns.

        The result is on the host. Scenarios are drawn again, so nothing is stored per position and scenario.
        Constants are left out.
        """

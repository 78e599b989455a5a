"""The user's own factor scenarios. Only the obligors' residuals are drawn, and they are normal."""

from functools import cached_property

import numpy as np
from scipy import sparse

from tailcast.backend.factor_model import SuppliedScenarios
from tailcast.backend.loss_terms import Variables
from tailcast.numerics.arrays import Floats, SparseRows, Words
from tailcast.portfolio.checks import refuse_model
from tailcast.portfolio.dependence.base import sampler_of
from tailcast.portfolio.dependence.elliptical import Elliptical
from tailcast.portfolio.obligors import Obligors
from tailcast_schemas.model import FactorScenarios, Model
from tailcast_schemas.results import ResultWarning

_CHUNK_CELLS = 2**22
_FEWEST_LEVELS, _MANY_SCENARIOS = 3, 10
_STANDARD_SIZES = (0.25, 5.0)  # the root mean squares that pass for a standardised factor's


class Supplied(Elliptical):
    def __init__(
        self,
        model: Model,
        stated: FactorScenarios,
        factors: list[str],
        obligors: Obligors,
        seed: int,
        warnings: list[ResultWarning],
    ) -> None:
        self.scenarios = _scenarios(stated, factors)
        self.probabilities = self.scenarios.weights / self.scenarios.weights.sum()
        # The correlation serves only to size residuals, for which one loading is enough.
        self._lacks_correlation = model.correlation is None and model.market_loadings is None
        if self._lacks_correlation:
            model = model.model_copy(update={"correlation": 0.0})
        super().__init__(model, factors, obligors, seed, warnings)
        plain = sampler_of(seed, len(factors), np.zeros((len(factors), 0)), [None] * len(factors))
        self.sampler = plain._replace(supplied=self.scenarios)
        warnings += _like_levels(self.scenarios.factors, factors)

    def normal_variables(self, obligors: Obligors, keys: Words) -> Variables:
        if self._lacks_correlation:
            obligors.refuse(
                np.diff(obligors.loadings(self.factors).starts) > 1,
                lambda _: (
                    "with loadings on several factors, the obligor's own share of variance depends on their "
                    "correlation; state model.correlation"
                ),
            )
        return super().normal_variables(obligors, keys)

    def systematic(self, variables: Variables, variable: int) -> Floats:
        """Returns what the factors add to the variable in each scenario, summed in the kernels' order."""
        starts, columns, values = variables.loadings
        total = np.zeros(len(self.probabilities))
        for entry in range(starts[variable], starts[variable + 1]):
            total += values[entry] * self.scenarios.factors[columns[entry]]
        return total

    def spans(self, variables: Variables, reach: Floats) -> tuple[Floats, Floats]:
        """Returns each variable's least and greatest value, when its residual is within `reach`."""
        count, step = len(variables.keys), max(_CHUNK_CELLS // len(self.probabilities), 1)
        low, high = -reach * variables.residuals, reach * variables.residuals
        for start in range(0, count, step):
            rows = np.arange(start, min(start + step, count))
            starts, columns, loadings = variables.loadings.take(rows)
            matrix = sparse.csr_array((loadings, columns, starts), (len(rows), len(self.factors)))
            values = np.asarray(matrix @ self.scenarios.factors)
            low[rows] += values.min(axis=1)
            high[rows] += values.max(axis=1)
        return low, np.maximum(high, low + np.maximum(1e-9 * np.abs(low), 1e-100))

    @cached_property
    def _factor_sizes(self) -> Floats:
        """The root mean square of each factor."""
        return np.array([np.sqrt(values**2 @ self.probabilities) for values in self.scenarios.factors])

    def sizes_of(self, variables: Variables) -> Floats:
        """Returns an upper bound on the root mean square of each variable."""
        loadings = variables.loadings
        parts = np.abs(loadings.values) * self._factor_sizes[loadings.columns]
        return np.hypot(
            np.bincount(loadings.row_of_entries(), parts, len(variables.keys)), variables.residuals
        )

    def warn_unless_standard(self, read_as_scores: SparseRows, warnings: list[ResultWarning]) -> None:
        used = np.unique(read_as_scores.columns)
        sizes = self._factor_sizes[used]
        odd = np.flatnonzero((sizes < _STANDARD_SIZES[0]) | (sizes > _STANDARD_SIZES[1]))
        if odd.size:
            message = (
                f"Factor {self.factors[used[odd[0]]]!r} has a root mean square of {sizes[odd[0]]:.3g} in the "
                "supplied scenarios, but positions read it as a standard normal variable: those on credit, "
                "those with a residual, and those whose marginal is not normal. Standardise its scenarios."
            )
            warnings.append(ResultWarning(code="factor_not_standard", message=message))


def _like_levels(values: Floats, factors: list[str]) -> list[ResultWarning]:
    """Warns if a supplied factor looks like levels rather than moves.

    Moves go both ways. A few that are all positive look like levels only if they are also close.
    """
    count = values.shape[1]
    is_level = (values.min(axis=1) > 0) & (count >= _FEWEST_LEVELS)
    if count < _MANY_SCENARIOS:
        is_level &= values.max(axis=1) < 1.5 * values.min(axis=1)
    if not (odd := np.flatnonzero(is_level)).size:
        return []
    message = (
        f"Supplied factors that are above 0 in every scenario look like levels, such as prices: "
        f"{len(odd):,}, first {factors[odd[0]]!r}, from {values[odd[0]].min():.4g} to "
        f"{values[odd[0]].max():.4g}. They are read as moves from today; give their changes or returns."
    )
    return [ResultWarning(code="factor_like_levels", message=message)]


def _scenarios(stated: FactorScenarios, factors: list[str]) -> SuppliedScenarios:
    first, count = next((name, len(values)) for name, values in stated.values.items())
    for name, values in stated.values.items():
        if len(values) != count:
            detail = f"{name!r} has {len(values):,} scenarios and {first!r} has {count:,}; give each as many"
            refuse_model("factor_scenarios", "values", name, detail=detail)
    weights = np.ones(count) if stated.weights is None else np.array(stated.weights)
    if len(weights) != count:
        detail = f"there are {len(weights):,} weights; give one for each of {count:,} scenarios"
        refuse_model("factor_scenarios", "weights", detail=detail)
    if not weights.any():
        refuse_model("factor_scenarios", "weights", detail="all weights are 0; give at least one above 0")
    weights = weights / weights.max()
    kept = np.flatnonzero(weights)
    table = np.array([stated.values[name] for name in factors]).reshape(len(factors), count)
    return SuppliedScenarios(np.ascontiguousarray(table[:, kept]), weights[kept] / weights[kept].mean())

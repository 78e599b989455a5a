"""Puts estimates into the contract's form."""

import math

from tailcast.measures.catalogue import normalising_ratio
from tailcast.measures.estimate import Estimate
from tailcast.measures.heavy_tails import TailIndex
from tailcast.methods.estimates import Allocation, AnalyticEstimate, Shares
from tailcast.numerics.arrays import Array, Floats
from tailcast.portfolio.compile import CompiledPortfolio
from tailcast_schemas import measures
from tailcast_schemas.results import (
    Contributions,
    Groups,
    Hessian,
    MeasureEstimate,
    ResultWarning,
)


class ResultBuilder:
    def __init__(self, portfolio: CompiledPortfolio) -> None:
        self._portfolio = portfolio
        self._expected = {
            name: by.total(portfolio.expected_losses) for name, by in portfolio.groupings.items()
        }

    def groups(self) -> dict[str, Groups]:
        return {
            name: Groups(
                keys=grouping.keys,
                exposures=grouping.total(self._portfolio.exposures).tolist(),
                expected_losses=self._expected[name].tolist(),
            )
            for name, grouping in self._portfolio.groupings.items()
        }

    def measure(
        self, measure: measures.Measure, found: Estimate, allocation: Allocation, alone: dict[str, Shares]
    ) -> MeasureEstimate:
        return MeasureEstimate(
            name=measure.name,
            kind=measure.kind,
            level=level_of(measure),
            value=found.value,
            std_error=found.std_error,
            interval=found.interval,
            capital=self._capital(measure, found.value),
            tail_scenarios=round(found.tail_scenarios, 1),
            bandwidth=allocation.bandwidth,
            contributions={
                name: self._contributions(measure, name, shares, alone.get(name))
                for name, shares in allocation.shares.items()
            },
        )

    def computed(
        self,
        measure: measures.Measure,
        found: AnalyticEstimate,
        alone: dict[str, Floats],
        hessian: Hessian | None,
    ) -> MeasureEstimate:
        ratio, expected = normalising_ratio(measure), self._portfolio.expected_loss
        value = normalised(measure, found.value, expected)
        systematic = normalised(measure, float(found.systematic.sum()), expected)
        return MeasureEstimate(
            name=measure.name,
            kind=measure.kind,
            level=level_of(measure),
            value=value,
            std_error=None,
            interval=None,
            capital=self._capital(measure, value),
            tail_scenarios=None,
            bandwidth=None,
            integration_error=abs(ratio) * found.integration_error,
            lattice_error=found.lattice_error and abs(ratio) * found.lattice_error,
            systematic=systematic,
            unsystematic=value - systematic,
            contributions={
                name: self._computed_contributions(measure, name, found, alone.get(name))
                for name in self._portfolio.groupings
            },
            hessian=hessian,
        )

    def infinite(
        self, measure: measures.Measure, tail_index: TailIndex
    ) -> tuple[MeasureEstimate, ResultWarning]:
        nothing = dict.fromkeys(("value", "std_error", "interval", "capital", "tail_scenarios", "bandwidth"))
        result = MeasureEstimate(
            name=measure.name, kind=measure.kind, level=level_of(measure), contributions={}, **nothing
        )
        index = (
            tail_index.either
            if isinstance(measure, measures.Std | measures.GaussianValueAtRisk)
            else tail_index.loss
        )
        message = f"{measure.name} is infinite, because the book has a power-law tail of index {index:g}."
        return result, ResultWarning(code="infinite_measure", message=message)

    def _contributions(
        self, measure: measures.Measure, name: str, shares: Shares, alone: Shares | None
    ) -> Contributions:
        ratio, expected = normalising_ratio(measure), self._expected[name]
        values = normalised(measure, shares.values, expected)
        return Contributions(
            keys=self._portfolio.groupings[name].keys,
            values=values.tolist(),
            std_errors=(abs(ratio) * shares.std_errors).tolist(),
            capitals=None if isinstance(measure, measures.Std) else (values - expected).tolist(),
            standalone_values=None if alone is None else _finite(alone.values),
            standalone_std_errors=None if alone is None else _finite(alone.std_errors),
        )

    def _computed_contributions(
        self, measure: measures.Measure, name: str, found: AnalyticEstimate, alone: Floats | None
    ) -> Contributions:
        assert found.contributions is not None
        grouping, expected = self._portfolio.groupings[name], self._expected[name]
        values, systematic = (
            normalised(measure, grouping.total(each), expected)
            for each in (found.contributions, found.systematic)
        )
        return Contributions(
            keys=grouping.keys,
            values=values.tolist(),
            std_errors=None,
            capitals=None if isinstance(measure, measures.Std) else (values - expected).tolist(),
            standalone_values=None if alone is None else normalised(measure, alone, expected).tolist(),
            standalone_std_errors=None,
            systematic_values=systematic.tolist(),
            unsystematic_values=(values - systematic).tolist(),
        )

    def _capital(self, measure: measures.Measure, value: float) -> float | None:
        return None if isinstance(measure, measures.Std) else value - self._portfolio.expected_loss


def normalised(measure: measures.Measure, values: Array, expected: Array) -> Array:
    ratio = normalising_ratio(measure)
    return values if ratio == 1 else expected + ratio * (values - expected)


def finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _finite(values: Floats) -> list[float | None]:
    return list(map(finite, values.tolist()))


def level_of(measure: measures.Measure) -> float | None:
    return measure.level if isinstance(measure, measures.MeasureAtLevel) else None

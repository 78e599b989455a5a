"""Puts estimates into the contract's form."""

from api_schemas import measures
from api_schemas.results import Contributions, Groups, MeasureResult, ResultWarning
from tailcast.measures.catalogue import normalising_ratio
from tailcast.measures.estimate import Estimate
from tailcast.model.portfolio import Portfolio
from tailcast.monte_carlo.allocation import Allocation, Shares


class Report:
    def __init__(self, portfolio: Portfolio) -> None:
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
    ) -> MeasureResult:
        return MeasureResult(
            name=measure.name,
            kind=measure.kind,
            level=_level(measure),
            value=found.value,
            std_error=found.std_error,
            interval=found.interval,
            capital=None
            if isinstance(measure, measures.Std)
            else found.value - self._portfolio.expected_loss,
            tail_scenarios=round(found.tail_scenarios, 1),
            bandwidth=allocation.bandwidth,
            contributions={
                name: self._contributions(measure, name, shares, alone.get(name))
                for name, shares in allocation.shares.items()
            },
        )

    def infinite(self, measure: measures.Measure, tail_index: float) -> tuple[MeasureResult, ResultWarning]:
        nothing = dict.fromkeys(("value", "std_error", "interval", "capital", "tail_scenarios", "bandwidth"))
        result = MeasureResult(
            name=measure.name, kind=measure.kind, level=_level(measure), contributions={}, **nothing
        )
        message = (
            f"{measure.name} is infinite, because the loss has a power-law tail of index {tail_index:g}."
        )
        return result, ResultWarning(code="infinite_measure", message=message)

    def _contributions(
        self, measure: measures.Measure, name: str, shares: Shares, alone: Shares | None
    ) -> Contributions:
        ratio, expected = normalising_ratio(measure), self._expected[name]
        values = shares.values if ratio == 1 else expected + ratio * (shares.values - expected)
        return Contributions(
            keys=self._portfolio.groupings[name].keys,
            values=values.tolist(),
            std_errors=(abs(ratio) * shares.std_errors).tolist(),
            capitals=None if isinstance(measure, measures.Std) else (values - expected).tolist(),
            standalone_values=None if alone is None else alone.values.tolist(),
            standalone_std_errors=None if alone is None else alone.std_errors.tolist(),
        )


def _level(measure: measures.Measure) -> float | None:
    return measure.level if isinstance(measure, measures.MeasureAtLevel) else None

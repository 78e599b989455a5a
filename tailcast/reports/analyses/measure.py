"""The report on a user's own losses, or on a named law: that on a portfolio's risk, without exposures."""

from tailcast.reports.analyses.risk import measured
from tailcast.reports.parts import Figure, Parts
from tailcast_schemas.from_data.measure import MeasureResult


def parts(result: MeasureResult) -> Parts:
    yield Figure("Expected loss", "no finite mean" if result.expected_loss is None else result.expected_loss)
    yield from measured(result)

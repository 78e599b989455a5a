"""A tail probability is easily sent where a confidence is meant."""

from collections.abc import Iterable

from tailcast_schemas.results import ResultWarning


def about_levels(levels: Iterable[float | None]) -> list[ResultWarning]:
    low = next((level for level in levels if level is not None and level < 0.5), None)
    if low is None:
        return []
    message = (
        f"The level {low:g} is below one half, so it describes good outcomes rather than bad ones. "
        f"A level is a confidence: for the worst {100 * low:g}% of outcomes, send {1 - low:.12g}."
    )
    return [ResultWarning(code="low_level", message=message)]

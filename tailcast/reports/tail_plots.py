"""The diagnostics of a fitted tail, each with what a good fit looks like."""

import math
from collections.abc import Sequence
from dataclasses import replace

from tailcast.reports.charts import Axis, Chart, Line, Mark
from tailcast.reports.formats import COMPACT, DECIMALS, significant
from tailcast.reports.measures import exceedance_axis, lifted
from tailcast.reports.parts import Parts, Text
from tailcast_schemas.from_data.tail import Band, ExponentialPlot, MeanExcessPlot, TailCurve, TailFit

_DATA, _FIT, _PREDICTIVE = range(3)  # These are colours.
_NUMBER = significant(3)


def tail_plots(fit: TailFit) -> Parts:
    found = fit.diagnostics
    marks = [] if fit.threshold is None else [Mark("Threshold", fit.threshold, is_dashed=True)]
    yield _tail(found.tail, "Loss" if fit.blocks is None else "A block's largest loss")
    if found.mean_excess:
        yield _mean_excess(found.mean_excess, marks)
    if stability := found.stability:
        for name, band, format in (
            ("Shape", stability.shape, _NUMBER),
            ("Modified scale", stability.modified_scale, COMPACT),
        ):
            yield Chart(
                f"Threshold stability: {name.lower()}",
                Axis("Threshold"),
                Axis(name, format, covers=_most_of(band)),
                [replace(_banded(name, stability.thresholds, band, _DATA), has_points=True)],
                "Refitted at each threshold",
                marks=marks,
                note="In a good fit, a level line stays within the band from the threshold on.",
            )
    if found.z:
        yield _qq("Z: times between exceedances", found.z, "A bend means clusters, or a changing rate.")
    if found.w:
        title = f"W: sizes of {'exceedances' if fit.blocks is None else 'maxima'}"
        yield _qq(title, found.w, "Any far above it mean too light a tail.")


def _banded(name: str, x: Sequence[float], band: Band, colour: int) -> Line:
    return Line(name, x, band.values, colour, intervals=band.intervals)


def _most_of(band: Band) -> list[float | None]:
    """The band at the highest thresholds rests on a few losses, and would flatten the rest."""
    return [end for ends in band.intervals[: math.ceil(0.75 * len(band.intervals))] for end in ends]


def _tail(curve: TailCurve, title: str) -> Chart:
    is_log = all(loss > 0 for loss in [*curve.losses, *curve.observed_losses])
    # A group with no loss above its threshold has a curve, borrowed from the others, but no points.
    floor = min(curve.observed_exceedance or filter(None, curve.fitted.values), default=1) / 20
    lines = [
        replace(_banded("Fitted", curve.losses, curve.fitted, _FIT), y=lifted(curve.fitted.values, floor))
    ]
    if curve.predictive:
        lines.append(
            Line("Predictive", curve.losses, lifted(curve.predictive, floor), _PREDICTIVE, is_dashed=True)
        )
    lines.append(Line("Data", curve.observed_losses, curve.observed_exceedance, _DATA, dots=2.2))
    y = exceedance_axis(floor, 1.3 * max(chance or 0 for line in lines for chance in line.y))
    note = "In a good fit, the points follow the curve. The last few scatter widely even then."
    return Chart(
        "Fitted tail",
        Axis(title, is_log=is_log),
        y,
        lines,
        "Log scales" if is_log else "Log scale",
        note=note,
    )


def _mean_excess(plot: MeanExcessPlot, marks: list[Mark]) -> Chart:
    lines = [_banded("Data", plot.thresholds, plot.observed, _DATA)]
    note = "The fitted law has no finite mean, so there is no line to compare."
    if any(value is not None for value in plot.fitted):
        lines.append(Line("Fitted", plot.thresholds, plot.fitted, _FIT))
        note = "In a good fit, the data run straight from the threshold on, with the line in their band."
    y = Axis("Mean excess", covers=_most_of(plot.observed))
    return Chart("Mean excess", Axis("Threshold"), y, lines, marks=marks, note=note)


def _qq(title: str, plot: ExponentialPlot, advice: str) -> Chart | Text:
    if plot.r_squared is None:
        return Text("They are all equal, so there is nothing to plot.", title, is_detail=True)
    ends = [0, max(plot.expected)]
    lines = [Line("Diagonal", ends, ends, _FIT), Line("Data", plot.expected, plot.observed, _DATA, dots=2.2)]
    note = f"In a good fit, the points follow the diagonal. {advice}"
    return Chart(
        title,
        Axis("Expected", _NUMBER),
        Axis("Observed", _NUMBER),
        lines,
        f"R² {DECIMALS(plot.r_squared)}",
        note=note,
    )

"""The report on estimated correlations or loadings with their errors, and on the model that they make."""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from tailcast.reports.columns import error, estimate_figure, interval, largest
from tailcast.reports.formats import COUNT, DECIMALS, Format, amount_format, counted, fixed, significant
from tailcast.reports.pairs import pair_names, pair_values
from tailcast.reports.parts import Bar, Column, Figure, Matrix, Parts, Table, Text
from tailcast_schemas.from_data.correlation import CorrelationResult, PairEstimates, SeriesEstimates

_RANKS = {"spearman": "Spearman's rho", "kendall": "Kendall's tau"}
_DAYS_A_YEAR = 365.25
_VOLATILITY = "Of prices, a fraction: 0.25 is 25%. Of spreads or returns, in the input's own unit."


def parts(result: CorrelationResult) -> Parts:
    issuers, loadings, volatilities = result.issuer_loadings, result.loadings, result.annual_volatilities
    factors = f"on {counted(len(result.model['factors']), 'sector factor')}" if loadings else ""
    yield Figure("Series", len((result.correlations or issuers or volatilities).keys), factors, COUNT)
    yield Figure(
        "Days in a move", _DAYS_A_YEAR * result.window_years, "calendar days, on average", significant(3)
    )
    if result.dof:
        yield estimate_figure("Degrees of freedom", result.dof, significant(3), is_detail=False)
    if result.largest_repair is not None:
        yield Figure(
            "Largest repair",
            result.largest_repair or "none",
            "to make the model's matrix valid",
            significant(2),
        )
    text, files = "A risk request takes the result's model as it is", [("model", json.dumps(result.model))]
    if loadings:
        text += ", and each position takes its issuer's loadings"
        files.append(("loadings", json.dumps(loadings)))
    yield Text(f"{text}.", style="notice", files=files)
    if result.correlations:
        yield from _correlations(result, result.correlations)
    if issuers and loadings:
        sectors = Column("Sector", [next(iter(loadings[key])) for key in issuers.keys])
        yield _series("Loadings on sectors", [Column("Issuer", issuers.keys), sectors], "Loading", issuers)
    if market := result.market_loadings:
        yield _series("Loadings on the market", [Column("Sector", market.keys)], "Loading", market)
    names, format = [Column("Series", volatilities.keys)], amount_format(volatilities.values)
    yield _series("Annual volatilities", names, "Volatility", volatilities, format, note=_VOLATILITY)
    if ratios := result.variance_ratios:
        yield _series(
            "Variance ratios", [Column("Series", ratios.keys)], "Ratio", ratios, note="A random walk has 1."
        )


def _correlations(result: CorrelationResult, found: PairEstimates) -> Parts:
    readout = _estimates("Correlation", found)
    layers = [
        Column("Correlation", found.values, fixed(2)),
        readout[1],
        Column("Moves in common", found.observations, COUNT),
    ]
    if ranks := result.rank_correlations:
        layers.append(Column(_RANKS[result.run.method], ranks.values, fixed(2)))
        readout.insert(3, replace(layers[-1], format=DECIMALS))
    remark = "As estimated, before any repair"
    yield Matrix(
        "Correlations", "Series", found.keys, found.keys, layers, remark, readout=readout, is_detail=True
    )
    columns = [replace(column, values=pair_values(column.values)) for column in readout]
    values, intervals = columns[0].values, columns[2].values
    keep = largest(values, "strongest")
    yield Table(
        "Pairs", [*pair_names("Series", found.keys), *columns], bars=[Bar("", values, intervals)], keep=keep
    )


def _estimates(title: str, found: Any, format: Format = DECIMALS) -> list[Column]:
    return [
        Column(title, found.values, format, is_main=True),
        error(found.std_errors, format),
        interval(found.intervals, format),
        Column("Moves", found.observations, COUNT),
    ]


def _series(
    title: str,
    names: Sequence[Column],
    figure: str,
    found: SeriesEstimates,
    format: Format = DECIMALS,
    note: str = "",
) -> Table:
    bars = [Bar("", found.values, found.intervals)]
    return Table(title, [*names, *_estimates(figure, found, format)], note=note, bars=bars)

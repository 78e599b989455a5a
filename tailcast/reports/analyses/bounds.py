"""The report on the best and worst VaR of a sum, and on the correlations that its risks can have."""

import math

from tailcast.reports.columns import MOST_FIGURES, amounts, largest, or_infinite, pluck
from tailcast.reports.formats import COMPACT, DECIMALS, LEVEL, fixed
from tailcast.reports.pairs import pair_names, pair_values
from tailcast.reports.parts import Bar, Column, Figure, Group, Parts, Table
from tailcast_schemas.from_data.bounds import BoundsResult, SumBounds


def parts(result: BoundsResult) -> Parts:
    for each in result.sums[:MOST_FIGURES]:
        reach = COMPACT((each.best_var.bound, each.worst_var.bound))
        yield Figure(f"VaR {LEVEL(each.level)} of the sum", reach, "whatever the dependence", is_detail=True)
    yield Group([_sum(each, is_exact=len(result.keys) == 2) for each in result.sums], "grid")
    lows, highs = pair_values(result.lowest_correlation), pair_values(result.highest_correlation)
    columns = [
        *pair_names("Risk", result.keys),
        Column("Lowest", lows, fixed(4), blank="undefined"),
        Column("Highest", highs, fixed(4), blank="undefined"),
        Column("Gaussian copula's parameter", pair_values(result.gaussian_correlation), fixed(4)),
    ]
    note = "The stated correlations are attainable: a Gaussian copula with these parameters gives them."
    widths = [math.inf if None in (low, high) else high - low for low, high in zip(lows, highs, strict=True)]
    keep = largest(widths, "narrowest", lambda width: -width)
    yield Table(
        "Attainable correlations", columns, note=note if result.gaussian_correlation else "", keep=keep
    )


def _sum(found: SumBounds, is_exact: bool) -> Table:
    cases = {
        "Best VaR": found.best_var.bound,
        "Independent": found.independent_var,
        "Own VaRs added up": found.comonotonic_var,
        "Worst VaR": found.worst_var.bound,
        "Worst ES": or_infinite(found.worst_es),
    }
    names = [name for name, value in cases.items() if value is not None]
    values = amounts("Value", [cases[name] for name in names], is_main=True)
    columns = [Column("Case", names), values]
    if is_exact:
        note = "Exact."
        if found.worst_var_correlation is not None:
            note += f" The worst VaR comes at a correlation of {DECIMALS(found.worst_var_correlation)}."
    else:
        extremes = [{"Best VaR": found.best_var, "Worst VaR": found.worst_var}.get(name) for name in names]
        hint = "Rearrangement's figure from the other side; not a proof"
        columns.append(Column("Estimate", pluck(extremes, "estimate"), values.format, hint))
        columns.append(Column("Attained", pluck(extremes, "attained"), values.format))
        note = (
            "No dependence goes beyond the best or worst value, and some dependence reaches the attained one."
        )
    return Table(
        f"The sum at {LEVEL(found.level)}", columns, note=note, bars=[Bar("", values.values)], keep="all"
    )

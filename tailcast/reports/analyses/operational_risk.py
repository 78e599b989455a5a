"""The report on capital against operational losses, for the firm and for each group."""

from tailcast.reports.columns import (
    CAPITAL,
    MOST_FIGURES,
    amounts,
    bar_of,
    estimate_figure,
    estimates,
    per_measure,
    pluck,
    values_of,
)
from tailcast.reports.fits import convergence, estimate_rows, thresholds
from tailcast.reports.formats import COUNT, DECIMALS, Format, amount, counted, significant
from tailcast.reports.measures import exceedance_chart, measures_table
from tailcast.reports.parts import Column, Group, Parts, Table, Text
from tailcast_schemas.from_data.operational_risk import GroupOperationalLoss, OperationalRiskResult

_PREDICTIVE = (
    "The curve is predictive, so it reaches each level at the predictive quantile, not at the marked median."
)


def parts(result: OperationalRiskResult) -> Parts:
    measures, groups = result.measures, result.by_group

    def added_up(format: Format) -> Column | None:
        hint = "As if their bad years came together"
        return (
            Column("Groups added up", values_of(measures, "sum_of_groups"), format, hint)
            if len(groups) > 1
            else None
        )

    threshold = "their groups' thresholds" if result.threshold is None else amount(result.threshold)
    horizon = counted(result.horizon_years, "year")
    yield Text(f"The firm's total of losses above {threshold}, each in full, over {horizon}.")
    yield estimate_figure("Expected loss", result.expected_loss)
    yield from (estimate_figure(each.name, each) for each in measures[:MOST_FIGURES])
    yield measures_table(measures, added_up)
    if len(groups) > 1:
        ranks = [
            (each.kind == "var", each.level) for each in measures
        ]  # The highest VaR usually sets capital.
        yield per_measure(measures, lambda index: _groups(groups, index), ranks.index(max(ranks)))
    curve = exceedance_chart({"Loss": result}, _PREDICTIVE if result.convergence else "")
    yield Group([Group([_losses(result), convergence(result)], "stack"), curve])


def _losses(result: OperationalRiskResult) -> Table:
    only = result.by_group[0] if len(result.by_group) == 1 else None
    rows = [
        ("Losses a year", result.annual_rate, None),
        *(
            [
                ("Shape", only.shape, DECIMALS),
                ("Scale", only.scale, None),
                ("Mean excess", only.mean_excess, None),
            ]
            if only
            else []
        ),
        ("Expected loss", result.expected_loss, None),
        ("Provision for the excesses", result.provision, None),
    ]
    basis, note = "As stated", ""
    if result.exceedance_count is not None:
        basis = f"From {result.exceedance_count:,} losses in {significant(3)(result.observed_years)} years"
    if below := result.expected_loss_below_threshold:
        note = f"Smaller losses add {amount(below)} on average, which no figure here includes."
    return Table("Frequency and size", estimate_rows("Figure", rows), basis, note=note, keep="all")


def _groups(groups: list[GroupOperationalLoss], index: int) -> Table:
    measures = [group.measures[index] for group in groups]
    columns = [
        Column("Group", pluck(groups, "key")),
        thresholds(groups),
        Column("Losses", pluck(groups, "exceedance_count"), COUNT, is_detail=True),
        Column("A year", values_of(pluck(groups, "annual_rate")), significant(3)),
        *estimates("Shape", pluck(groups, "shape"), DECIMALS),
        amounts("Expected loss", values_of(pluck(groups, "expected_loss")), is_detail=True),
        amounts("Provision", values_of(pluck(groups, "provision"))),
        *estimates(measures[0].name, measures),
        amounts("Capital", pluck(measures, "capital"), CAPITAL),
    ]
    return Table("Groups", columns, "Each alone", bars=[bar_of(measures)])

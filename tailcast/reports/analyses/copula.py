"""The report on copulas side by side: their correlations, their tails and their parameters."""

from dataclasses import replace

from tailcast.reports.charts import Axis, Chart, Line
from tailcast.reports.columns import pluck
from tailcast.reports.formats import LEVEL, PROBABILITY, distinct, fixed, significant
from tailcast.reports.parts import Choice, Column, Group, Parts, Selection, Table, Text
from tailcast_schemas.from_data.copula import CopulaResult

_CONDITIONS = {
    "if one is beyond the level": "joint_exceedances",
    "if one is just at the level": "conditional_exceedances",
}
_USUAL_LEVELS = (0.99, 0.95, 0.999, 0.9, 0.995, 0.9999)  # The last is the first that a summary drops.
_CHANCE = replace(PROBABILITY, digits=4)
_MEANING = (
    "Tail dependence is the chance that one loss is extreme if the other is, in the limit. At 0, the worst "
    "losses come alone."
)


def parts(result: CopulaResult) -> Parts:
    copulas = result.copulas
    names = Column("Copula", distinct(pluck(copulas, "name")))
    lower, upper = (pluck(pluck(copulas, side), "dependence") for side in ("lower_tail", "upper_tail"))
    figures = [
        names,
        Column("Joint default", pluck(copulas, "joint_default"), _CHANCE),
        Column("Default correlation", pluck(copulas, "default_correlation"), fixed(4)),
        Column("Kendall", pluck(copulas, "kendall"), fixed(4)),
        Column("Spearman", pluck(copulas, "spearman"), fixed(4)),
        Column("Pearson", pluck(copulas, "pearson"), fixed(4), "Of the two risks' losses"),
        Column("Tail dependence, losses", lower, fixed(4), is_main=True),
        Column("Tail dependence, gains", upper, fixed(4)),
    ]
    yield Table("Dependence", figures, note=_MEANING, keep="all")
    if result.levels:
        fields = list(_CONDITIONS.values())
        yield Choice(
            "Condition", list(_CONDITIONS), lambda index: _tails(result, fields[index]), summary="first"
        )
    texts = [each.copula.model_dump_json() for each in copulas]
    parameters = [
        names,
        Column("Asset correlation", pluck(copulas, "asset_correlation"), fixed(6)),
        Column("Loading", pluck(copulas, "loading"), fixed(6), "Of both obligors, on one factor"),
        Column("Theta", pluck(pluck(copulas, "copula"), "theta"), significant(6)),
        Column("As a risk request's model.copula", texts, is_code=True, is_detail=True),
    ]
    yield Table("Parameters", parameters, keep="all")


def _tails(result: CopulaResult, field: str) -> Parts:
    names, levels = distinct(pluck(result.copulas, "name")), result.levels

    def curves(side: str) -> dict[str, list[float]]:
        return dict(zip(names, pluck(pluck(result.copulas, side), field), strict=True))

    def chart(title: str, side: str) -> Chart:
        # The axis runs in the odds against the level, so that each further 9 takes the same room.
        odds = [1 / (1 - level) for level in levels]
        lines = [
            Line(name, odds, chances, has_points=len(levels) < 5) for name, chances in curves(side).items()
        ]
        y = Axis("Chance that the other is beyond", PROBABILITY, covers=[0])
        return Chart(title, Axis("Level", "odds", is_log=True), y, lines)

    def thinned(top: int) -> list[int]:
        """Keeps the usual levels, and an even spread of the others."""
        usual = [levels.index(level) for level in _USUAL_LEVELS if level in levels][:top]
        others = [place for place in range(len(levels)) if place not in usual]
        count = min(top - len(usual), len(others))
        return sorted(
            usual + [others[round(step * (len(others) - 1) / max(count - 1, 1))] for step in range(count)]
        )

    yield Text("Extremes together", style="heading", is_detail=True)
    yield Group([chart("Defaults and losses", "lower_tail"), chart("Upgrades and gains", "upper_tail")])
    columns = [
        Column("Level", levels, LEVEL),
        *(Column(*each, _CHANCE) for each in curves("lower_tail").items()),
    ]
    yield Table(
        "Chance that the other loss is beyond",
        columns,
        keep=Selection("a spread of", thinned),
        style="sortable",
    )

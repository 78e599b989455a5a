// Copulas side by side: their parameters, their correlations and their tails.

import { chosen, h, note, panel } from "../../dom.js";
import { fixed, levelName, probability, significant } from "../../format.js";
import { lineChart } from "../../widgets/chart.js";
import { plainTable } from "../../widgets/plain_table.js";
import { pluck, warningsNotice } from "../measures.js";
import { distinctNames } from "../tables.js";

const CONDITIONS = [
  ["If one is beyond the level", "joint_exceedances"],
  ["If one is just at the level", "conditional_exceedances"],
];

export function copulaView({ copulas, levels, warnings }) {
  const names = distinctNames(copulas);
  const show = (value) => fixed(value, 4);
  const column = (title, field, hint) => ({ title, hint, values: pluck(copulas, field), show });
  const dependence = (title, side) => ({
    title,
    hint: "Tail dependence: the limit of the curves below",
    values: pluck(pluck(copulas, side), "dependence"),
    show,
  });
  const figures = plainTable([
    { title: "Copula", values: names },
    {
      title: "Joint default",
      values: pluck(copulas, "joint_default"),
      show: (chance) => `${significant(100 * chance, 4)}%`,
    },
    column("Default correlation", "default_correlation"),
    column("Kendall", "kendall"),
    column("Spearman", "spearman"),
    column("Pearson", "pearson", "Of the two risks' losses"),
    { ...dependence("Tail dependence, losses", "lower_tail"), isMain: true },
    dependence("Tail dependence, gains", "upper_tail"),
  ]);
  const parameters = plainTable([
    { title: "Copula", values: names },
    column("Asset correlation", "asset_correlation"),
    column("Loading", "loading", "Of both obligors, on one factor"),
    { title: "Theta", values: pluck(pluck(copulas, "copula"), "theta"), show },
    {
      title: "As a risk request's model.copula",
      values: copulas.map(({ copula }) => h("code", JSON.stringify(copula))),
      wraps: true,
    },
  ]);

  // The axis runs in the odds against the level, so that each further 9 takes the same room.
  const chart = (title, side, field) =>
    panel(
      title,
      null,
      lineChart({
        label: `${title}: the chance that the other is beyond the level too`,
        x: { title: "Level", show: (odds) => levelName(1 - 1 / odds), isLog: true },
        y: { title: "Chance that the other is beyond", show: probability, covers: [0] },
        lines: copulas.map((each, place) => ({
          name: names[place],
          x: levels.map((level) => 1 / (1 - level)),
          y: each[side][field],
          hasPoints: levels.length < 5,
        })),
      }),
    );
  const tails = (index, select) => [
    h("header.section", h("h2", "Extremes together"), select),
    h(
      "div.pair",
      chart("Defaults and losses", "lower_tail", CONDITIONS[index][1]),
      chart("Upgrades and gains", "upper_tail", CONDITIONS[index][1]),
    ),
  ];
  return [
    warningsNotice(warnings),
    panel(
      "Dependence",
      null,
      figures,
      note(
        "Tail dependence is the chance that one loss is extreme if the other is, in the limit. At 0, the worst losses come alone.",
      ),
    ),
    levels.length > 0 && chosen("Condition", pluck(CONDITIONS, 0), 0, tails),
    panel("Parameters", null, parameters),
  ];
}

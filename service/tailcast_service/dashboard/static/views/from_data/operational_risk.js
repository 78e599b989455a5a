// Capital against operational losses, for the firm and for each group.

import { h, note, panel } from "../../dom.js";
import { amountFormat, compact, count, orInfinite, significant } from "../../format.js";
import { tiles } from "../../widgets/bars.js";
import { amounts } from "../contributions.js";
import { exceedancePanel } from "../exceedance.js";
import { tablePanel } from "../generic.js";
import { MOST_TILES, measuresPanel, perMeasure, pluck, warningsNotice } from "../measures.js";
import {
  convergencePanel,
  decimals,
  estimateBars,
  estimateColumns,
  estimateTile,
  estimatesTable,
  predictiveColumn,
} from "./estimates.js";

export function operationalRiskView(result) {
  const { measures, by_group: groups, horizon_years: years } = result;
  const threshold = result.threshold == null ? "their groups' thresholds" : compact(result.threshold);
  const more = (show) => [
    predictiveColumn(measures, show),
    groups.length > 1 && {
      title: "Groups added up",
      hint: "As if their bad years came together",
      values: measures,
      show: ({ sum_of_groups }) => orInfinite(show)(sum_of_groups),
    },
  ];
  // Capital is usually set by the highest VaR.
  const rank = ({ kind, level }) => level + (kind === "var");
  const leading = measures.reduce(
    (best, each, index) => (rank(each) > rank(measures[best]) ? index : best),
    0,
  );
  return [
    warningsNotice(result.warnings),
    h(
      "p",
      `The firm's total of losses above ${threshold}, each in full, over ${years === 1 ? "one year" : `${significant(years)} years`}.`,
    ),
    tiles([
      estimateTile("Expected loss", result.expected_loss),
      ...measures.slice(0, MOST_TILES).map((measure) => estimateTile(measure.name, measure)),
    ]),
    measuresPanel(measures, more),
    groups.length > 1 && perMeasure(measures, leading, (index, select) => groupsPanel(groups, index, select)),
    h(
      "div.pair",
      h("div.stack", lossesPanel(result), convergencePanel(result)),
      exceedancePanel(
        [{ name: "Loss", result }],
        result.convergence &&
          "The curve is predictive, so it reaches each level at the predictive quantile, not at the marked median.",
      ),
    ),
  ];
}

function lossesPanel({
  by_group: groups,
  exceedance_count,
  observed_years,
  annual_rate,
  expected_loss,
  provision,
  expected_loss_below_threshold: below,
}) {
  const only = groups.length === 1 ? groups[0] : {};
  const table = estimatesTable("Figure", [
    ["Losses a year", annual_rate],
    ["Shape", only.shape, decimals],
    ["Scale", only.scale],
    ["Mean excess", only.mean_excess],
    ["Expected loss", expected_loss],
    ["Provision for the excesses", provision],
  ]);
  const basis =
    exceedance_count == null
      ? "As stated"
      : `From ${count(exceedance_count)} losses in ${significant(observed_years, 3)} years`;
  const smaller =
    below > 0 &&
    note(`Smaller losses add ${amountFormat([below])(below)} on average, which no figure here includes.`);
  return panel("Frequency and size", h("span.muted", basis), table, smaller);
}

function groupsPanel(groups, index, select) {
  const measures = groups.map((group) => group.measures[index]);
  const columns = [
    { title: "Group", values: pluck(groups, "key"), width: 1.5 },
    new Set(pluck(groups, "threshold")).size > 1 && amounts("Threshold", pluck(groups, "threshold")),
    { title: "Losses", values: pluck(groups, "exceedance_count"), show: count },
    estimateColumns("A year", pluck(groups, "annual_rate"), (rate) => significant(rate, 3))[0],
    ...estimateColumns("Shape", pluck(groups, "shape"), decimals),
    estimateColumns("Expected loss", pluck(groups, "expected_loss"))[0],
    estimateColumns("Provision", pluck(groups, "provision"))[0],
    ...estimateColumns(measures[0].name, measures),
    amounts("Capital", pluck(measures, "capital"), { hint: "The value less the expected loss" }),
    estimateBars(measures),
  ];
  return tablePanel("Groups", columns, [h("span.muted", "Each alone"), select]);
}

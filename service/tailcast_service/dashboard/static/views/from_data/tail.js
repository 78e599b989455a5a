// A law fitted to the largest losses: its measures, its parameters, its groups, and plots of how well it fits.

import { chosen, h, panel } from "../../dom.js";
import { compact, count, counted, probability, significant } from "../../format.js";
import { tiles } from "../../widgets/bars.js";
import { amounts } from "../contributions.js";
import { tablePanel } from "../generic.js";
import { MOST_TILES, measuresPanel, perMeasure, pluck, warningsNotice } from "../measures.js";
import { leadingMeasure } from "../tables.js";
import {
  convergencePanel,
  decimals,
  estimateBars,
  estimateColumns,
  estimateTile,
  estimatesTable,
  predictiveColumn,
} from "./estimates.js";
import { tailPlots } from "./tail_plots.js";

const ALL = "All together";

export function tailView(result) {
  const { threshold, measures, by_group: groups, observed_years } = result;
  const fits = [result, ...groups],
    names = [ALL, ...pluck(groups, "key")];
  const among = `of ${count(result.observations)}${observed_years ? `, in ${significant(observed_years, 3)} years` : ""}`;
  const plots = (index, select) => [
    h("header.section", h("h2", "How well it fits"), groups.length > 0 && select),
    tailPlots(fits[index]),
  ];
  return [
    warningsNotice(result.warnings),
    tiles([
      threshold == null
        ? ["Blocks", count(result.blocks), `from ${counted(result.observations, "observation")}`]
        : [`Losses above ${compact(threshold)}`, count(result.exceedance_count), among],
      estimateTile("Shape", result.shape, decimals, decimals),
      ...measures.slice(0, MOST_TILES).map((measure) => estimateTile(measure.name, measure)),
    ]),
    h(
      "div.pair.wide-left",
      h(
        "div.stack",
        measuresPanel(measures, (show) => [predictiveColumn(measures, show)]),
        convergencePanel(result),
      ),
      parametersPanel(result),
    ),
    groups.length > 0 &&
      perMeasure(measures, leadingMeasure(measures), (index, select) =>
        groupsPanel(fits, names, index, select),
      ),
    chosen("Group", names, 0, plots),
  ];
}

function parametersPanel({ shape, scale, location, exceedance_probability, annual_rate, annual_maximum }) {
  const table = estimatesTable("Parameter", [
    ["Shape", shape, decimals],
    ["Scale", scale],
    ["Location", location],
    ["Chance of exceeding", exceedance_probability, probability],
    ["Exceedances a year", annual_rate],
    ["Year's largest: location", annual_maximum?.location],
    ["Year's largest: scale", annual_maximum?.scale],
  ]);
  return panel(
    "Parameters",
    h("span.muted", "A positive shape is a power tail; from 1 there is no mean"),
    table,
  );
}

function groupsPanel(fits, names, index, select) {
  const measures = fits.map((fit) => fit.measures[index]);
  const columns = [
    { title: "Group", values: names, width: 1.5 },
    new Set(pluck(fits, "threshold")).size > 1 && amounts("Threshold", pluck(fits, "threshold")),
    { title: "Exceedances", values: pluck(fits, "exceedance_count"), show: count, width: 1.2 },
    { title: "Blocks", values: pluck(fits, "blocks"), show: count },
    ...estimateColumns("Shape", pluck(fits, "shape"), decimals),
    estimateColumns("Scale", pluck(fits, "scale"))[0],
    ...estimateColumns(measures[0].name, measures),
    estimateBars(measures),
  ];
  return tablePanel("Groups", columns, select);
}

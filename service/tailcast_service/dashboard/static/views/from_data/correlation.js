// Estimated correlations or loadings with their errors, and the model that they make.

import { chosen, h, panel } from "../../dom.js";
import { count, fixed, intervalFormat, largest, significant } from "../../format.js";
import { barColumn, tiles } from "../../widgets/bars.js";
import { heatTable } from "../../widgets/heat.js";
import { tablePanel } from "../generic.js";
import { warningsNotice } from "../measures.js";
import { decimals, estimateTile, intervalColumn, modelNotice, pairsOf, takeAway } from "./estimates.js";

const RANKS = { spearman: "Spearman's rho", kendall: "Kendall's tau" };
const DAYS_A_YEAR = 365.25;

export function correlationView(result) {
  const { model, loadings, correlations, issuer_loadings, market_loadings, dof, largest_repair } = result;
  const { keys } = correlations ?? issuer_loadings;
  const degrees = (value) => significant(value, 3);
  const sectors = loadings && keys.map((key) => Object.keys(loadings[key])[0]);
  return [
    warningsNotice(result.warnings),
    tiles([
      ["Series", count(keys.length), loadings && `on ${count(model.factors.length)} sector factors`],
      ["Days in a move", significant(DAYS_A_YEAR * result.window_years, 3), "calendar days, on average"],
      dof && estimateTile("Degrees of freedom", dof, degrees, degrees),
      largest_repair != null && [
        "Largest repair",
        largest_repair ? significant(largest_repair, 2) : "none",
        "to make the model's matrix valid",
      ],
    ]),
    modelNotice(
      `A risk request takes the model as it is${loadings ? ", and each position takes its issuer's loadings" : ""}.`,
      takeAway("model", model),
      loadings && takeAway("loadings", loadings),
    ),
    correlations && [matrixPanel(result), pairsPanel(result)],
    issuer_loadings &&
      seriesPanel("Loadings on sectors", "Issuer", "Loading", issuer_loadings, decimals, {
        title: "Sector",
        values: sectors,
        width: 1.5,
      }),
    market_loadings && seriesPanel("Loadings on the market", "Sector", "Loading", market_loadings, decimals),
    seriesPanel(
      "Annual volatilities",
      "Series",
      "Volatility",
      result.annual_volatilities,
      (value) => significant(value, 3),
      null,
      "Fractions for prices; otherwise in the unit of the input",
    ),
    result.variance_ratios &&
      seriesPanel(
        "Variance ratios, which are 1 for a random walk",
        "Series",
        "Ratio",
        result.variance_ratios,
        decimals,
      ),
  ];
}

function matrixPanel({
  correlations: { keys, values, std_errors, intervals, observations },
  rank_correlations,
  run,
}) {
  const signed = {
    show: (value) => fixed(value, 2),
    heat: (value) => value,
    key: "Blue is positive and orange negative.",
  };
  const scaled = (values, show) => {
    const most = largest(values.flat()) || 1;
    return { values, show, heat: (value) => value / most, key: `The deepest blue is ${show(most)}.` };
  };
  const layers = [
    ["Correlation", () => ({ values, ...signed })],
    ["Std error", () => scaled(std_errors, decimals)],
    ["Moves in common", () => scaled(observations, count)],
    rank_correlations && [RANKS[run.method], () => ({ values: rank_correlations.values, ...signed })],
  ].filter(Boolean);
  const describe = (row, column) =>
    `${keys[row]} with ${keys[column]}: correlation ${decimals(values[row][column])}, std error ${decimals(std_errors[row][column])}, ` +
    `95% interval ${intervalFormat(decimals)(intervals[row][column])}, from ${count(observations[row][column])} moves`;
  return chosen(
    "Figure",
    layers.map(([name]) => name),
    0,
    (index, select) => {
      const layer = layers[index][1]();
      const key = `${layer.key} Point at a cell for its figures.`;
      return panel(
        "Correlations",
        [h("span.muted", "As estimated, before any repair"), select],
        heatTable({ corner: "Series", rows: keys, columns: keys, describe, ...layer, key }),
      );
    },
  );
}

function pairsPanel({ correlations, rank_correlations, run }) {
  const { names, of } = pairsOf(correlations.keys);
  return tablePanel("Pairs", [
    ...names("Series"),
    ...figureColumns(
      "Correlation",
      Object.fromEntries(
        ["values", "std_errors", "intervals", "observations"].map((field) => [
          field,
          of(correlations[field]),
        ]),
      ),
      decimals,
      { title: RANKS[run.method], values: of(rank_correlations?.values), show: decimals, width: 1.4 },
    ),
  ]);
}

const figureColumns = (title, { values, std_errors, intervals, observations }, show, more) => [
  { title, values, show, isMain: true, width: 1.2 },
  { title: "Std error", values: std_errors, show },
  intervalColumn(intervals, show),
  more,
  { title: "Moves", values: observations, show: count },
  barColumn("", [{ values, intervals }]),
];

const seriesPanel = (title, first, figure, table, show, second, remark) =>
  tablePanel(
    title,
    [{ title: first, values: table.keys, width: 1.8 }, second, ...figureColumns(figure, table, show)],
    h("span.muted", remark),
  );

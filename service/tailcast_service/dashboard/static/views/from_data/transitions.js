// Rating transitions: the matrix with its errors, overall or in a regime; defaults; and each period's moves.

import { chosen, h, note, panel } from "../../dom.js";
import {
  NONE,
  count,
  counted,
  fixed,
  intervalFormat,
  probability,
  ratio,
  signed,
  significant,
  sum,
} from "../../format.js";
import { barColumn, tiles } from "../../widgets/bars.js";
import { lineChart, timeAxis, timesOf } from "../../widgets/chart.js";
import { heatTable } from "../../widgets/heat.js";
import { tablePanel } from "../generic.js";
import { pluck, warningsNotice } from "../measures.js";
import { intervalColumn, modelNotice, takeAway } from "./estimates.js";

/** In percent, but never a small chance as zero. */
const points = (value) =>
  value == null
    ? NONE
    : !value
      ? "0"
      : Math.abs(value) < 5e-5
        ? significant(100 * value, 1)
        : fixed(100 * value, 2);
const inPercent = (value) => (value == null ? NONE : `${points(value)}%`);

export function transitionsView({
  model,
  ratings,
  recorded_as,
  rows,
  regimes,
  distances,
  periods,
  warnings,
}) {
  const months = Math.round(12 * model.transition_period_years);
  const cases = [{ rows }, ...regimes];
  const names = [
    "All periods",
    ...regimes.map(({ name, period_count }) => `${name}: ${counted(period_count, "period")}`),
  ];
  return [
    warningsNotice(warnings),
    tiles([
      [
        `Periods of ${counted(months, "month")}`,
        count(periods.ends.length),
        `${periods.starts[0]} to ${periods.ends.at(-1)}`,
      ],
      ["Observations", count(sum(periods.observations)), `obligors times periods, read as ${recorded_as}`],
      ["Defaults", count(sum(periods.defaults))],
      ["Withdrawn", count(sum(periods.withdrawn)), "left out"],
    ]),
    modelNotice(
      `A risk request takes the model as it is${model.transition_regimes ? ", with a matrix for each regime" : ""}.`,
      takeAway("model", model),
    ),
    chosen("Regime", names, 0, (index, select) => [
      matrixPanel(ratings, cases[index].rows, regimes.length > 0 && select),
      defaultsPanel(cases[index].rows, names[index]),
    ]),
    h("div.pair", periods.ends.length > 1 && periodsPanel(periods), distancesPanel(distances)),
  ];
}

function matrixPanel(ratings, rows, regime) {
  const layers = [
    ["Probability, in %", "probabilities", points],
    ["Std error, in points", "std_errors", points],
    ["Count", "counts", count],
  ].filter(([, field]) => rows.some((row) => row[field]));
  const describe = (row, column) => {
    const { rating, probabilities, counts, observations, intervals } = rows[row];
    const interval = intervals
      ? `95% interval ${intervalFormat(inPercent)(intervals[column])}`
      : "no interval from one period";
    return `${rating} to ${ratings[column]}: ${inPercent(probabilities[column])}, ${count(counts[column])} of ${count(observations)}; ${interval}`;
  };
  return chosen("Figure", pluck(layers, 0), 0, (index, select) => {
    const [, field, show] = layers[index];
    const values = rows.map((row) => row[field] ?? ratings.map(() => null));
    const most = Math.max(...values.flat()) || 1;
    const key = "From the row's rating to the column's. Point at a cell for its count and interval.";
    // The root, or the diagonal would be the only colour.
    const table = heatTable({
      corner: "From",
      rows: pluck(rows, "rating"),
      columns: ratings,
      values,
      show,
      heat: (value) => Math.sqrt(value / most),
      describe,
      key,
    });
    return panel("Transitions", [regime, select], table);
  });
}

function defaultsPanel(rows, name) {
  const last = (field) => rows.map((row) => row[field]?.at(-1));
  const values = last("probabilities"),
    intervals = last("intervals");
  const columns = [
    { title: "From", values: pluck(rows, "rating") },
    { title: "Observations", values: pluck(rows, "observations"), show: count, width: 1.2 },
    { title: "Withdrawn", values: pluck(rows, "withdrawn"), show: count },
    { title: "Defaults", values: last("counts"), show: count },
    { title: "PD", values, show: inPercent },
    {
      title: "Std error",
      hint: "Clustered by period, since obligors move together",
      values: last("std_errors"),
      show: inPercent,
    },
    intervalColumn(intervals, inPercent),
    barColumn("", [{ values, intervals }]),
  ];
  return tablePanel("Defaults", columns, h("span.muted", name));
}

function periodsPanel(periods) {
  const line = (name, field, series) => ({
    name,
    series,
    x: timesOf(periods.ends),
    y: periods[field].map((moves, place) => ratio(moves, periods.observations[place])),
    hasPoints: periods.ends.length <= 60,
  });
  const chart = lineChart({
    label: "Upgrades, downgrades and defaults in each period",
    x: timeAxis("End of period"),
    y: { title: "Share of obligors", show: probability },
    lines: [
      line("Upgrades", "upgrades", 2),
      line("Downgrades", "downgrades", 1),
      line("Defaults", "defaults", "mark"),
    ],
  });
  return panel("Moves in each period", null, chart);
}

function distancesPanel(distances) {
  const column = (title, field, show) => ({ title, values: pluck(distances, field), show, width: 1.3 });
  const columns = [
    { title: "Regimes", values: distances.map(({ first, second }) => `${first} less ${second}`), width: 2 },
    column("Mean", "mean_absolute", points),
    column("Median", "median_absolute", points),
    column("Mean upgrade", "mean_upgrade", signed(points)),
    column("Median upgrade", "median_upgrade", signed(points)),
  ];
  return tablePanel(
    "Differences between regimes",
    columns,
    null,
    note("In percentage points: absolute over all cells, and signed over upgrades."),
  );
}

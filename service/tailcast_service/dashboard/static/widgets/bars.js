// Bars inside tables and their legends.

import { h } from "../dom.js";

/**
 * A column of bars on one scale that includes zero. A series is {values, intervals, colour}, and
 * each row has one bar for each series, with whiskers where it has an interval. A null end is left open.
 */
export function barColumn(title, series, width = 2) {
  let low = 0,
    high = 0;
  for (const { values, intervals = [] } of series) {
    for (const list of [values, intervals.flat()]) {
      for (const value of list) {
        if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
      }
    }
  }
  const span = (from, to) => ({
    left: `${(100 * (Math.min(from, to) - low)) / (high - low || 1)}%`,
    width: `${(100 * Math.abs(to - from)) / (high - low || 1)}%`,
  });
  const whisker = ([from, to]) =>
    h(`span.whisker${from == null ? ".no-low" : ""}${to == null ? ".no-high" : ""}`, {
      style: span(from ?? low, to ?? high),
    });
  const draw = (row) =>
    h(
      "div.bars",
      series.map(({ values, intervals, colour }, index) =>
        h(
          `div.series-${colour ?? index}`,
          Number.isFinite(values[row]) && h("span.bar", { style: span(0, values[row]) }),
          intervals?.[row] && (values[row] ?? intervals[row][0]) != null && whisker(intervals[row]),
        ),
      ),
    );
  return { title, values: series[0].values, draw, width };
}

/** Entries are [name, colour, shape]; the colour defaults to the place. */
export const legend = (...entries) =>
  h(
    "span.legend",
    entries.map(([name, colour, shape = "square"], index) =>
      h(`span.series-${colour ?? index}.${shape}`, name),
    ),
  );

// What the views of data share: estimates with their intervals, and a model to take away.

import { button, h, note, panel, save } from "../../dom.js";
import {
  amountFormat,
  compact,
  count,
  fixed,
  intervalFormat,
  orInfinite,
  significant,
} from "../../format.js";
import { barColumn } from "../../widgets/bars.js";
import { plainTable } from "../../widgets/plain_table.js";
import { pluck } from "../measures.js";

export const decimals = (value) => fixed(value, 3);
export const short = (value) => compact(value, 3);

export const estimateTile = (name, { value, interval }, show = compact, showEnd = short) => [
  name,
  orInfinite(show)(value),
  interval && `95%: ${intervalFormat(showEnd)(interval, value)}`,
];

/** Rows are [name, estimate, show]. Unless stated each has its own decimals, since shapes stand beside amounts. */
export function estimatesTable(first, allRows) {
  const rows = allRows.filter(([, estimate]) => estimate);
  const estimates = pluck(rows, 1);
  const shows = rows.map(([, { value, interval }, show]) => show ?? amountFormat([value ?? interval?.[0]]));
  return plainTable([
    { title: first, values: pluck(rows, 0) },
    {
      title: "Value",
      values: estimates,
      show: ({ value }, row) => orInfinite(shows[row])(value),
      isMain: true,
    },
    { title: "Std error", values: pluck(estimates, "std_error"), show: (error, row) => shows[row](error) },
    {
      title: "95% interval",
      values: pluck(estimates, "interval"),
      show: (ends, row) => intervalFormat(shows[row])(ends, estimates[row].value),
    },
  ]);
}

/** The columns of one estimate for each row: its value and its interval. An infinite one sorts as the largest. */
export function estimateColumns(title, estimates, show = amountFormat(pluck(estimates, "value"))) {
  const values = estimates.map(({ value }) => value ?? Infinity);
  return [
    { title, values, show: (_, row) => orInfinite(show)(estimates[row].value), width: 1.2 },
    intervalColumn(pluck(estimates, "interval"), show, pluck(estimates, "value")),
  ];
}

export const intervalColumn = (intervals, show, values) => ({
  title: "95% interval",
  values: intervals.map((ends) => ends && (ends[0] ?? -Infinity)),
  show: (_, row) => intervalFormat(show)(intervals[row], values?.[row]),
  width: 2,
});

export const estimateBars = (estimates) =>
  barColumn("", [{ values: pluck(estimates, "value"), intervals: pluck(estimates, "interval") }]);

export const predictiveColumn = (measures, show) => ({
  title: "Predictive",
  hint: "The same quantile of the law averaged over the posterior, so with the doubt about its parameters",
  values: pluck(measures, "predictive_quantile"),
  show,
});

export function convergencePanel({ convergence, infinite_mean_probability: noMean }) {
  if (!convergence) return null;
  const { chains, draws, r_hat, effective_draws } = convergence;
  const table = plainTable([
    { title: "Chains", values: [chains], show: count },
    { title: "Draws", values: [draws], show: count },
    { title: "R-hat", values: [r_hat], show: decimals, isMain: true },
    { title: "Effective draws", values: [effective_draws], show: count, isMain: true },
    {
      title: "Chance of no finite mean",
      hint: "That a shape is 1 or more",
      values: [noMean],
      show: (chance) => (chance ? `${significant(100 * chance, 2)}%` : "in no draw"),
    },
  ]);
  const advice =
    "R-hat is near 1 when the chains agree; a fit whose chains do not is refused. Values on this page are posterior medians.";
  return panel("Convergence", null, table, note(advice));
}

/** Buttons for a part of the result that goes into a risk request. */
export function takeAway(name, value) {
  const text = () => JSON.stringify(value);
  const copy = async ({ target }) => {
    target.textContent = await navigator.clipboard.writeText(text()).then(
      () => "Copied",
      () => "Not allowed",
    );
    setTimeout(() => (target.textContent = `Copy ${name}`), 1500);
  };
  return [
    navigator.clipboard && button(`Copy ${name}`, copy), // there is none over plain HTTP to another machine
    button(`Download ${name}`, () => save(new Blob([text()]), `${name}.json`)),
  ];
}

export const modelNotice = (text, ...buttons) =>
  h("div.notice.offer", h("span", text), h("div.tools", buttons));

/** The rows and the columns of each pair of `keys`, and a matrix's values in that order. */
export function pairsOf(keys) {
  const pairs = keys.flatMap((_, row) => keys.slice(row + 1).map((_, step) => [row, row + 1 + step]));
  return {
    names: (title) =>
      [title, "With"].map((title, side) => ({
        title,
        values: pairs.map((pair) => keys[pair[side]]),
        width: 1.8,
      })),
    of: (matrix) => matrix && pairs.map(([row, column]) => matrix[row][column]),
  };
}

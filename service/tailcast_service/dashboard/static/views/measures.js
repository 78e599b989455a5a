// Measures with their errors, and what else a risk result states beside them.

import { chosen, h, panel } from "../dom.js";
import {
  amountFormat,
  compact,
  intervalFormat,
  orInfinite,
  percent,
  probability,
  ratio,
  words,
} from "../format.js";
import { barColumn } from "../widgets/bars.js";
import { plainTable } from "../widgets/plain_table.js";
import { distinctNames } from "./tables.js";

export const MOST_TILES = 4;
const MOST_NAMES = 4;

export const units = () => h("span.muted", "In the unit of the input; losses are positive");
export const pluck = (records, field) => records.map((record) => record?.[field]);

/** About 95% of estimates fall within this of the truth. */
export const around = (value, error) =>
  value == null || error == null ? null : [value - 1.96 * error, value + 1.96 * error];

export function errorRemark({ std_error, integration_error, lattice_error }) {
  if (std_error != null) return `± ${compact(std_error, 2)} std error`;
  if (integration_error == null) return "no error estimate";
  return lattice_error
    ? `± ${compact(integration_error + lattice_error, 2)} integration and lattice error`
    : `± ${compact(integration_error, 2)} integration error`;
}

export const measureTile = (measure) => [
  measure.name,
  orInfinite(compact)(measure.value),
  measure.value != null && errorRemark(measure),
];

export const errorColumns = (records, show) =>
  ["std_error", "integration_error", "lattice_error"].map((field) => ({
    title: words(field),
    values: pluck(records, field),
    show,
  }));

/** `more(show)` gives further columns. */
export function measuresPanel(measures, more = () => []) {
  const values = pluck(measures, "value"),
    intervals = pluck(measures, "interval");
  const show = amountFormat(values);
  const bars = barColumn("Measure", [{ values, intervals }]);
  const table = plainTable([
    { ...bars, values: measures, draw: (row) => h("div.labelled", measures[row].name, bars.draw(row)) },
    { title: "Value", values: measures, show: ({ value }) => orInfinite(show)(value), isMain: true },
    ...errorColumns(measures, show),
    {
      title: "95% interval",
      values: intervals,
      show: (interval, row) => intervalFormat(show)(interval, values[row]),
    },
    { title: "Capital", hint: "The value less the expected loss", values: pluck(measures, "capital"), show },
    {
      title: "Systematic",
      hint: "The share that the factors explain",
      values: measures.map((each) => ratio(each.systematic, each.value)),
      show: (share) => percent(share),
    },
    ...more(show),
  ]);
  return panel("Measures", units(), table);
}

export function tranchesPanel(tranches = []) {
  if (!tranches.length) return null;
  const edge = amountFormat(pluck(tranches, "detachment")),
    show = amountFormat(pluck(tranches, "expected_loss"));
  const table = plainTable([
    { title: "Attachment", values: pluck(tranches, "attachment"), show: edge },
    { title: "Detachment", values: pluck(tranches, "detachment"), show: edge },
    { title: "Expected loss", values: pluck(tranches, "expected_loss"), show, isMain: true },
    ...errorColumns(tranches, show),
    {
      title: "Of its width",
      values: tranches.map((each) => each.expected_loss / (each.detachment - each.attachment)),
      show: probability,
    },
  ]);
  return panel("Tranches", null, table);
}

export function thresholdsPanel(exceedances = []) {
  if (!exceedances.length) return null;
  const losses = pluck(exceedances, "loss");
  const table = plainTable([
    { title: "Loss", values: losses, show: amountFormat(losses) },
    {
      title: "Probability of more",
      values: pluck(exceedances, "probability"),
      show: probability,
      isMain: true,
    },
    ...errorColumns(exceedances, probability),
  ]);
  return panel("Thresholds", null, table);
}

/** Each of `runs` is {name, warnings}. A warning is listed once, with the names of the runs that give it. */
export function warningsNotice(warnings = [], runs = []) {
  const found = new Map();
  for (const run of [{ warnings }, ...runs]) {
    for (const { code, message } of run.warnings ?? []) {
      if (!found.has(message)) found.set(message, { code, givers: new Set() });
      if (run.name != null) found.get(message).givers.add(run);
    }
  }
  if (!found.size) return null;
  const items = [...found].map(([message, { code, givers }]) =>
    h("li", h("strong", `${whose([...givers])}${words(code)}: `), message),
  );
  return h("ul.notice.warning.capped", { "aria-label": "Warnings" }, items);
}

function whose(runs) {
  const names = pluck(runs.slice(0, MOST_NAMES), "name").join(", "),
    more = runs.length - MOST_NAMES;
  return runs.length ? `${names}${more > 0 ? ` and ${more} more` : ""} · ` : "";
}

/** As `chosen`, for a choice of measure. */
export const perMeasure = (measures, first, build) =>
  chosen("Measure", distinctNames(measures), first, build);

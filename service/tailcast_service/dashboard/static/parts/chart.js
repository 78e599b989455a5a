// A report's chart.

import { h, note, panel } from "../dom.js";
import { count, formatter, significant } from "../format.js";
import { lineChart } from "../widgets/chart.js";

const DAY_SECONDS = 86_400;
const LABELS = {
  date: (seconds) => (seconds % DAY_SECONDS ? "" : new Date(1000 * seconds).toISOString().slice(0, 10)),
  count: (value) => (Number.isInteger(value) ? count(value) : ""),
  odds: (odds) => `${significant(100 * (1 - 1 / odds), 10)}%`,
};

const axisOf = ({ format, ...axis }) => ({
  ...axis,
  show: typeof format === "string" ? LABELS[format] : formatter(format),
  isTime: format === "date",
});

export function chartPanel({ title, remark, label, x, y, lines, marks, height, note: advice }, { selects }) {
  const lineOf = ({ intervals, ...line }) => ({
    ...line,
    x: x.format === "date" ? line.x.map((date) => Date.parse(date) / 1000) : line.x,
    lows: intervals?.map(([low]) => low),
    highs: intervals?.map(([, high]) => high),
  });
  const chart = lineChart({
    label: label || title,
    x: axisOf(x),
    y: axisOf(y),
    lines: lines.map(lineOf),
    marks,
    height,
  });
  return panel(title, [h("span.muted", remark), selects], chart, advice && note(advice));
}

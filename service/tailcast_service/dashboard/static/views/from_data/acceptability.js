// Indices of acceptability, and the curves of risk that they are read from.

import { h, note, panel } from "../../dom.js";
import { compact, intervalFormat, significant } from "../../format.js";
import { tiles } from "../../widgets/bars.js";
import { lineChart } from "../../widgets/chart.js";
import { plainTable } from "../../widgets/plain_table.js";
import { pluck, warningsNotice } from "../measures.js";

export function acceptabilityView({ expected_return, indices, warnings }) {
  const show = (value) => significant(value, 4),
    showError = (error) => significant(error, 2);
  const index = ({ value }) => (value == null ? "unbounded" : show(value));
  const table = plainTable([
    { title: "Index", values: pluck(indices, "name") },
    { title: "Value", values: indices, show: index, isMain: true },
    { title: "Std error", values: pluck(indices, "std_error"), show: showError },
    { title: "Integration error", values: pluck(indices, "integration_error"), show: showError },
    { title: "95% interval", values: pluck(indices, "interval"), show: intervalFormat(show) },
  ]);
  const chart = lineChart({
    label: "Risk as the stress rises",
    x: { title: "Stress", show },
    y: { title: "Risk, as a loss", show: (risk) => compact(risk), covers: [0] },
    lines: indices.map(({ name, curve }) => ({ name, x: curve.stresses, y: curve.risks })),
    marks: indices
      .map(({ name, value }, series) => ({ name, x: value, y: 0, series }))
      .filter(({ x }) => x > 0),
    height: 300,
  });
  const meaning =
    "An index is the most stress that the P&L bears before its risk is positive. Higher is better, and 0 means no expected gain. Compare books under one index, not one index with another.";
  return [
    warningsNotice(warnings),
    tiles([
      [
        "Expected return",
        expected_return == null ? "no finite mean" : compact(expected_return),
        "the mean P&L",
      ],
      ...indices.map((each) => [
        each.name,
        index(each),
        each.interval && `95%: ${intervalFormat((end) => significant(end, 3))(each.interval)}`,
      ]),
    ]),
    h(
      "div.pair",
      panel("Indices", null, table, note(meaning)),
      panel(
        "Risk under stress",
        null,
        chart,
        note(
          "Each index is where its curve crosses 0. A curve that crosses is drawn to at most twice its index. An infinite risk is not drawn.",
        ),
      ),
    ),
  ];
}

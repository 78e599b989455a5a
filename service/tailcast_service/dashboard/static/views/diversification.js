// Each measure against the number of independent replicas of a book, and which properties hold.

import { h, panel } from "../dom.js";
import { compact, count, significant } from "../format.js";
import { tiles } from "../widgets/bars.js";
import { lineChart } from "../widgets/chart.js";
import { amounts } from "./contributions.js";
import { tablePanel } from "./generic.js";
import { perMeasure, pluck, warningsNotice } from "./measures.js";

const MOST_FAILURES = 5;
// A curve's field and title, and the property that is read off it.
const CURVES = [
  ["capitals", "Capital", "positive_marginal_risk", "Risk never falls"],
  ["capitals_per_replica", "Capital per replica", "monotone_specific_risk", "Risk per replica never rises"],
  [
    "relative_to_gaussian",
    "Relative to Gaussian VaR",
    "gaussian_diversification",
    "Ratio to Gaussian VaR never rises",
  ],
];

export function diversificationView({ expected_loss, std, replicas, measures, warnings }) {
  const chart = ([field, title]) => {
    const lines = measures
      .map((measure, series) => ({ name: measure.name, x: replicas, y: measure[field], series }))
      .filter(({ y }) => y);
    const x = { title: "Replicas", show: (number) => (Number.isInteger(number) ? count(number) : "") };
    return (
      lines.length > 0 &&
      panel(
        title,
        null,
        lineChart({ label: `${title} by replicas`, x, y: { title, show: (value) => compact(value) }, lines }),
      )
    );
  };
  const properties = CURVES.map(([, , field, title]) => ({
    title,
    values: pluck(measures, field).map(verdict),
  }));
  const figures = (index, select) => {
    const { capitals, errors, capitals_per_replica, relative_to_gaussian } = measures[index];
    const columns = [
      { title: "Replicas", values: replicas, show: count },
      amounts("Capital", capitals),
      { title: "Numerical error", values: errors, show: (error) => significant(error, 2) },
      amounts("Per replica", capitals_per_replica),
      amounts("Relative to Gaussian VaR", relative_to_gaussian, { width: 2 }),
    ];
    return tablePanel("Figures", columns, select);
  };
  return [
    warningsNotice(warnings),
    tiles([
      ["Expected loss", compact(expected_loss), "of one replica"],
      ["Standard deviation", compact(std), "of one replica"],
      ["Replicas", `1 to ${count(replicas.at(-1))}`, "independent; risk is measured from the expected loss"],
    ]),
    h("div.pair.narrow", CURVES.map(chart)),
    tablePanel("Properties", [{ title: "Measure", values: pluck(measures, "name") }, ...properties]),
    perMeasure(measures, 0, figures),
  ];
}

function verdict(property) {
  if (!property) return null;
  const { holds, fails_at } = property,
    more = fails_at.length - MOST_FAILURES;
  return holds
    ? "Holds"
    : `Fails at ${fails_at.slice(0, MOST_FAILURES).join(", ")}${more > 0 ? ` and ${more} more` : ""}`;
}

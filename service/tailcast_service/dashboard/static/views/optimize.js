// The best sizes: the frontier, today's book beside the optimum, and each group's new size.

import { h, panel } from "../dom.js";
import { compact, fixed, orInfinite, percent, signed } from "../format.js";
import { barColumn, tiles } from "../widgets/bars.js";
import { lineChart } from "../widgets/chart.js";
import { comparisonView, sideOf, warningsOf } from "./comparison.js";
import { amounts, keyColumn } from "./contributions.js";
import { tablePanel } from "./generic.js";
import { errorRemark, pluck, units, warningsNotice } from "./measures.js";

export function optimizeView(result) {
  const { measure, current, optimum, frontier, binding } = result;
  const tile = (name, field, show) =>
    optimum[field] != null && [name, show(optimum[field]), `today ${show(current[field])}`];
  const sides = [sideOf("Today", result.before), sideOf("Optimum", result.after)];
  return [
    warningsNotice(result.warnings, warningsOf(sides)),
    tiles([
      [
        `Optimal ${measure}`,
        orInfinite(compact)(optimum.risk),
        `${errorRemark(optimum)}; today ${orInfinite(compact)(current.risk)}`,
      ],
      tile("Expected return", "expected_return", compact),
      tile("Return on risk", "return_on_risk", percent),
      tile("Net exposure", "exposure", compact),
      ["Turnover", compact(optimum.turnover), "bought and sold"],
    ]),
    h("div.pair", frontier.length > 0 && frontierPanel(result), sizesPanel(result)),
    binding.length > 0 &&
      h(
        "p.notice",
        h("strong", "Limits that bind: "),
        binding.map((pointer) => pointer.replace(/^#\//, "")).join(", "),
      ),
    holdingsPanel(result),
    comparisonView(sides),
  ];
}

function frontierPanel({ measure, current, optimum, frontier }) {
  const line = (name, field, series) => {
    const points = frontier.filter((point) => point[field] != null);
    return { name, x: pluck(points, field), y: pluck(points, "expected_return"), series, hasPoints: true };
  };
  const chart = lineChart({
    label: "Efficient frontier",
    x: { title: measure, show: (risk) => compact(risk) },
    y: { title: "Expected return", show: (gain) => compact(gain) },
    lines: [line("As fitted", "fitted_risk", 1), line("On fresh scenarios", "risk", 0)],
    marks: Object.entries({ Today: current, Optimum: optimum })
      .filter(([, { risk }]) => risk != null)
      .map(([name, { risk, expected_return }]) => ({ name, x: risk, y: expected_return })),
    height: 296,
  });
  return panel("Efficient frontier", null, chart);
}

function sizesPanel({ by, keys, optimum: { sizes }, optimum_expected_returns }) {
  const changes = sizes.map((size) => size - 1);
  const columns = [
    keyColumn(by, keys),
    { title: "Size", values: sizes, show: (size) => `${fixed(size, 3)}×`, isMain: true },
    { title: "Change", values: changes, show: signed((change) => percent(change)) },
    amounts("Expected return", optimum_expected_returns, { width: 1.5 }),
    barColumn("Sell or buy", [{ values: changes }], 1.5),
  ];
  return tablePanel("Optimal sizes", columns, h("span.muted", "As multiples of today's"));
}

function holdingsPanel({ measure, current, optimum, frontier }) {
  const holdings = [current, optimum, ...frontier];
  const risk = amounts(measure, pluck(holdings, "risk"), { hint: "On fresh scenarios", isMain: true });
  const columns = [
    { title: "Book", values: ["Today", "Optimum", ...frontier.map((_, index) => `Frontier ${index + 1}`)] },
    amounts("Expected return", pluck(holdings, "expected_return")),
    risk,
    amounts("Std error", pluck(holdings, "std_error"), { show: risk.show }),
    amounts("As fitted", pluck(holdings, "fitted_risk"), {
      hint: "On the scenarios that the sizes were fitted to, which flatter",
    }),
    { title: "Return on risk", values: pluck(holdings, "return_on_risk"), show: (rate) => percent(rate, 2) },
    amounts("Exposure", pluck(holdings, "exposure")),
    amounts("Turnover", pluck(holdings, "turnover")),
    {
      title: "Gap",
      hint: "No sizes do better on the fitted scenarios by more than this",
      values: pluck(holdings, "gap"),
      show: (gap) => percent(gap, 2),
    },
  ];
  return tablePanel("Risk and return", columns, units());
}

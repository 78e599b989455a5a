// The best and worst VaR of a sum under any dependence, and the correlations that its risks can have.

import { h, note } from "../../dom.js";
import { amountFormat, compact, levelName, orInfinite } from "../../format.js";
import { barColumn, tiles } from "../../widgets/bars.js";
import { tablePanel } from "../generic.js";
import { MOST_TILES, pluck, warningsNotice } from "../measures.js";
import { decimals, pairsOf } from "./estimates.js";

export function boundsView({
  keys,
  sums,
  lowest_correlation,
  highest_correlation,
  gaussian_correlation,
  warnings,
}) {
  const isExact = keys.length === 2;
  const { names, of } = pairsOf(keys);
  // Not null, or the column would be dropped if no pair had a correlation.
  const limit = (title, matrix) => ({
    title,
    values: of(matrix).map((value) => value ?? Infinity),
    show: (value) => (value === Infinity ? "undefined" : decimals(value)),
  });
  const correlations = [
    ...names("Risk"),
    limit("Lowest", lowest_correlation),
    limit("Highest", highest_correlation),
    {
      title: "Gaussian copula",
      hint: "Its parameter, to give the stated correlation",
      values: of(gaussian_correlation),
      show: decimals,
      width: 1.5,
    },
  ];
  return [
    warningsNotice(warnings),
    sums.length > 0 &&
      tiles(
        sums
          .slice(0, MOST_TILES)
          .map(({ level, best_var, worst_var }) => [
            `VaR ${levelName(level)} of the sum`,
            `${compact(best_var.bound)} to ${compact(worst_var.bound)}`,
            "whatever the dependence",
          ]),
      ),
    h(
      "div.plots",
      sums.map((each) => sumPanel(each, isExact)),
    ),
    tablePanel(
      "Attainable correlations",
      correlations,
      gaussian_correlation && h("span.muted", "The stated correlations are attainable"),
    ),
  ];
}

function sumPanel(
  { level, best_var, worst_var, independent_var, comonotonic_var, worst_es, worst_var_correlation },
  isExact,
) {
  const rows = [
    ["Best VaR", best_var.bound, best_var.attained],
    independent_var != null && ["Independent", independent_var],
    ["Own VaRs added up", comonotonic_var],
    ["Worst VaR", worst_var.bound, worst_var.attained],
    ["Worst ES", worst_es],
  ].filter(Boolean);
  const values = pluck(rows, 1),
    show = amountFormat(values);
  const columns = [
    { title: "Case", values: pluck(rows, 0) },
    { title: "Value", values, show: orInfinite(show), isMain: true },
    !isExact && { title: "Attained", values: pluck(rows, 2), show },
    barColumn("", [{ values }]),
  ];
  const remark = isExact
    ? `Exact.${worst_var_correlation == null ? "" : ` The worst VaR comes at a correlation of ${decimals(worst_var_correlation)}.`}`
    : "No dependence goes beyond the best or worst value, and some dependence reaches the attained one.";
  return tablePanel(`The sum at ${levelName(level)}`, columns, null, note(remark));
}

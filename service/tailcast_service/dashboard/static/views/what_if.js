// A book before and after a trade, and candidate trades in their ranking.

import { h, panel } from "../dom.js";
import { amountFormat, compact, counted, percent, signed } from "../format.js";
import { barColumn, tiles } from "../widgets/bars.js";
import { plainTable } from "../widgets/plain_table.js";
import { comparisonView, sideOf, warningsOf } from "./comparison.js";
import { amounts } from "./contributions.js";
import { tablePanel } from "./generic.js";
import { MOST_TILES, errorColumns, errorRemark, perMeasure, pluck, units, warningsNotice } from "./measures.js";

export function whatIfView({ before, after, change, candidates, warnings }) {
  const isTraded = !candidates.length || change.expected_loss || change.measures.some(({ value }) => value);
  const sides = [sideOf("Before", before), sideOf("After", after)];
  // The trade is named, or a warning that it shares with a candidate would seem to be the candidate's alone.
  const nested = pluck([...before.warnings, ...after.warnings], "message");
  const isOfTrade = ({ code, message }) => code !== "check_file" && !nested.includes(message);
  const trade = { name: "The trade", warnings: warnings.filter(isOfTrade) };
  return [
    warningsNotice(warnings, [...warningsOf(sides), trade, ...candidates]),
    isTraded && [changeTiles(change), tradePanel(change.measures)],
    candidates.length > 0 &&
      perMeasure(change.measures, 0, (index, select) => ranking(candidates, index, select)),
    comparisonView(sides, change.measures),
  ];
}

function changeTiles({ expected_loss, measures }) {
  return tiles([
    ["Change in expected loss", signed(compact)(expected_loss), "computed, not simulated"],
    ...measures
      .slice(0, MOST_TILES)
      .map((each) => [
        `Change in ${each.name}`,
        signed(compact)(each.value),
        each.value != null && errorRemark(each),
      ]),
  ]);
}

function tradeColumns(measures) {
  const contribution = amounts("Contribution", pluck(measures, "contribution"), {
    hint: "The trade's Euler contribution, after it",
  });
  return [
    contribution,
    amounts("Its error", pluck(measures, "contribution_std_error"), { show: contribution.show }),
    amounts("Capital", pluck(measures, "contribution_capital"), {
      hint: "The contribution less the trade's expected loss",
    }),
    {
      title: "Return on capital",
      values: pluck(measures, "return_on_capital"),
      show: (rate) => percent(rate, 2),
      width: 1.5,
    },
    {
      title: "Its error",
      values: pluck(measures, "return_on_capital_std_error"),
      show: (rate) => percent(rate, 2),
    },
  ];
}

function tradePanel(measures) {
  if (measures.every(({ contribution }) => contribution == null)) return null;
  return panel(
    "The trade",
    units(),
    plainTable([{ title: "Measure", values: pluck(measures, "name") }, ...tradeColumns(measures)]),
  );
}

function ranking(candidates, index, select) {
  const measures = candidates.map(({ change }) => change.measures[index]);
  const values = pluck(measures, "value"),
    show = amountFormat(values);
  const columns = [
    { title: "Rank", values: candidates.map((_, place) => place + 1), show: String, width: 0.7 },
    { title: "Trade", values: pluck(candidates, "name"), width: 1.6 },
    amounts("Expected return", pluck(candidates, "expected_return")),
    amounts("Change", values, { show: signed(show) }),
    ...errorColumns(measures, show),
    ...tradeColumns(measures),
    barColumn("Change in risk", [{ values, intervals: pluck(measures, "interval") }]),
  ];
  const order = `${counted(candidates.length, "trade")}, best first under ${candidates[0].change.measures[0].name}`;
  return tablePanel("Candidates", columns, [h("span.muted", order), select]);
}

// The examples on offer. A table comes with its analysis, and with the options that it needs.

import { call } from "../api.js";
import { button, h } from "../dom.js";
import { analysisName } from "../format.js";

const requests = (...names) =>
  names.map((name) => ({ label: analysisName(name), path: `${name.replace("-", "_")}.json` }));

const EXAMPLES = {
  Portfolios: [
    ...requests("loan_book", "bond_book", "trading_book"),
    { label: "Loan tape (CSV)", path: "loan_tape.csv", files: { correlation: "loan_tape_correlation.csv" } },
  ],
  Decisions: requests("what-if", "stress", "optimize", "diversification"),
  Losses: requests("measure", "acceptability", "tail", "operational-risk", "backtest"),
  Dependence: requests("correlation", "copula", "bounds", "transitions"),
  "Data in CSV": [
    {
      label: "Scenarios",
      path: "data/scenarios.csv",
      analysis: "measure",
      choices: { measures: ["var", "es"].map((kind) => ({ kind, level: 0.95 })) }, // what 2,000 rows support
    },
    { label: "Daily P&L", path: "data/daily_pnl.csv", analysis: "backtest" },
    {
      label: "Operational losses",
      path: "data/operational_losses.csv",
      analysis: "operational-risk",
      choices: { by: "Desk", threshold: 25, observed_years: 8 },
    },
    {
      label: "Prices",
      path: "data/prices.csv",
      analysis: "correlation",
      choices: { values: "prices" },
      files: { sectors: "data/sectors.csv" },
    },
    { label: "Ratings", path: "data/ratings.csv", analysis: "transitions" },
  ],
};

const fetched = async (path) =>
  new File([await (await call(`dashboard/examples/${path}`)).blob()], path.split("/").pop());

/** `open(file, analysis, choices)` is called with the one pressed. */
export function examplesList(open, complain) {
  async function press({ path, analysis, choices, files = {} }) {
    const beside = await Promise.all(
      Object.entries(files).map(async ([name, at]) => [`${name}_file`, await fetched(at)]),
    );
    return open(await fetched(path), analysis ?? "risk", { ...choices, ...Object.fromEntries(beside) });
  }
  return h(
    "dl.examples",
    Object.entries(EXAMPLES).map(([title, examples]) => [
      h("dt.muted", title),
      h(
        "dd",
        examples.map((each) => button(each.label, () => press(each).catch(complain))),
      ),
    ]),
  );
}

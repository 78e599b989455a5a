// A book under stress: scenarios, ladders, the SPAN margin and the moves behind the tail.

import { chosen, h, panel } from "../dom.js";
import { amountFormat, compact, count, fixed, orInfinite, percent, signed, significant } from "../format.js";
import { barColumn, legend, tiles } from "../widgets/bars.js";
import { lineChart } from "../widgets/chart.js";
import { comparisonView, sideOf } from "./comparison.js";
import { amounts } from "./contributions.js";
import { tablePanel } from "./generic.js";
import { around, measureTile, perMeasure, pluck, warningsNotice } from "./measures.js";
import { leadingMeasure } from "./tables.js";

const move = signed((value) => fixed(value, 2));
const standardUnits = () => h("span.muted", "In the factors' standard units");

export function stressView({ unstressed, scenarios, worst, ladders, span, reverse, warnings }) {
  const leading = leadingMeasure(unstressed.measures);
  const [name, ...figures] = measureTile(unstressed.measures[leading]);
  const worstPlace = Math.max(
    scenarios.findIndex((each) => each.name === worst?.name),
    0,
  );
  return [
    warningsNotice(warnings, [
      { name: "Unstressed", warnings: unstressed.warnings },
      ...scenarios.map(({ name, stressed }) => ({ name, warnings: stressed.warnings })),
    ]),
    tiles([
      ["Unstressed expected loss", compact(unstressed.expected_loss), "computed, not simulated"],
      [`Unstressed ${name}`, ...figures],
      worst && ["Worst weighted expected loss", compact(worst.loss), worst.name],
      span && ["SPAN margin", compact(span.margin), "the worst of 16 weighted losses"],
    ]),
    scenarios.length > 0 &&
      perMeasure(unstressed.measures, leading, (index, select) =>
        scenariosPanel(unstressed, scenarios, index, select),
      ),
    ladders.length > 0 && laddersPanels(ladders),
    span && spanPanel(span),
    reverse && reversePanels(reverse),
    scenarios.length > 0 &&
      chosen("Scenario", pluck(scenarios, "name"), worstPlace, (index, select) =>
        scenarioDetail(unstressed, scenarios[index], select),
      ),
  ];
}

function scenariosPanel(unstressed, scenarios, index, select) {
  const results = [unstressed, ...pluck(scenarios, "stressed")];
  const measures = results.map((result) => result.measures[index]);
  const changes = [null, ...scenarios.map(({ change }) => change.measures[index])];
  const { name } = measures[0],
    values = pluck(measures, "value"),
    show = amountFormat(values);
  const expected = pluck(results, "expected_loss");
  const columns = [
    { title: "Scenario", values: ["Unstressed", ...pluck(scenarios, "name")], width: 2 },
    scenarios.some(({ weight }) => weight !== 1) && {
      title: "Weight",
      values: [null, ...pluck(scenarios, "weight")],
      show: (weight) => percent(weight, 0),
    },
    amounts("Expected loss", expected, { isMain: true }),
    amounts("Naive loss", [null, ...pluck(scenarios, "naive_loss")], {
      hint: "The expected loss with every other factor at 0",
    }),
    amounts(name, values, { show: orInfinite(show) }),
    amounts("Std error", pluck(measures, "std_error"), { show }),
    amounts("Change", pluck(changes, "value"), { show: signed(show) }),
    amounts("Its error", pluck(changes, "std_error"), { show }),
    {
      title: "Warnings",
      values: [null, ...scenarios.map(({ stressed }) => stressed.warnings.length || null)],
      show: count,
    },
    barColumn(
      legend(["Expected loss", 1], [name, 0]),
      [
        { values: expected, colour: 1 },
        { values, intervals: pluck(measures, "interval"), colour: 0 },
      ],
      3,
    ),
  ];
  return tablePanel("Scenarios", columns, select);
}

function scenarioDetail(unstressed, { stressed, change, factor_means, correlation_shrinkage }, select) {
  const means = Object.entries(factor_means ?? {}),
    values = pluck(means, 1);
  return [
    h("header.section", h("h2", "One scenario in detail"), select),
    correlation_shrinkage > 0 &&
      h(
        "p.muted",
        `${percent(correlation_shrinkage)} of the base's correlations were mixed in to make the matrix valid.`,
      ),
    comparisonView([sideOf("Unstressed", unstressed), sideOf("Stressed", stressed)], change.measures),
    tablePanel(
      "Mean factor moves",
      [
        { title: "Factor", values: pluck(means, 0) },
        { title: "Mean", values, show: move },
        barColumn("", [{ values }]),
      ],
      standardUnits(),
    ),
  ];
}

function laddersPanels(ladders) {
  const chart = (title, remark, field) =>
    panel(
      title,
      h("span.muted", remark),
      lineChart({
        label: `Expected loss by each factor's move: ${remark}`,
        x: { title: "Move, in standard units", show: signed((value) => significant(value, 3)) },
        y: {
          title: "Expected loss",
          show: (loss) => compact(loss),
          covers: ladders.flatMap((each) => [...each.expected_losses, ...each.naive_losses]),
        },
        lines: ladders.map((ladder) => ({
          name: ladder.factor,
          x: ladder.moves,
          y: ladder[field],
          hasPoints: true,
        })),
      }),
    );
  return h(
    "div.pair",
    chart("Ladders", "The other factors follow", "expected_losses"),
    chart("Naive ladders", "The other factors stay at 0", "naive_losses"),
  );
}

function spanPanel({ price_moves, volatility_shifts, weights, losses }) {
  const weighted = losses.map((loss, row) => loss * weights[row]);
  const shift = signed((value) => significant(value, 3));
  return tablePanel("SPAN scenarios", [
    { title: "Price move", values: price_moves, show: shift },
    { title: "Volatility shift", values: volatility_shifts, show: shift },
    amounts("Loss", losses),
    { title: "Weight", values: weights, show: (weight) => percent(weight, 0) },
    amounts("Weighted loss", weighted, { isMain: true }),
    barColumn("", [{ values: weighted }]),
  ]);
}

function reversePanels({ factors, tail_moves, likely_moves }) {
  const factor = { title: "Factor", values: factors };
  const behindTail = (index, select) => {
    const { values, std_errors } = tail_moves[index];
    const columns = [
      factor,
      { title: "Mean move", values, show: move },
      { title: "Std error", values: std_errors, show: (error) => significant(error, 2) },
      barColumn("", [{ values, intervals: values.map((value, row) => around(value, std_errors[row])) }]),
    ];
    return tablePanel("Moves behind the tail", columns, [standardUnits(), select]);
  };
  const likely = likely_moves.map(({ loss, values, distance }) => ({
    title: `To lose ${compact(loss)}`,
    values: [...(values ?? factors.map(() => null)), distance],
    show: (value, row) => (row < factors.length ? move(value) : fixed(value, 2)),
  }));
  return h(
    "div.pair",
    tail_moves.length > 0 && chosen("Measure behind the tail", pluck(tail_moves, "measure"), 0, behindTail),
    likely.length > 0 &&
      tablePanel(
        "Most likely moves",
        [{ title: "Factor", values: [...factors, "Size, in standard deviations"] }, ...likely],
        standardUnits(),
      ),
  );
}

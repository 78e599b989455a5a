// VaR forecasts against the losses that followed: the traffic lights, the exceptions and the tests.

import { h, note, panel } from "../../dom.js";
import {
  amountFormat,
  compact,
  count,
  counted,
  fixed,
  levelName,
  probability,
  significant,
  words,
} from "../../format.js";
import { tiles } from "../../widgets/bars.js";
import { lineChart, timeAxis, timesOf } from "../../widgets/chart.js";
import { plainTable } from "../../widgets/plain_table.js";
import { tablePanel } from "../generic.js";
import { pluck, units, warningsNotice } from "../measures.js";
import { decimals, estimateTile } from "./estimates.js";

const SIGNIFICANCE = 0.05;
const ZONES = {
  green: "There are no more exceptions than a right VaR would often give.",
  yellow: "A right VaR would seldom give so many exceptions: look into it.",
  red: "A right VaR would almost never give so many exceptions: it is too low.",
};

export function backtestView(result) {
  const { level, exception_count, expected_exception_count, traffic_light, basel } = result;
  const light = (name, { zone, exception_count, yellow_from, red_from }) => [
    name,
    h(`span.light.${zone}`, words(zone)),
    `${counted(exception_count, "exception")}; yellow from ${count(yellow_from)}, red from ${count(red_from)}`,
  ];
  return [
    warningsNotice(result.warnings),
    tiles([
      [
        `Exceptions to VaR ${levelName(level)}`,
        count(exception_count),
        `in ${count(result.observations)}; ${significant(expected_exception_count, 4)} expected`,
      ],
      estimateTile("Rate of exceptions", result.exception_rate, probability, probability),
      light("Traffic light, whole history", traffic_light),
      basel && light("Basel, latest 250 days", basel),
      basel && ["Plus factor", fixed(basel.plus_factor, 2), "added to the multiplier of 3"],
    ]),
    historyPanel(result),
    h("div.pair.wide-left", testsPanel(result), exceptionsPanel(result.exceptions)),
  ];
}

function historyPanel({ series, exceptions, observations, traffic_light: { zone } }) {
  const times = ({ dates, indices }) => (dates ? timesOf(dates) : indices);
  const chart = lineChart({
    label: `Losses against VaR, with ${counted(exceptions.losses.length, "exception")}`,
    x: series.dates
      ? timeAxis("Date")
      : { title: "Index", show: (index) => (Number.isInteger(index) ? count(index) : "") },
    y: { title: "Loss", show: (loss) => compact(loss) },
    lines: [
      { name: "Loss", x: times(series), y: series.losses, series: "plain", dots: 1.8 },
      { name: "VaR", x: times(series), y: series.var, series: 0 },
      { name: "Exception", x: times(exceptions), y: exceptions.losses, series: "mark", dots: 3.8 },
    ],
    height: 260,
  });
  const thinned =
    series.losses.length < observations ? " Of the other days, only the extremes are drawn." : "";
  return panel(
    "Losses against VaR",
    units(),
    chart,
    note(`${words(zone)} over the whole history. ${ZONES[zone]}${thinned}`),
  );
}

function testsPanel({
  kupiec,
  independence,
  conditional_coverage,
  exception_count,
  expected_exception_count,
}) {
  const tests = [kupiec, independence, conditional_coverage];
  const faults = [
    `too ${exception_count > expected_exception_count ? "many" : "few"}`,
    "not independent",
    "rate or timing",
  ];
  const show = (chance) => (chance < 1e-4 ? "under 0.0001" : fixed(chance, 4));
  const table = plainTable([
    { title: "Test", values: ["Rate (Kupiec)", "Independence", "Both at once"] },
    { title: "Statistic", values: pluck(tests, "statistic"), show: decimals },
    { title: "p-value", values: pluck(tests, "p_value"), show, isMain: true },
    {
      title: "By chi-square",
      hint: "Poor with few exceptions",
      values: pluck(tests, "asymptotic_p_value"),
      show,
    },
    {
      title: "At 5%",
      values: tests.map(({ p_value }, row) =>
        p_value <= SIGNIFICANCE ? h("strong.bad", `Rejected: ${faults[row]}`) : "Not rejected",
      ),
    },
  ]);
  return panel(
    "Tests",
    null,
    table,
    note("A small p-value speaks against the VaR. A large one does not prove it right."),
  );
}

function exceptionsPanel({ dates, indices, losses, var: forecasts, excesses }) {
  if (!losses.length) return panel("Exceptions", null, h("p.empty", "No loss was above its VaR."));
  const show = amountFormat(losses);
  return tablePanel("Exceptions", [
    dates ? { title: "Date", values: dates, width: 1.2 } : { title: "Index", values: indices, show: count },
    { title: "Loss", values: losses, show },
    { title: "VaR", values: forecasts, show },
    { title: "Excess", values: excesses, show, isMain: true },
  ]);
}

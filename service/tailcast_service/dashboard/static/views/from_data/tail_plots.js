// The diagnostics of a fitted tail, each with what a good fit looks like.

import { h, note, panel } from "../../dom.js";
import { compact, probability, significant } from "../../format.js";
import { lineChart } from "../../widgets/chart.js";
import { decimals } from "./estimates.js";

const DATA = 0,
  FIT = 1,
  PREDICTIVE = 2; // colours
const HEIGHT = 230;
const amount = (title, more) => ({ title, show: (value) => compact(value), ...more });
const banded = (name, x, { values, intervals }, series) => ({
  name,
  x,
  y: values,
  lows: intervals.map(([low]) => low),
  highs: intervals.map(([, high]) => high),
  series,
});
/** The band at the highest thresholds rests on a few losses, and would flatten the rest. */
const mostOf = ({ intervals }) => intervals.slice(0, Math.ceil(0.75 * intervals.length)).flat();

const plot = (title, remark, advice, chart) =>
  panel(title, h("span.muted", remark), lineChart({ label: title, height: HEIGHT, ...chart }), note(advice));

export function tailPlots({ threshold, blocks, diagnostics: { tail, mean_excess, stability, z, w } }) {
  const marks = threshold == null ? [] : [{ name: "Threshold", x: threshold, isDashed: true }];
  const stable = (title, band, y) =>
    plot(
      `Threshold stability: ${title.toLowerCase()}`,
      "Refitted at each threshold",
      "In a good fit, a level line stays within the band from the threshold on.",
      {
        x: amount("Threshold"),
        y: { ...y, title, covers: mostOf(band) },
        lines: [{ ...banded(title, stability.thresholds, band, DATA), hasPoints: true }],
        marks,
      },
    );
  return h(
    "div.plots",
    tailPlot(tail, blocks != null),
    mean_excess && meanExcessPlot(mean_excess, marks),
    stability && [
      stable("Shape", stability.shape, { show: (shape) => significant(shape, 3) }),
      stable("Modified scale", stability.modified_scale, amount()),
    ],
    z &&
      qqPlot(
        "Z: times between exceedances",
        z,
        "In a good fit, the points follow the diagonal. A bend means clusters, or a changing rate.",
      ),
    w &&
      qqPlot(
        blocks == null ? "W: sizes of exceedances" : "W: sizes of maxima",
        w,
        "In a good fit, the points follow the diagonal. Any far above it mean too light a tail.",
      ),
  );
}

function tailPlot({ losses, fitted, predictive, observed_losses, observed_exceedance }, isOfBlocks) {
  const isLog = Math.min(...losses, ...observed_losses) > 0;
  const floor = Math.min(...observed_exceedance) / 20;
  // Zero has no place on a log scale, so a law with an end leaves by the bottom of the chart.
  const lifted = (chances) => chances.map((chance) => Math.max(chance, floor / 10));
  const lines = [
    { ...banded("Fitted", losses, fitted, FIT), y: lifted(fitted.values) },
    predictive && {
      name: "Predictive",
      x: losses,
      y: lifted(predictive),
      series: PREDICTIVE,
      isDashed: true,
    },
    { name: "Data", x: observed_losses, y: observed_exceedance, series: DATA, dots: 2.2 },
  ].filter(Boolean);
  const top = 1.3 * Math.max(...observed_exceedance, ...fitted.values);
  return plot(
    "Fitted tail",
    isLog ? "Log scales" : "Log scale",
    "In a good fit, the points follow the curve. The last few scatter widely even then.",
    {
      x: amount(isOfBlocks ? "A block's largest loss" : "Loss", { isLog }),
      y: {
        title: "Probability of more",
        show: (chance) => (chance < floor ? `under ${probability(floor)}` : probability(chance)),
        isLog: true,
        range: [floor, top],
      },
      lines,
    },
  );
}

function meanExcessPlot({ thresholds, observed, fitted }, marks) {
  const hasMean = fitted.some((value) => value != null);
  const advice = hasMean
    ? "In a good fit, the data run straight from the threshold on, with the line in their band."
    : "The fitted law has no finite mean, so there is no line to compare.";
  return plot("Mean excess", null, advice, {
    x: amount("Threshold"),
    y: amount("Mean excess", { covers: mostOf(observed) }),
    lines: [
      banded("Data", thresholds, observed, DATA),
      ...(hasMean ? [{ name: "Fitted", x: thresholds, y: fitted, series: FIT }] : []),
    ],
    marks,
  });
}

function qqPlot(title, { expected, observed, r_squared }, advice) {
  if (r_squared == null)
    return panel(title, null, h("p.empty", "They are all equal, so there is nothing to plot."));
  const ends = [0, Math.max(...expected)],
    show = (value) => significant(value, 3);
  return plot(title, `R² ${decimals(r_squared)}`, advice, {
    x: { title: "Expected", show },
    y: { title: "Observed", show },
    lines: [
      { name: "Diagonal", x: ends, y: ends, series: FIT },
      { name: "Data", x: expected, y: observed, series: DATA, dots: 2.2 },
    ],
  });
}

// The probability of a greater loss, on a log scale, with VaR and ES marked.

import { h, note, panel } from "../dom.js";
import { compact, probability } from "../format.js";
import { lineChart } from "../widgets/chart.js";

const MOST_MARKS = 8;
const WIDEST_LINEAR = 30; // times the last mark; a longer tail gets a log scale of losses too
const NEARLY_CERTAIN = 0.99; // rarer gains are left off, or one windfall would squeeze the tail into a corner
const isMarked = ({ kind, value }) => (kind === "var" || kind === "es") && value != null;

/** Each side is {name, result}. */
export function exceedancePanel(sides, remark) {
  const curves = sides.filter(({ result }) => result.distribution?.losses.length);
  if (!curves.length)
    return panel("Loss exceedance", null, h("p.empty", "This method gives no distribution."));
  const isAlone = curves.length === 1;
  // Two decades past the highest level: beyond that a few scenarios would set the scale.
  const levels = curves.flatMap(({ result }) => result.measures.map(({ level }) => level ?? 0));
  const floor = 10 ** (Math.floor(Math.log10(1 - Math.max(0.999, ...levels)) + 1e-6) - 2);

  const marks = curves
    .flatMap(({ name, result }, side) => {
      const marked = result.measures.filter(isMarked),
        top = Math.max(...marked.map(({ level }) => level));
      return (isAlone ? marked : marked.filter(({ level }) => level === top)).map((measure) => ({
        name: isAlone ? measure.name : `${name}: ${measure.name}`,
        x: measure.value,
        series: isAlone ? null : side,
        isDashed: measure.kind === "es",
      }));
    })
    .slice(0, MOST_MARKS)
    .sort((a, b) => a.x - b.x);

  const lines = curves.map(
    ({
      name,
      result: {
        distribution: { losses, exceedance },
      },
    }) => {
      const end = exceedance.findIndex((chance) => chance < floor) + 1 || losses.length;
      // Zero has no place on a log scale, so the last step leaves by the bottom of the chart.
      return {
        name,
        x: losses.slice(0, end),
        y: exceedance.slice(0, end).map((chance) => Math.max(chance, floor / 10)),
        isStepped: true,
      };
    },
  );
  const ends = [
    ...lines.flatMap(({ x, y }) => [x[y.findIndex((chance) => chance <= NEARLY_CERTAIN)] ?? x[0], x.at(-1)]),
    ...marks.map((mark) => mark.x),
  ];
  const low = Math.min(0, ...ends),
    high = Math.max(...ends);
  const isLog = marks[0]?.x > 0 && high > WIDEST_LINEAR * marks.at(-1).x;
  const chart = lineChart({
    label: `Probability of a greater loss, from ${compact(low)} to ${compact(high)}`,
    x: {
      title: "Loss",
      show: (loss) => compact(loss),
      isLog,
      range: isLog ? [marks[0].x / 30, high] : [low, high + 0.02 * (high - low) || 1],
    },
    y: {
      title: "Probability of more",
      show: (chance) => (chance < floor ? `under ${probability(floor)}` : probability(chance)),
      isLog: true,
      range: [floor, 1],
    },
    lines,
    marks,
    height: 236,
  });
  return panel(
    "Loss exceedance",
    h("span.muted", isLog ? "Log scales" : "Log scale"),
    chart,
    remark && note(remark),
  );
}

// Charts of lines, bands and dots, drawn by uPlot.

import { fill, h } from "../dom.js";
import { legend } from "./bars.js";
import { placedLabels } from "./labels.js";

const COLOURS = 6; // as in style.css
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const paint = (series) => (typeof series === "number" ? series % COLOURS : series);
const ink = (series) => colour(`series-${paint(series)}`);
const font = (scale = 1, weight = 400) =>
  `${weight} ${11 * scale}px ${getComputedStyle(document.body).fontFamily}`;

/**
 * An axis is {title, show, isLog, isTime}, with a fixed `range` or more values that it `covers`. A line is {name,
 * x, y, colour, isStepped, isDashed, hasPoints}; lines need not share their `x`. With `dots`, a radius, its points
 * are not joined. With `lows` and `highs` it has a band, which runs off the chart where an end is null. A mark is
 * {name, x, y, colour, isDashed}: a labelled point, or without `y` a vertical rule.
 */
export function lineChart({ label, x, y, lines: given, marks = [], height = 250 }) {
  const lines = given.map(inOrder);
  const canvas = h("div.chart", {
    role: "img",
    "aria-label": [label, ...marks.map((mark) => `${mark.name} at ${x.show(mark.x)}`)].join("; "),
    style: { height: `${height}px` },
  });
  const readout = h("span.muted");
  const data = uPlot.join(lines.map((line) => [line.x, line.y]));

  const axis = ({ title, show, isLog }, size) => ({
    label: title,
    labelFont: font(),
    labelSize: 16,
    font: font(),
    size,
    stroke: () => colour("muted"),
    grid: { stroke: () => colour("line"), width: 1 },
    ticks: { show: false },
    values: (_, splits) => splits.map((value) => (value == null ? "" : show(value))),
    ...(isLog && { splits: (_, __, low, high) => logTicks(low, high), filter: (_, splits) => splits }),
  });
  const scale = ({ isLog, isTime = false, range, covers = [] }, field) => {
    const values = [...covers, ...lines.flatMap((line) => line[field]), ...marks.map((mark) => mark[field])];
    return { time: isTime, distr: isLog ? 3 : 1, range: () => range ?? padded(values, isLog) };
  };
  const series = lines.map((line) => ({
    stroke: () => ink(line.series),
    width: line.dots ? 0 : 2,
    dash: line.isDashed ? [6, 4] : [],
    points: { show: Boolean(line.hasPoints), size: 6, fill: () => ink(line.series) },
    ...(line.isStepped && { paths: uPlot.paths.stepped({ align: 1 }) }),
  }));

  function showCursor({ cursor: { idx } }) {
    if (idx == null) return fill(readout);
    const at = data[0][idx];
    const figures = lines.map((line) => {
      const value = line.y[line.x.findLastIndex((each) => (line.isStepped ? each <= at : each === at))];
      return value == null ? "" : ` · ${lines.length > 1 ? line.name : y.title}: ${y.show(value)}`;
    });
    fill(readout, `${x.title}: ${x.show(at)}`, figures);
  }

  const options = {
    height,
    padding: [10, 20, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false } },
    scales: { x: scale(x, "x"), y: scale(y, "y") },
    axes: [{ ...axis(x, 26), space: x.isTime ? 90 : 70 }, axis(y, 62)],
    tzDate: (seconds) => uPlot.tzDate(new Date(1000 * seconds), "Etc/UTC"),
    series: [{}, ...series],
    hooks: {
      drawAxes: [(plot) => lines.forEach((line) => drawBeneath(plot, line))],
      draw: [(plot) => drawMarks(plot, marks)],
      setCursor: [showCursor],
    },
  };
  let plot;
  new ResizeObserver(
    ([
      {
        contentRect: { width },
      },
    ]) => {
      if (width && plot) plot.setSize({ width, height });
      else if (width) plot = new uPlot({ ...options, width }, data, canvas);
      else plot = plot?.destroy();
    },
  ).observe(canvas);
  const names = legend(
    ...lines.flatMap(({ name, series, dots, isDashed, lows }) => [
      ...(lines.length > 1 ? [[name, paint(series), dots ? "dot" : isDashed ? "dashes" : "stroke"]] : []),
      ...(lows ? [["95% interval", paint(series), "band"]] : []),
    ]),
  );
  return h("figure", canvas, h("figcaption", names, readout));
}

/** With `x` rising, as uPlot needs. */
function inOrder(line, place) {
  const order = [...line.x.keys()].sort((a, b) => line.x[a] - line.x[b]);
  const [x, y, lows, highs] = [line.x, line.y, line.lows, line.highs].map(
    (list) => list && order.map((at) => list[at]),
  );
  const series = line.colour ?? place;
  return { isDashed: series >= COLOURS, ...line, series, x, y, lows, highs };
}

function padded(values, isLog) {
  if (isLog) return padded(values.map(Math.log)).map(Math.exp);
  const finite = values.filter(Number.isFinite).sort((a, b) => a - b);
  const low = finite[0] ?? 0,
    high = finite.at(-1) ?? 0;
  const margin = 0.04 * (high - low || Math.abs(high) || 1);
  return [low - margin, high + margin];
}

/** Powers of ten, with round numbers between them if there are few. */
function logTicks(low, high) {
  const decades = Math.log10(high / low),
    ticks = [];
  const digits = decades > 2.5 ? [1] : decades > 1 ? [1, 2, 5] : [1, 1.5, 2, 3, 4, 5, 7];
  for (
    let power = Math.floor(Math.log10(low));
    power <= Math.log10(high) + 1e-9;
    power += Math.ceil(decades / 8)
  )
    ticks.push(...digits.map((digit) => Number(`${digit}e${power}`)));
  const within = ticks.filter((tick) => tick >= low * (1 - 1e-9) && tick <= high * (1 + 1e-9));
  return within.length > 1 ? within : [low, high];
}

/** A line's band and dots. uPlot has no band without an end, and no two points with one `x`. */
function drawBeneath(plot, { x, y, lows, highs, dots, series }) {
  const { ctx } = plot,
    { min, max } = plot.scales.y;
  const point = (at, value) => [plot.valToPos(x[at], "x", true), plot.valToPos(value, "y", true)];
  const edge = (ends, open) =>
    ends.flatMap((end, at) => (y[at] == null ? [] : [point(at, Math.min(Math.max(end ?? open, min), max))]));
  ctx.save();
  ctx.fillStyle = ink(series);
  ctx.beginPath();
  if (dots) {
    y.forEach((value, at) => {
      ctx.moveTo(...point(at, value));
      ctx.arc(...point(at, value), dots * uPlot.pxRatio, 0, 2 * Math.PI);
    });
  } else if (lows) {
    ctx.globalAlpha = 0.18;
    for (const corner of [...edge(lows, min), ...edge(highs, max).reverse()]) ctx.lineTo(...corner);
  }
  ctx.fill();
  ctx.restore();
}

function drawMarks(plot, marks) {
  const { ctx, bbox } = plot,
    scale = uPlot.pxRatio,
    lineHeight = 15 * scale,
    margin = 7 * scale;
  ctx.save();
  Object.assign(ctx, { font: font(scale, 600), textAlign: "left", textBaseline: "middle" });
  const anchors = marks.map((mark) => ({
    mark,
    x: plot.valToPos(mark.x, "x", true),
    y: mark.y == null ? null : plot.valToPos(mark.y, "y", true),
    width: ctx.measureText(mark.name).width + 2 * margin,
  }));
  const labels = placedLabels(anchors, bbox, lineHeight);
  for (const { mark, x, y, middle } of labels) {
    const style = ink(mark.colour ?? "mark");
    Object.assign(ctx, { strokeStyle: style, fillStyle: style, lineWidth: scale });
    ctx.setLineDash(mark.isDashed ? [4 * scale, 3 * scale] : []);
    ctx.beginPath();
    if (y == null) {
      ctx.moveTo(x, middle - lineHeight / 2 + scale);
      ctx.lineTo(x, bbox.top + bbox.height);
      ctx.stroke();
    } else {
      ctx.arc(x, y, 4.5 * scale, 0, 2 * Math.PI);
      ctx.fill();
    }
  }
  for (const { mark, start, middle, width } of labels) {
    const left = start + margin;
    ctx.fillStyle = colour("panel"); // or a curve would cross the text
    ctx.fillRect(left, middle - lineHeight / 2 + scale, width - 2 * margin, lineHeight - 2 * scale);
    ctx.fillStyle = ink(mark.colour ?? "mark");
    ctx.fillText(mark.name, left, middle);
  }
  ctx.restore();
}

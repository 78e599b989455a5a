// Line charts, drawn by uPlot.

import { fill, h } from "../dom.js";
import { legend } from "./bars.js";

const COLOURS = 6; // as in style.css
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const font = (scale = 1, weight = 400) =>
  `${weight} ${11 * scale}px ${getComputedStyle(document.body).fontFamily}`;

/**
 * An axis is {title, show, isLog}, with a fixed `range` or more values that it `covers`. A line is {name, x, y,
 * series, isStepped, hasPoints}; lines need not share their `x`. A mark is {name, x, y, series, isDashed}: a
 * labelled point, or without `y` a vertical rule. `series` picks the colour.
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
    ...(isLog && { splits: (_, __, low, high) => decades(low, high), filter: (_, splits) => splits }),
  });
  const scale = ({ isLog, range, covers = [] }, field) => {
    const values = [...covers, ...lines.flatMap((line) => line[field]), ...marks.map((mark) => mark[field])];
    return { time: false, distr: isLog ? 3 : 1, range: () => range ?? padded(values) };
  };
  const series = lines.map((line) => ({
    stroke: () => colour(`series-${line.series % COLOURS}`),
    width: 2,
    dash: line.series < COLOURS ? [] : [6, 4],
    spanGaps: true,
    points: { show: Boolean(line.hasPoints), size: 6, fill: () => colour(`series-${line.series % COLOURS}`) },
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
    axes: [{ ...axis(x, 26), space: 70 }, axis(y, 62)],
    series: [{}, ...series],
    hooks: { draw: [(plot) => drawMarks(plot, marks)], setCursor: [showCursor] },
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
  const names = lines.length > 1 && legend(...lines.map((line) => [line.name, line.series % COLOURS]));
  return h("figure", canvas, h("figcaption", names, readout));
}

/** With `x` rising, as uPlot needs. */
function inOrder(line, place) {
  const order = [...line.x.keys()].sort((a, b) => line.x[a] - line.x[b]);
  return { series: place, ...line, x: order.map((at) => line.x[at]), y: order.map((at) => line.y[at]) };
}

function padded(values) {
  const finite = values.filter(Number.isFinite).sort((a, b) => a - b);
  const low = finite[0] ?? 0,
    high = finite.at(-1) ?? 0;
  const margin = 0.04 * (high - low || Math.abs(high) || 1);
  return [low - margin, high + margin];
}

function decades(low, high) {
  const powers = [];
  for (let power = Math.ceil(Math.log10(low) - 1e-9); power <= Math.log10(high) + 1e-9; power++)
    powers.push(Number(`1e${power}`));
  return powers;
}

function drawMarks(plot, marks) {
  const { ctx, bbox } = plot,
    scale = uPlot.pxRatio,
    lineHeight = 15 * scale;
  const placed = [];
  ctx.save();
  Object.assign(ctx, { font: font(scale, 600), textAlign: "left", textBaseline: "middle" });
  const labels = marks.map((mark) => {
    const left = plot.valToPos(mark.x, "x", true);
    let top = mark.y == null ? bbox.top + lineHeight / 2 : plot.valToPos(mark.y, "y", true);
    const ink = colour(mark.series == null ? "mark" : `series-${mark.series % COLOURS}`);
    Object.assign(ctx, { strokeStyle: ink, fillStyle: ink, lineWidth: scale });
    ctx.setLineDash(mark.isDashed ? [4 * scale, 3 * scale] : []);
    ctx.beginPath();
    if (mark.y == null) {
      ctx.moveTo(left, bbox.top);
      ctx.lineTo(left, bbox.top + bbox.height);
      ctx.stroke();
    } else {
      ctx.arc(left, top, 4.5 * scale, 0, 2 * Math.PI);
      ctx.fill();
    }
    const width = ctx.measureText(mark.name).width + 14 * scale;
    const start = left + width > bbox.left + bbox.width ? left - width : left;
    while (
      placed.some(
        (other) =>
          Math.abs(other.top - top) < lineHeight - 1 && start < other.end && other.start < start + width,
      )
    )
      top += lineHeight;
    placed.push({ start, end: start + width, top });
    return [mark.name, start + 7 * scale, top, width - 14 * scale, ink];
  });
  for (const [text, left, top, width, ink] of labels) {
    ctx.fillStyle = colour("panel"); // or a later mark's rule would cross the text
    ctx.fillRect(left - scale, top - lineHeight / 2 + scale, width + 2 * scale, lineHeight - 2 * scale);
    ctx.fillStyle = ink;
    ctx.fillText(text, left, top);
  }
  ctx.restore();
}

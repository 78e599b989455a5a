// A report's matrix, as a heat map with a choice of its layers.

import { chosen, h, panel } from "../dom.js";
import { formatter, largest } from "../format.js";
import { heatTable } from "../widgets/heat.js";

export function matrixPanel(
  { title, remark, corner, rows, columns, layers, readout, link, power },
  { selects },
) {
  function describe(row, column) {
    const figures = (readout.length ? readout : layers).map(
      ({ title, values, format }) => `${title.toLowerCase()} ${formatter(format)(values[row][column])}`,
    );
    return `${rows[row]} ${link} ${columns[column]}: ${figures.join(", ")}`;
  }

  const titles = layers.map((layer) => layer.title);
  return chosen("Figure", titles, 0, (index, select) => {
    const { values, format } = layers[index],
      show = formatter(format);
    const most = largest(values.flat()) || 1;
    const heat = (value) => Math.sign(value) * Math.abs(value / most) ** power;
    const signs = values.flat().some((value) => value < 0) ? "Blue is positive and orange negative. " : "";
    const key = `${signs}The deepest colour is ${show(most)}. Point at a cell for its figures.`;
    const tools = [h("span.muted", remark), selects, layers.length > 1 && select];
    return panel(title, tools, heatTable({ corner, rows, columns, values, show, heat, describe, key }));
  });
}

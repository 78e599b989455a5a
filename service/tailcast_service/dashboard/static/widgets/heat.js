// A matrix in colour: a table of its figures, or a picture of it if that would be too wide.

import { h } from "../dom.js";

const MOST_COLUMNS = 26; // a rating scale with notches fits
const POSITIVE = [52, 120, 220],
  NEGATIVE = [226, 112, 20];
const MOST_OPACITY = 0.6; // in a table, so that the figure stays legible

/**
 * `heat(value)` is from -1 to 1, and `describe(row, column)` says all that is known of a cell. `key` explains the
 * colours, and stands where the cell under the pointer is described.
 */
export function heatTable({ corner, rows, columns, values, show, heat, describe, key }) {
  const rgba = (value) => [...(heat(value) < 0 ? NEGATIVE : POSITIVE), Math.min(Math.abs(heat(value)), 1)];
  const readout = h("p.note", key);
  const point = (row, column) => (readout.textContent = describe(row, column));
  const onmouseleave = () => (readout.textContent = key);

  function table() {
    const cell = (value, row, column) => {
      const [red, green, blue, opacity] = rgba(value);
      const style = { background: `rgb(${red} ${green} ${blue} / ${MOST_OPACITY * opacity})` };
      return h("td.number", { style, onmouseenter: () => point(row, column) }, show(value));
    };
    const head = (scope) => (title) => h("th", { scope, title }, title);
    return h(
      "table",
      { onmouseleave },
      h("thead", h("tr", [corner, ...columns].map(head("col")))),
      h(
        "tbody",
        rows.map((name, row) =>
          h(
            "tr",
            head("row")(name),
            values[row].map((value, column) => cell(value, row, column)),
          ),
        ),
      ),
    );
  }

  function picture() {
    const image = new ImageData(columns.length, rows.length);
    values.flat().forEach((value, place) => {
      const [red, green, blue, opacity] = rgba(value);
      image.data.set([red, green, blue, 255 * opacity], 4 * place);
    });
    const under = (offset, size, { length }) =>
      Math.min(Math.max(Math.floor((offset / size) * length), 0), length - 1);
    const onmousemove = ({ offsetX, offsetY, target }) =>
      point(under(offsetY, target.clientHeight, rows), under(offsetX, target.clientWidth, columns));
    const { width, height } = image;
    const canvas = h("canvas", {
      width,
      height,
      role: "img",
      "aria-label": `${height} rows by ${width} columns, in colour`,
      onmousemove,
      onmouseleave,
    });
    canvas.getContext("2d").putImageData(image, 0, 0);
    return canvas;
  }

  return [h("div.plain.heat", columns.length > MOST_COLUMNS ? picture() : table()), readout];
}

// A short table. A column is {title, values}; `show(value, row)` makes it one of numbers,
// `draw(row)` one of pictures, and `mark(text, row)` dresses its text.

import { h } from "../dom.js";

/** Without the columns that have nothing to show. */
export const filled = (columns) => columns.filter((column) => column?.values?.some((value) => value != null));

export const classOf = (column) =>
  column.draw ? ".picture" : column.show ? ".number" : column.wraps ? ".wraps" : ".text";

export function cell(column, row) {
  const value = column.values[row];
  const content = column.draw ? column.draw(row) : column.show ? column.show(value, row) : value;
  const fault = column.faultAt?.(row);
  const title = fault ?? (typeof content === "string" ? content : null);
  return h(
    `td${classOf(column)}${column.isMain ? ".main" : ""}${fault ? ".fault" : ""}`,
    { title },
    column.mark?.(content, row) ?? content,
  );
}

export function plainTable(allColumns) {
  const columns = filled(allColumns);
  const head = columns.map((column) =>
    h(`th${classOf(column)}`, { scope: "col", title: column.hint }, column.title),
  );
  const rows = columns[0]?.values.map((_, row) =>
    h(
      "tr",
      columns.map((column) => cell(column, row)),
    ),
  );
  return h("div.plain", h("table", h("thead", h("tr", head)), h("tbody", rows)));
}

// A report's table: plain if it is short, and otherwise sortable and searchable.

import { h, note, panel } from "../dom.js";
import { NONE, formatter, largest } from "../format.js";
import { barColumn, legend } from "../widgets/bars.js";
import { longTable } from "../widgets/long_table.js";
import { plainTable } from "../widgets/plain_table.js";

const MOST_PLAIN_ROWS = 20,
  FEW_ROWS = 10;
const SAMPLED_ROWS = 200,
  MOST_CHARACTERS = 24; // These set the width of a column of text.

export function tablePanel(table, { selects, state, downloads }) {
  const { title, bars, style, grouping } = table;
  const columns = table.columns.map(columnOf),
    rows = columns[0].values.length;
  const tools = [h("span.muted", table.remark), selects],
    remark = table.note && note(table.note);
  const key = bars.length > 1 && legend(...bars.map(({ name, colour }) => [name, colour]));
  const picture = bars.length > 0 && barColumn(bars.length > 1 ? "Compared" : bars[0].name, bars);
  if (style === "bars_under_names") {
    const [{ title: first, values }, ...rest] = columns;
    const draw = (row) => h("div.labelled", values[row], picture.draw(row));
    return panel(title, tools, plainTable([{ title: first, values, draw }, ...rest]), remark);
  }
  if (style !== "sortable" && rows <= MOST_PLAIN_ROWS)
    return panel(title, tools, plainTable([...columns, key ? { ...picture, title: key } : picture]), remark);

  const sized = columns.map((column) => ({ ...column, width: widthOf(column) }));
  const long = longTable(title, [...sized, picture], {
    state,
    inView: grouping === "position" ? 15 : FEW_ROWS,
  });
  const corner = h("div.corner", key, grouping != null && h("span.tools", downloads?.(grouping)));
  long.element.append(corner);
  return panel(title, [tools, rows > FEW_ROWS && long.search], long.element, remark);
}

function columnOf({ title, hint, values, format, blank, alerts, isMain, isCode }) {
  const column = { title, hint: hint || undefined, isMain };
  if (!format) {
    const mark = (text, row) => (isCode ? h("code", text) : alerts[row] ? h("strong.bad", text) : text);
    return { ...column, values: values.map((text) => text ?? (blank || NONE)), mark, wraps: isCode };
  }
  const shows = [format].flat().map(formatter);
  const show = (_, row) => (values[row] == null ? blank || NONE : shows[row % shows.length](values[row]));
  // An interval sorts by its lower end.
  const order = (value) =>
    Array.isArray(value) ? (value[0] ?? -Infinity) : (value ?? (blank ? Infinity : null));
  return {
    ...column,
    show,
    values: values.map((value) => (order(value) == null ? null : Number(order(value)))),
  };
}

/** Gives room for the title with its arrow, and for the widest cells, in the units of `longTable`. */
function widthOf({ title, values, show }) {
  const rows = [...values.slice(0, SAMPLED_ROWS).keys()];
  if (show) rows.push(Math.max(values.indexOf(largest(values)), values.indexOf(-largest(values)), 0));
  const lengths = rows.map((row) =>
    show ? show(values[row], row).length : Math.min(values[row].length + 1, MOST_CHARACTERS),
  );
  return Math.max(
    0.35 + 0.08 * Math.min(title.length, 2 * MOST_CHARACTERS),
    0.25 + 0.095 * Math.max(...lengths),
  );
}

// A file as it was read: its columns, and its data or its positions, with any faults marked in their rows.

import { h, panel } from "../dom.js";
import { significant } from "../format.js";
import { longTable } from "../widgets/long_table.js";
import { plainTable } from "../widgets/plain_table.js";
import { placeOf } from "./problems.js";

const MOST_COLUMNS = 12;

export function columnsPanel({ columns, notes }) {
  if (!columns.length && !notes.length) return null;
  const table = plainTable([
    { title: "Header", values: columns.map((column) => column.header) },
    { title: "Read as", values: columns.map((column) => column.read_as) },
    { title: "Note", values: columns.map((column) => column.note || null), wraps: true },
  ]);
  return panel(
    "How the columns were read",
    null,
    notes.map((note) => h("p.remark", note)),
    h("div.capped", table),
  );
}

/** The lists that a table of data became, so that a wrong sign or order of dates can be seen. */
export function dataPanel({ dates, groups, losses, pnl, var: forecasts, probabilities, positions, ...rest }) {
  const outcomes = losses ?? pnl,
    series = rest.histories ?? rest.prices ?? rest.spreads ?? rest.returns ?? {};
  const isMatrix = Array.isArray(outcomes?.[0]);
  const lists = [
    ...Object.entries({ dates, groups, probabilities }),
    ...(isMatrix
      ? outcomes[0]
          .slice(0, MOST_COLUMNS + 1)
          .map((_, place) => [positions?.[place].id ?? place + 1, outcomes.map((row) => row[place])])
      : Object.entries({ losses, pnl })),
    ["var", forecasts],
    ...Object.entries(series),
  ].filter(([, values]) => Array.isArray(values));
  if (!lists.length) return null;
  const columns = lists
    .slice(0, MOST_COLUMNS)
    .map(([title, values]) => ({
      title,
      values,
      width: 1.2,
      ...(typeof values[0] !== "string" && { show: cellText }),
    }));
  const table = longTable("Data in the file", columns);
  const part = lists.length > MOST_COLUMNS && h("span.muted", `The first ${MOST_COLUMNS} columns`);
  return panel("Data in the file", [part, table.search], table.element);
}

function cellText(value) {
  if (value == null) return "";
  if (typeof value === "number") return significant(value, 10);
  if (value.constructor !== Object) return typeof value === "string" ? value : JSON.stringify(value);
  return Object.entries(value)
    .map(([name, part]) => `${name}: ${cellText(part)}`)
    .join(", ");
}

export function positionsPanel(positions, faults) {
  if (!positions.length) return null;
  const places = faults
    .map((fault) => ({ ...placeOf(fault), detail: fault.detail }))
    .filter(({ index }) => index >= 0);
  const fieldOf = (place) => place.field.split("/")[0];
  const uses = new Map([["id", Infinity]]);
  for (const position of positions) {
    if (position?.constructor === Object)
      for (const field in position) uses.set(field, (uses.get(field) ?? 0) + 1);
  }
  for (const place of places) if (place.field) uses.set(fieldOf(place), Infinity);
  const common = [...uses.keys()].sort((a, b) => uses.get(b) - uses.get(a) || 0).slice(0, MOST_COLUMNS);
  const columns = [...uses.keys()]
    .filter((field) => common.includes(field))
    .map((field) => {
      const values = positions.map((position) => position?.[field]);
      const faultAt = (row) =>
        places.find((place) => place.index === row && (fieldOf(place) || "id") === field)?.detail;
      if (values.every((value) => value == null || typeof value === "number"))
        return { title: field, values, show: cellText, faultAt };
      return {
        title: field,
        values: values.map(cellText),
        faultAt,
        width: values.some((value) => value?.constructor === Object) ? 2.4 : 1.1,
      };
    });
  const table = longTable("Positions in the file", columns, { first: places.map(({ index }) => index) });
  return panel("Positions in the file", table.search, table.element);
}

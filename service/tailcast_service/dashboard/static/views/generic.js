// Any result as tables: a list of records, parallel lists and a matrix each make one, and plain fields another.

import { panel } from "../dom.js";
import { NONE, keyName, significant, words } from "../format.js";
import { longTable } from "../widgets/long_table.js";
import { filled, plainTable } from "../widgets/plain_table.js";
import { warningsNotice } from "./measures.js";

const MOST_PLAIN_ROWS = 20;
const isScalar = (value) => value === null || typeof value !== "object";
const isList = (value) => Array.isArray(value) && value.every(isScalar);
const fitsCell = (value) => isScalar(value) || (isList(value) && value.length <= 2);

function text(value) {
  if (value == null) return NONE;
  if (Array.isArray(value)) return value.map(text).join(", ");
  if (typeof value === "boolean") return value ? "yes" : "no";
  return typeof value === "number" ? significant(value, 6) : String(value);
}

function column(title, values) {
  if (values.every((value) => value == null || typeof value === "number"))
    return { title, values, show: text, width: 1.3 };
  return { title, values: values.map(text), width: 1.3 };
}

export function tablePanel(title, allColumns, tools, ...notes) {
  const columns = filled(allColumns);
  if (!columns.length) return null;
  if (columns[0].values.length <= MOST_PLAIN_ROWS) return panel(title, tools, plainTable(columns), notes);
  const table = longTable(title, columns);
  return panel(title, [tools, table.search], table.element, notes);
}

/** `headers` names the columns of a matrix. */
export function genericPanels(title, value, headers) {
  const within = (name) => (title ? `${title} › ${name}` : name);
  if (isList(value)) return tablePanel(title, [column("Value", value)]);
  if (Array.isArray(value) && value.every(isList)) {
    return tablePanel(
      title,
      value[0].map((_, index) =>
        column(
          headers ? keyName(headers[index]) : String(index + 1),
          value.map((row) => row[index]),
        ),
      ),
    );
  }
  if (Array.isArray(value)) {
    const records = value.map((item) => (isScalar(item) ? { value: item } : item));
    const fields = [...new Set(records.flatMap(Object.keys))];
    const flat = fields.filter((field) => records.every((record) => fitsCell(record[field])));
    const rest = (record) =>
      Object.fromEntries(Object.entries(record).filter(([field]) => !flat.includes(field)));
    return [
      tablePanel(
        title,
        flat.map((field) =>
          column(
            words(field),
            records.map((record) => record[field]),
          ),
        ),
      ),
      flat.length < fields.length &&
        records.map((record, index) => genericPanels(within(record.name ?? index + 1), rest(record))),
    ];
  }
  const entries = Object.entries(value).filter(([, part]) => part !== null && part.length !== 0);
  const scalars = entries.filter(([, part]) => isScalar(part)),
    lists = entries.filter(([, part]) => isList(part));
  const areParallel = lists.every(([, list]) => list.length === lists[0][1].length);
  return [
    tablePanel(title || "Summary", [
      column(
        "Field",
        scalars.map(([name]) => words(name)),
      ),
      column(
        "Value",
        scalars.map(([, part]) => part),
      ),
    ]),
    areParallel &&
      tablePanel(
        title || "Table",
        lists.map(([name, list]) => column(words(name), list)),
      ),
    entries
      .filter(([, part]) => !isScalar(part) && !(areParallel && isList(part)))
      .map(([name, part]) => genericPanels(within(words(name)), part)),
  ];
}

export function genericView({ warnings, run, ...rest }) {
  return [warningsNotice(warnings), genericPanels("", rest)];
}

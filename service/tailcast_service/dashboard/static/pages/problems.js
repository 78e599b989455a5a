// Problems, with each fault at its row and column.

import { h } from "../dom.js";
import { counted } from "../format.js";
import { plainTable } from "../widgets/plain_table.js";

const MOST_FAULTS = 20; // that the service lists

/** The index of the position that a fault points into, if any, and the field. */
export function placeOf({ pointer = "" }) {
  const path = pointer.replace(/^#(\/request)?\/?/, "");
  const [, index, field] = path.match(/^positions\/(\d+)\/?(.*)$/) ?? [];
  return index ? { index: Number(index), field } : { field: path };
}

export function problemNotice({ title = "The page failed", detail, message, errors = [] }) {
  const position = (fault) => {
    const { index } = placeOf(fault);
    return fault.position_id ?? (index === undefined || fault.row != null ? null : `number ${index + 1}`);
  };
  const faults = plainTable([
    { title: "File", values: errors.map((fault) => fault.file) },
    { title: "Row", values: errors.map((fault) => fault.row), show: (row) => row },
    { title: "Position", values: errors.map(position) },
    { title: "Column", values: errors.map((fault) => fault.column) },
    { title: "Field", values: errors.map((fault) => (fault.column == null && placeOf(fault).field) || null) },
    { title: "What is wrong", values: errors.map((fault) => fault.detail), wraps: true },
  ]);
  return h(
    "section.notice.problem",
    { role: "alert" },
    h(
      "h2",
      errors.length
        ? `${title}: ${errors.length < MOST_FAULTS ? counted(errors.length, "fault") : `the first ${errors.length} faults`}`
        : title,
    ),
    errors.length ? faults : h("p", detail ?? message),
  );
}

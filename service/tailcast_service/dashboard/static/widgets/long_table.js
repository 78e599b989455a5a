// A sortable, searchable table of any length. Only the rows in view exist as elements.

import { fill, h } from "../dom.js";
import { count, counted } from "../format.js";
import { cell, classOf, filled } from "./plain_table.js";

const ROW_PIXELS = 28; // as in style.css
const MOST_PIXELS = 8_000_000; // browsers cap an element's height, so beyond this a pixel scrolls further
const UNIT_PIXELS = 80; // the least width of a column whose `width` is 1

/** Puts L2 before L10, and ignores case. Comparing such keys is much quicker than a collator. */
const sortKey = (text) =>
  text
    ?.normalize("NFD")
    .toLowerCase()
    .replace(/\d+/g, (digits) => String(digits.length).padStart(3, "0") + digits);

/**
 * Columns are as for `plainTable`, with a relative `width`. The one that `isMain` sorts the rows at first,
 * unless `first` lists rows to put on top. `state` keeps the order and the search when a table is rebuilt.
 */
export function longTable(label, allColumns, { first = [], inView = 10, state = {} } = {}) {
  const columns = filled(allColumns);
  const texts = columns.filter((column) => !column.show && !column.draw);
  const total = columns[0].values.length;
  const rowsInView = Math.min(inView, total);
  const onTop = new Set(first);
  let sorted = [...onTop]
    .filter((row) => row < total)
    .concat([...Array(total).keys()].filter((row) => !onTop.has(row)));
  let shown = sorted,
    haystack;

  const heads = columns.map((column) => {
    const onclick = () =>
      sort(column, state.title === column.title ? -state.direction : column.show || column.draw ? -1 : 1);
    return h(
      `th${classOf(column)}`,
      { scope: "col" },
      h("button", { type: "button", onclick, title: column.hint ?? column.title }, column.title),
    );
  });
  const widths = columns.map((column) => column.width ?? 1);
  const units = widths.reduce((a, b) => a + b);
  const body = h("tbody"),
    spacer = h("div"),
    footer = h("p.note");
  const table = h(
    "table",
    h(
      "colgroup",
      widths.map((width) => h("col", { style: { width: `${(100 * width) / units}%` } })),
    ),
    h("thead", h("tr", heads)),
    body,
  );
  const frame = h("div.frame", { style: { height: `${(rowsInView + 1) * ROW_PIXELS}px` } }, table);
  const scroller = h(
    "div.long",
    { tabindex: 0, role: "group", "aria-label": `${label}: rows`, onscroll: draw },
    frame,
    spacer,
  );
  const search = h("input", {
    type: "search",
    hidden: !texts.length,
    placeholder: "Find",
    "aria-label": `Find in ${label}`,
    value: state.search,
    oninput: filter,
  });

  function draw() {
    const hidden = Math.max(shown.length - rowsInView, 0);
    const range = Math.min(hidden * ROW_PIXELS, MOST_PIXELS);
    spacer.style.height = `${range}px`;
    const start = range && Math.round(Math.min(Math.max(scroller.scrollTop / range, 0), 1) * hidden);
    const rows = shown.slice(start, start + rowsInView);
    fill(
      body,
      rows.map((row, place) =>
        h(
          "tr",
          { "aria-rowindex": start + place + 2 },
          columns.map((column) => cell(column, row)),
        ),
      ),
    );
    table.setAttribute("aria-rowcount", shown.length + 1);
    const all = `${shown.length < total ? `${count(shown.length)} found in ` : ""}${counted(total, "row")}`;
    footer.textContent = hidden ? `${count(start + 1)} to ${count(start + rows.length)} of ${all}` : all;
  }

  function sort(column, direction) {
    Object.assign(state, { title: column.title, direction });
    const values = column.show || column.draw ? column.values : column.values.map(sortKey);
    sorted.sort((a, b) =>
      values[a] == null || values[b] == null
        ? (values[a] == null) - (values[b] == null)
        : direction * ((values[a] > values[b]) - (values[a] < values[b])),
    );
    heads.forEach((head, index) =>
      head.setAttribute(
        "aria-sort",
        columns[index] !== column ? "none" : direction > 0 ? "ascending" : "descending",
      ),
    );
    filter();
  }

  function filter() {
    const wanted = (state.search = search.value).trim().toLowerCase();
    if (wanted && !haystack) {
      haystack = columns[0].values.map((_, row) =>
        texts
          .map(({ values }) => values[row])
          .join("\n")
          .toLowerCase(),
      );
    }
    shown = wanted ? sorted.filter((row) => haystack[row].includes(wanted)) : sorted;
    scroller.scrollTop = 0;
    draw();
  }

  const kept = columns.find((column) => column.title === state.title),
    main = columns.find((column) => column.isMain);
  if (kept || main) sort(kept ?? main, kept ? state.direction : -1);
  else filter();
  Object.assign(scroller.style, { height: frame.style.height, minWidth: `${units * UNIT_PIXELS}px` });
  return { element: h("div.cornered", h("div.plain", scroller), footer), search };
}

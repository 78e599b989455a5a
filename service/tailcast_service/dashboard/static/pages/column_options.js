// Lets the user say which column holds a field, or give a field one value for every row.

import { button, choice, h } from "../dom.js";

// Each way is sent as the upload's `part`. The one without a `name` takes no text, and undoes the reader's guess.
export const WAYS = [
  { part: "map", label: "is the column", name: "Column", hint: "Its header, and any unit: PD_1Y (%)" },
  { part: "set", label: "is in every row", name: "Value", hint: "Such as 0.45" },
  { part: "map", label: "is in no column" },
];

/**
 * Rows of {field, way, text}, which start as `given`. Only the ways among `uploadParts` are offered. `entries()`
 * gives the complete rows. `ask(fields)` adds a row for each field that has none, and returns the first new input.
 */
export function columnOptions(uploadParts, given = []) {
  const ways = WAYS.filter(({ part }) => uploadParts.includes(part));
  const labels = ways.map(({ label }) => label);
  const list = h("div.rows"),
    readers = new Set();
  const all = () => [...readers].map((read) => read());

  function add({ field = "", way = ways[0], text = "" } = {}) {
    const fieldInput = h("input", { value: field, placeholder: "Field, such as id", "aria-label": "Field" });
    const textInput = h("input", { value: text });
    const select = choice("Taken from", labels, ways.indexOf(way), describe);

    function read() {
      const way = ways[select.selectedIndex];
      return { field: fieldInput.value.trim(), way, text: way.name ? textInput.value.trim() : "" };
    }

    function describe() {
      const { field, way } = read();
      textInput.style.visibility = way.name ? "" : "hidden";
      textInput.placeholder = way.hint ?? "";
      textInput.setAttribute("aria-label", `${way.name ?? "Nothing"} for ${field || "the field"}`);
    }

    function remove() {
      readers.delete(read);
      row.remove();
      more.focus();
      list.dispatchEvent(new Event("change", { bubbles: true }));
    }

    const removal = button("×", remove, { "aria-label": "Remove field" });
    const row = h("div.column", { oninput: describe }, fieldInput, select, textInput, removal);
    describe();
    readers.add(read);
    list.append(row);
    return { fieldInput, textInput };
  }

  function ask(fields) {
    const listed = all().map(({ field }) => field);
    const added = [...new Set(fields)].filter((field) => !listed.includes(field));
    return added.map((field) => add({ field }))[0]?.textInput;
  }

  const more = button("Name a column", () => add().fieldInput.focus());
  const flags = [...new Set(ways.map(({ part }) => `--${part}`))].join(" and "); // as the messages name them
  given.forEach((entry) => add(entry));
  return {
    element: h("fieldset.columns", h("legend", "Columns ", h("span.muted", `(${flags})`)), list, more),
    entries: () => all().filter(({ field, way, text }) => field && (text || !way.name)),
    ask,
  };
}

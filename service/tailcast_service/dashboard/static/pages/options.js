// The choices for a risk request: measures, groupings and the method. What is left alone is sent as it came.

import { button, choice, fill, h } from "../dom.js";
import { METHODS } from "../format.js";
import { member, withMembers } from "../json_text.js";
import { positionsOf } from "./book.js";

const MOST_GROUPINGS = 20;
const MOST_USEFUL_KEYS = 1000; // a tag with more values, such as a name or a date, starts unticked
const LEVEL = { level: 0.999 };
const KINDS = {
  var: ["VaR", LEVEL],
  es: ["Expected shortfall", LEVEL],
  std: ["Standard deviation", {}],
  mean: ["Mean", {}],
  tce: ["Tail conditional mean", LEVEL],
  gaussian_var: ["Gaussian VaR", LEVEL],
  exponential: ["Exponential spectral", { kappa: 200, start: 0 }],
  power: ["Power spectral", { ...LEVEL, degree: 4 }],
  wang: ["Wang", { shift: 2 }],
  aimin: ["AIMIN", { t: 4 }],
  aimax: ["AIMAX", { t: 1 }],
};
const FITTED_KINDS = { return_level: ["Return level", { period_years: 100 }] };
const DEFAULT_MEASURES = [0.99, 0.999].flatMap((level) => ["var", "es"].map((kind) => ({ kind, level })));

const listed = (value) => (Array.isArray(value) ? value : []);
export const shifted = (value, places) => Number((value * 10 ** places).toPrecision(15)); // 99.9 / 100 is not 0.999

/** `requestText()` gives the book's request with the choices in it. */
export function riskOptions(book) {
  const parts = [measureOptions(book.request), groupingOptions(book), methodOptions(book)];
  return {
    element: h(
      "div.options",
      parts.map((part) => part.element),
    ),
    requestText: () => withMembers(book.text, Object.assign({}, ...parts.map((part) => part.changes()))),
  };
}

/** It starts from `preset`, if given. Removing a measure, like any other edit, fires a `change` event. */
export function measureOptions(request, kinds = Object.keys(KINDS), preset = null) {
  const known = { ...KINDS, ...FITTED_KINDS };
  const copied = (list) => listed(list ?? DEFAULT_MEASURES).map((measure) => ({ ...measure }));
  const measures = copied(preset ?? request.measures);
  const original = JSON.stringify(copied(request.measures));
  const rows = h("div.rows");

  function parameter(measure, name) {
    const places = name === "level" || name === "start" ? 2 : 0;
    const value = measure[name] == null ? "" : shifted(measure[name], places);
    const oninput = ({ target }) =>
      (measure[name] = target.value ? shifted(target.valueAsNumber, -places) : undefined);
    const input = h("input", { type: "number", step: "any", value, required: name !== "start", oninput });
    return h("label", h("span.muted", name.replace("_", " in ")), input, places ? "%" : "");
  }

  function row(measure, index) {
    const remove = button("×", () => (measures.splice(index, 1), draw(index - 1)), {
      "aria-label": "Remove measure",
      disabled: measures.length === 1,
    });
    if (!kinds.includes(measure.kind)) return h("div.measure", h("code", JSON.stringify(measure)), remove);
    const change = (chosen) => {
      const [, defaults] = known[kinds[chosen]];
      measures[index] = {
        kind: kinds[chosen],
        ...defaults,
        ...(defaults.level && measure.level && { level: measure.level }),
      };
      draw(index);
    };
    const kind = choice(
      "Measure",
      kinds.map((each) => known[each][0]),
      kinds.indexOf(measure.kind),
      change,
    );
    const parameters = Object.keys(known[measure.kind][1]).map((name) => parameter(measure, name));
    return h("div.measure", kind, parameters, measure.normalized && h("span.muted", "normalized"), remove);
  }

  function draw(focused) {
    fill(rows, measures.map(row));
    rows.children[Math.max(focused, 0)]?.querySelector("select")?.focus();
    rows.dispatchEvent(new Event("change", { bubbles: true }));
  }

  draw();
  const add = button("Add measure", () => draw(measures.push({ kind: "es", level: 0.975 }) - 1));
  return {
    element: h("fieldset", h("legend", "Measures"), rows, add),
    measures,
    changes: () => (JSON.stringify(measures) === original ? {} : { measures: JSON.stringify(measures) }),
  };
}

function groupingOptions({ request }) {
  const tags = new Map();
  for (const position of positionsOf(request)) {
    for (const [name, value] of Object.entries(position?.tags ?? {})) {
      if (!tags.has(name)) tags.set(name, new Set());
      if (tags.get(name).size <= MOST_USEFUL_KEYS) tags.get(name).add(value);
    }
  }
  const stated = listed(request.allocate_by),
    standalone = listed(request.standalone_by);
  const useful = [...tags.keys()].filter((name) => tags.get(name).size <= MOST_USEFUL_KEYS);
  const ticked = [...new Set([...stated, ...standalone, "position", ...useful])].slice(0, MOST_GROUPINGS);
  const names = [...new Set([...tags.keys(), "obligor", "position", ...stated])];
  const boxes = names.map((name) =>
    h("input", { type: "checkbox", checked: ticked.includes(name), disabled: standalone.includes(name) }),
  );
  const labels = names.map((name, index) => h("label", boxes[index], String(name)));
  return {
    element: h("fieldset", h("legend", "Contributions by"), h("div.ticks", labels)),
    changes: () => ({ allocate_by: JSON.stringify(names.filter((_, index) => boxes[index].checked)) }),
  };
}

function methodOptions({ request, text }) {
  const own = request.method?.constructor === Object ? member(text, "method") : "{}";
  const ownKind = request.method?.kind ?? "monte_carlo";
  const kinds = [...new Set([...Object.keys(METHODS), ownKind])];
  const whole = (name, placeholder) => {
    const stated = member(own, name);
    const value = stated === "null" ? "" : stated;
    return h("input", {
      name,
      value,
      placeholder,
      inputmode: "numeric",
      pattern: "\\d{1,3}(,\\d{3})+|[\\d.eE+]+",
      title: "A whole number",
    });
  };
  const inputs = [
    whole("scenarios", request.method?.target_error ? "20,000,000" : "100,000"),
    whole("seed", "0"),
  ];
  const disable = () =>
    inputs.forEach((input) => (input.disabled = kinds[select.selectedIndex] !== "monte_carlo"));
  const select = choice(
    "Method",
    kinds.map((kind) => METHODS[kind] ?? String(kind)),
    kinds.indexOf(ownKind),
    disable,
  );
  disable();

  function changes() {
    const kind = kinds[select.selectedIndex];
    const edited = inputs.filter((input) => !input.disabled && input.value !== input.defaultValue);
    if (kind === ownKind && !edited.length) return {};
    const digits = ({ value }) => value.replaceAll(",", "").replace(/^0+(?=\d)/, "") || undefined;
    const base = kind === ownKind ? own : JSON.stringify({ kind });
    return {
      method: withMembers(base, Object.fromEntries(edited.map((input) => [input.name, digits(input)]))),
    };
  }

  const fields = [select, h("label.field", "Scenarios", inputs[0]), h("label.field", "Seed", inputs[1])];
  return { element: h("fieldset", h("legend", "Method"), h("div.rows", fields)), changes };
}

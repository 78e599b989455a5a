// How the options for reading a table are presented, for each analysis that takes one. The service declares them.

import { choice, fill, h } from "../dom.js";
import { ESTIMATORS } from "../format.js";
import { withMembers } from "../json_text.js";
import { columnOptions } from "./column_options.js";
import { measureOptions, shifted } from "./options.js";

// A field is {name, label, hint}, with `choices` of [label, value] or a `type` of input. It is sent as the form's
// `part` or `name`, or if `isSetting` as a field of the request. `isUsed(choices)` may switch it off.
const setting = (name, label, hint, more) => ({
  name,
  label,
  hint,
  type: "number",
  isSetting: true,
  ...more,
});
const file = (part, label, more) => ({ name: `${part}_file`, part, label, type: "file", ...more });
const values = (...kinds) => ({
  name: "values",
  label: "Values",
  choices: [["As the headers say"], ...kinds],
});
const method = (...choices) => setting("method", "Method", null, { choices });
const split = (mark) => (text) =>
  text
    .split(mark)
    .map((each) => each.trim())
    .filter(Boolean);

const SIGNS = [
  ["Losses: a loss is positive", "losses"],
  ["P&L: a loss is negative", "pnl"],
];
const SIGN = values(...SIGNS);
const COLUMN = {
  name: "column",
  label: "Column, if in doubt",
  hint: "A name, or One; Another",
  parse: split(";"),
};
const DATE_ORDER = {
  name: "date_order",
  label: "Date order",
  choices: [["As the dates show"], ["Day first: 31/12/2025", "dmy"], ["Month first: 12/31/2025", "mdy"]],
};
const FITS = [["Maximum likelihood"], ["Bayesian", { kind: "bayesian" }]];
const BLOCKS = ["week", "month", "quarter", "year"].map((block) => [
  `Block maxima, by ${block}`,
  { kind: "block_maxima", block },
]);
const OF_LOSSES = [
  setting("threshold", "Threshold, as a loss", "Chosen from the data", {
    isUsed: ({ method }) => !method?.block,
  }),
  setting("observed_years", "Observed years", "From the dates"),
  { name: "by", label: "Group by the column", hint: "Such as Desk" },
  SIGN,
  COLUMN,
  DATE_ORDER,
];
export const FORMAT = [
  { name: "skip_row", label: "Rows to leave out", hint: "Such as 2, 7-9", parse: split(/[,;]/) },
  { name: "sheet", label: "Sheet", hint: "Of a workbook with several" },
  {
    name: "decimal",
    label: "Decimal mark",
    choices: [["As the numbers show"], ["Point: 1,234.5", "point"], ["Comma: 1.234,5", "comma"]],
  },
  { name: "encoding", label: "Encoding", hint: "Such as cp1250" },
];

/**
 * By analysis: what its table `holds`, its `fields`, any further fields of its `format`, and the kinds of its
 * `measures` if they go with the table.
 */
export const TABLES = {
  risk: {
    holds: "A loan tape has a row for each position, with the columns id, exposure, pd, lgd and loading.",
    fields: [
      { name: "correlation", label: "Correlation between sectors", type: "number" },
      file("correlation", "Or a matrix file", { isUsed: ({ correlation }) => correlation === undefined }),
      file("transitions", "Rating transitions"),
      file("settings", "Settings, or an estimated model"),
      file("lookup", "Tables that the settings look up", { multiple: true }),
    ],
    format: [{ name: "matrix_sheet", label: "Sheet of the matrix", hint: "Of a workbook with several" }],
  },
  measure: {
    holds: "A row for each scenario, and a column of losses or P&L, or one for each position.",
    fields: [values(...SIGNS, ["Prices: measure their returns", "prices"]), COLUMN, DATE_ORDER],
    measures: [],
  },
  acceptability: {
    holds: "A row for each scenario, and a column of losses or P&L.",
    fields: [SIGN, COLUMN, DATE_ORDER],
  },
  tail: {
    holds: "A column of losses or P&L; perhaps dates, and a desk or loss type.",
    fields: [method(...FITS, ...BLOCKS), ...OF_LOSSES],
    measures: ["var", "es", "return_level"],
  },
  "operational-risk": {
    holds: "A row for each loss, with its date; perhaps a desk or loss type.",
    fields: [method(...FITS), setting("horizon_years", "Horizon, in years", "1"), ...OF_LOSSES],
    measures: ["var", "es"],
  },
  correlation: {
    holds: "Dates, and a column for each series; or a row for each date and name.",
    fields: [
      method(...Object.entries(ESTIMATORS).map(([kind, label]) => [label, { kind }])),
      values(["Prices", "prices"], ["Spreads", "spreads"], ["Returns", "returns"]),
      setting("window", "Window, in steps", "1"),
      COLUMN,
      DATE_ORDER,
      file("sectors", "Names and their sectors", { isUsed: ({ method }) => method.kind === "sign" }),
    ],
  },
  transitions: {
    holds: "A row for each obligor, date and rating; or for each obligor, with a column for each date.",
    fields: [
      setting("ratings", "Ratings, best first", "An agency's; or A, B, D", {
        type: "text",
        parse: split(/[,;]/),
      }),
      setting("period_years", "Period, in years", "1"),
      setting("recorded_as", "Recorded as", null, {
        choices: [["As the data show"], ["Rating actions", "actions"], ["Snapshots", "snapshots"]],
      }),
      COLUMN,
      DATE_ORDER,
    ],
  },
  backtest: {
    holds: "Losses or P&L, and VaR; perhaps dates.",
    fields: [
      setting("level", "Level, in %", "As the header says", { parse: (level) => shifted(level, -2) }),
      setting("var", "One VaR for every day", "If no column holds it"),
      {
        name: "var_sign",
        label: "The column writes VaR",
        choices: [["As a positive loss"], ["With a minus", "negative"]],
      },
      SIGN,
      COLUMN,
      DATE_ORDER,
    ],
  },
};

function control({ label, hint, type = "text", choices, multiple }, given) {
  if (choices) {
    const first = choices.findIndex(([, value]) => JSON.stringify(value) === JSON.stringify(given));
    const element = choice(
      label,
      choices.map(([text]) => text),
      Math.max(first, 0),
      () => {},
    );
    return { element, read: () => choices[element.selectedIndex][1] };
  }
  const element = h("input", { type, multiple, placeholder: hint, step: type === "number" && "any" });
  if (type !== "file") {
    element.value = given ?? "";
    return {
      element,
      read: () =>
        !element.value.trim() ? undefined : type === "number" ? element.valueAsNumber : element.value.trim(),
    };
  }
  const files = new DataTransfer();
  for (const each of [given ?? []].flat()) files.items.add(each);
  element.files = files.files;
  return { element, read: () => (multiple ? [...element.files] : element.files[0]) };
}

/**
 * A form that starts from the `given` choices. `choices()` gives them as they stand, and `parts()` as an
 * upload's. `ask(name, text)` prompts for a field, and `askForColumns(fields, text)` for the columns that hold
 * these, until the next change.
 */
export function tableOptions(analysis, given) {
  const { holds, fields, format: ownFormat = [], measures: kinds } = TABLES[analysis.name];
  const format = [...FORMAT, ...ownFormat];
  const controls = new Map([...fields, ...format].map((field) => [field, control(field, given[field.name])]));
  const columns = columnOptions(analysis.uploadParts, given.columns);
  const labelled = (list) =>
    h(
      "div.fields",
      list.map((field) => h("label.field", field.label, controls.get(field).element)),
    );
  const measures = kinds && measureOptions({}, kinds.length ? kinds : undefined, given.measures);
  const choices = () => ({
    ...Object.fromEntries([...controls].map(([{ name }, { read }]) => [name, read()])),
    columns: columns.entries(),
    measures: measures?.measures,
  });
  const prompt = h("p.notice.prompt", { id: "prompt", hidden: true });

  function parts() {
    const chosen = choices(),
      found = chosen.columns.map(({ field, way, text }) => [way.part, `${field}=${text}`]),
      settings = {};
    for (const [
      { name, part = name, isSetting, isUsed, parse = (value) => value },
      { element },
    ] of controls) {
      element.disabled = isUsed?.(chosen) === false;
      if (element.disabled || chosen[name] === undefined) continue;
      if (isSetting) settings[name] = parse(chosen[name]);
      else found.push(...[parse(chosen[name])].flat().map((value) => [part, value]));
    }
    const text = withMembers(JSON.stringify(settings), measures?.changes() ?? {});
    return text === "{}" ? found : [...found, ["settings", new File([text], "options.json")]];
  }

  function promptAt(input, text) {
    fill(prompt, text).hidden = false;
    input?.setAttribute("aria-describedby", prompt.id);
    input?.focus();
  }

  const ask = (name, text) =>
    promptAt(controls.get(fields.find((field) => field.name === name)).element, text);
  const askForColumns = (missing, text) => promptAt(columns.ask(missing), text);

  function stopAsking() {
    prompt.hidden = true;
    element.querySelector("[aria-describedby]")?.removeAttribute("aria-describedby");
  }

  const element = h(
    "form.table-options",
    { onsubmit: (event) => event.preventDefault(), onchange: stopAsking },
    h("p.muted", holds),
    labelled(fields),
    prompt,
    columns.element,
    measures?.element,
    h(
      "details",
      { open: format.some(({ name }) => given[name]) },
      h("summary", "Rows, sheet, decimal mark and encoding"),
      labelled(format),
    ),
  );
  return { element, choices, parts, ask, askForColumns };
}

// Choose a file or an example, then the measures, and run. The page outlives a visit, so a run can be varied.

import { call, capabilities, getJson, submitJob } from "../api.js";
import { button, choice, fill, h, heading, panel } from "../dom.js";
import { counted, words } from "../format.js";
import { isJson, likeliest, positionsOf, readBook } from "./book.js";
import { nameJob } from "./names.js";
import { riskOptions } from "./options.js";
import { columnsPanel, positionsPanel } from "./preview.js";
import { problemNotice } from "./problems.js";

const examples = h("div.examples"),
  tapeOptions = h("div"),
  trouble = h("div"),
  setup = h("div"),
  preview = h("div.stack");
const status = h("p", { role: "status" }, "CSV, TSV, xlsx, Parquet or a JSON request");
const picker = h("input", {
  type: "file",
  hidden: true,
  onchange: () => picker.files[0] && openFile(picker.files[0]),
});
const chooser = button("Choose a file", () => ((picker.value = ""), picker.click()));
const page = [
  heading("New run", [
    "A loan tape needs a row for each position, with the columns id, exposure, pd, lgd and loading",
  ]),
  panel(
    "Portfolio",
    null,
    h(
      "div.source",
      h("div.drop", h("div", h("strong", "Drop a file anywhere"), status), chooser, picker),
      h("div", h("h3", "Or an example"), examples),
    ),
    tapeOptions,
  ),
  trouble,
  setup,
  preview,
];
let latest = 0;

const complain = (error) => fill(trouble, problemNotice(error)).scrollIntoView({ block: "nearest" });

export function newRunPage() {
  if (!examples.children.length) showExamples().catch(complain);
  return page;
}

/** A tape named X.csv comes with its matrix, X_correlation.csv. */
async function showExamples() {
  const names = await getJson("dashboard/examples.json");
  const matrixOf = (name) => name.replace(/\.\w+$/, "_correlation.csv");
  const open = async (name) =>
    openFile(await exampleFile(name), names.includes(matrixOf(name)) && (await exampleFile(matrixOf(name))));
  const offered = names.filter((name) => !names.map(matrixOf).includes(name));
  const label = (name) => words(name.replace(/\.json$/, "").replace(/\.csv$/, " (CSV)"));
  fill(
    examples,
    offered.map((name) => button(label(name), () => open(name).catch(complain))),
  );
}

async function exampleFile(name) {
  const response = await call(`dashboard/examples/${encodeURIComponent(name)}`);
  return new File([await response.blob()], name);
}

export function openFile(file, correlation) {
  fill(tapeOptions, !isJson(file) && tapeForm(file, correlation));
  return read(file, { correlation });
}

function tapeForm(file, correlation) {
  const number = h("input", {
    type: "number",
    step: "any",
    min: -1,
    max: 1,
    oninput: () => (matrix.value = ""),
  });
  const matrix = h("input", { type: "file", oninput: () => (number.value = "") });
  const settings = h("input", { type: "file", accept: ".json,.yaml,.yml" });
  if (correlation) {
    const given = new DataTransfer();
    given.items.add(correlation);
    matrix.files = given.files;
  }
  const reread = (event) => {
    event.preventDefault();
    if (event.currentTarget.reportValidity())
      read(file, { correlation: matrix.files[0] ?? number.value, settings: settings.files[0] });
  };
  return h(
    "form.tape",
    { onchange: reread, onsubmit: (event) => event.preventDefault() },
    h("label.field", "Correlation between sectors", number),
    h("label.field", "Or a matrix file", matrix),
    h("label.field", "Settings, as JSON or YAML", settings),
  );
}

async function read(file, extras) {
  const turn = ++latest;
  for (const part of [trouble, setup, preview]) fill(part);
  status.textContent = `Reading ${file.name}…`;
  try {
    const [book, { analyses }] = await Promise.all([readBook(file, extras), capabilities()]);
    if (turn !== latest) return;
    const { length } = positionsOf(book.request);
    status.textContent = length ? `${file.name}: ${counted(length, "position")}` : file.name;
    showSetup(file, book, analyses, likeliest(analyses, book.request));
    showPreview(book, []);
  } catch (error) {
    if (turn !== latest) return;
    status.textContent = `${file.name} was not read`;
    complain(error);
  }
}

function showPreview(book, faults) {
  fill(preview, columnsPanel(book), positionsPanel(positionsOf(book.request), faults));
}

function textOptions({ text }) {
  const area = h("textarea", { "aria-label": "Request", spellcheck: "false", wrap: "off" }, text);
  return { element: area, requestText: () => area.value };
}

function showSetup(file, book, analyses, analysis) {
  const isShort = book.text.length < 200_000;
  const options =
    analysis.name === "risk"
      ? riskOptions(book)
      : isShort
        ? textOptions(book)
        : { requestText: () => book.text };
  const run = h("button.primary", "Run");

  async function onsubmit(event) {
    event.preventDefault();
    run.disabled = true;
    let faults = [];
    try {
      const { id } = await submitJob(analysis.name, options.requestText());
      nameJob(id, file.name);
      fill(trouble);
      location.hash = `#/jobs/${id}`;
    } catch (error) {
      complain(error);
      faults = error.errors ?? [];
    }
    if (faults.length || preview.querySelector(".fault")) showPreview(book, faults);
    run.disabled = false;
  }

  const change = (index) => showSetup(file, book, analyses, analyses[index]);
  const select =
    isJson(file) &&
    choice(
      "Analysis",
      analyses.map(({ name }) => name),
      analyses.indexOf(analysis),
      change,
    );
  fill(
    setup,
    h(
      "form",
      { onsubmit },
      panel("Analysis", [h("span.muted", analysis.summary), select, run], options.element),
    ),
  );
  run.focus();
}

// Choose a file or an example, then the options, and run. The page outlives a visit, so a run can be varied.

import { capabilities, submitJob } from "../api.js";
import { button, choice, fill, h, heading, panel } from "../dom.js";
import { analysisName, counted } from "../format.js";
import { warningsNotice } from "../parts/report.js";
import { isJson, likeliest, positionsOf, readJson, readTable } from "./book.js";
import { examplesList } from "./examples.js";
import { nameJob } from "./names.js";
import { riskOptions } from "./options.js";
import { columnsPanel, dataPanel, positionsPanel } from "./preview.js";
import { problemNotice } from "./problems.js";
import {
  CORRELATION_QUESTION,
  analysisQuestion,
  columnsQuestion,
  isNoTape,
  lacksCorrelation,
  missingColumns,
} from "./questions.js";
import { TABLES, tableOptions } from "./table_options.js";

const MOST_EDITED_CHARACTERS = 200_000;

const trouble = h("div.stack"),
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
  heading("New run", ["From a loan tape, a table of losses, prices or ratings, or a request"]),
  panel(
    "Input",
    null,
    h(
      "div.source",
      h("div.drop", h("div", h("strong", "Drop a file anywhere"), status), chooser, picker),
      h("div", h("h3", "Or an example"), examplesList(openFile, complain)),
    ),
  ),
  setup,
  trouble,
  preview,
];
let latest = 0,
  lastTable = null;

// Leaving an edited field reads the table again, which can move a button from under the pointer before it is
// released. So a button takes the focus only once its click has counted.
const pressed = ({ target }) => target.closest("button, summary");
setup.addEventListener("mousedown", (event) => pressed(event) && event.preventDefault());
setup.addEventListener("click", (event) => pressed(event)?.focus(), { capture: true });

export const newRunPage = () => page;

function complain(error, advice) {
  fill(trouble, advice && h("p.notice.warning", advice), problemNotice(error)).scrollIntoView({
    block: "nearest",
  });
}

function refuse(file, error, advice) {
  status.textContent = `${file.name} was not read`;
  complain(error, advice);
}

/** What `read` gives; or nothing if it fails, or if another reading has begun since. */
async function reading(file, read, onerror = (error) => refuse(file, error)) {
  const turn = ++latest;
  for (const part of [trouble, preview]) fill(part);
  status.textContent = `Reading ${file.name}…`;
  try {
    const book = await read();
    if (turn !== latest) return;
    const { length } = positionsOf(book.request);
    status.textContent = length ? `${file.name}: ${counted(length, "position")}` : file.name;
    return book;
  } catch (error) {
    if (turn !== latest) return;
    status.textContent = file.name;
    onerror(error);
  }
}

/** A table is taken for a loan tape, unless its analysis is named or a file of its name was open last. */
export async function openFile(file, name, choices) {
  fill(setup);
  if (isJson(file)) return openRequest(file);
  const kept = !name && lastTable?.fileName === file.name ? lastTable : null;
  const { analyses } = await capabilities().catch((error) => (complain(error), {}));
  const offered = analyses?.filter((each) => each.name in TABLES);
  const earlier = { ...kept?.choices(), skip_row: undefined }; // an edited file's rows may have other numbers
  if (offered) showTable(file, offered, name ?? kept?.name, choices ?? earlier);
}

async function openRequest(file) {
  const book = await reading(file, async () => ({ ...(await readJson(file)), ...(await capabilities()) }));
  if (!book) return;
  const fitting = likeliest(book.analyses, book.request, file.name);
  const names = fitting.map(({ name }) => analysisName(name)).join(", ");
  const doubt =
    fitting.length > 1 &&
    h("p.remark", `These fields fit several analyses (${names}). Check that the one you mean is chosen.`);
  const text = h("textarea", { "aria-label": "Request", spellcheck: "false", wrap: "off" });
  const isShort = book.text.length < MOST_EDITED_CHARACTERS;
  if (isShort) text.value = book.text;

  function show(analysis) {
    const isBook = analysis.name === "risk";
    const options = isBook
      ? riskOptions(book)
      : { element: isShort && text, requestText: () => (isShort ? text.value : book.text) };
    const showPreview = (faults) =>
      fill(
        preview,
        warningsNotice(book.warnings),
        isBook && positionsPanel(positionsOf(book.request), faults),
      );
    showSetup(file, book.analyses, analysis, show, doubt, options.element, async () => ({
      ...options,
      showPreview,
    }));
    showPreview([]);
  }
  show(fitting[0]);
}

function showTable(file, analyses, name, given) {
  const analysis = analyses.find((each) => each.name === (name ?? "risk"));
  const form = tableOptions(analysis, given),
    holder = h("div");
  let ready,
    isGuess = !name;

  function askOrRefuse(error) {
    const advice =
      "It was read as a loan tape. If it holds losses, prices or ratings, choose its analysis in the list above.";
    if (isGuess && isNoTape(error)) return fill(setup, analysisQuestion(analyses, change));
    if (lacksCorrelation(error, file)) {
      isGuess = false;
      return form.ask("correlation", CORRELATION_QUESTION);
    }
    refuse(file, error, isGuess && advice);
    const missing = missingColumns(error);
    if (missing.length) form.askForColumns(missing.flat(), columnsQuestion(missing));
  }

  async function read(parts) {
    fill(holder);
    const book = await reading(file, () => readTable(file, analysis.name, parts), askOrRefuse);
    if (!book) return;
    const isBook = analysis.name === "risk";
    const options = isBook ? riskOptions(book) : { requestText: () => book.text };
    const showPreview = (faults) =>
      fill(
        preview,
        warningsNotice(book.warnings),
        columnsPanel(book),
        isBook ? positionsPanel(positionsOf(book.request), faults) : dataPanel(book.request),
      );
    fill(holder, options.element);
    showPreview([]);
    return { ...options, showPreview };
  }

  function reread() {
    if (!setup.contains(form.element) || !form.element.reportValidity()) return null;
    return (ready = read(form.parts()));
  }

  // The method, the measures and the fields of one analysis mean nothing to another.
  const dropped = { method: undefined, measures: undefined, columns: undefined };
  const change = (other) => showTable(file, analyses, other.name, { ...form.choices(), ...dropped });
  form.element.addEventListener("change", reread);
  lastTable = { fileName: file.name, name, choices: form.choices };
  showSetup(
    file,
    analyses,
    analysis,
    change,
    form.element,
    holder,
    async () => form.element.reportValidity() && ((await ready) ?? reread()),
  );
  reread();
}

/** `prepared()` gives {requestText, showPreview} once the file is read, so that Run may be pressed before then. */
function showSetup(file, analyses, analysis, change, above, options, prepared) {
  const run = h("button.primary", { form: "options" }, "Run");

  async function submit({ requestText, showPreview }) {
    let faults = [];
    try {
      const { id } = await submitJob(analysis.name, requestText());
      nameJob(id, file.name);
      fill(trouble);
      location.hash = `#/jobs/${id}`;
    } catch (error) {
      complain(error);
      faults = error.errors ?? [];
    }
    if (faults.length || preview.querySelector(".fault")) showPreview(faults);
  }

  async function onsubmit(event) {
    event.preventDefault();
    run.disabled = true;
    const ready = await prepared();
    if (ready) await submit(ready);
    run.disabled = false;
  }

  const names = analyses.map(({ name }) => analysisName(name));
  const select = choice("Analysis", names, analyses.indexOf(analysis), (index) => {
    fill(trouble);
    change(analyses[index]);
    setup.querySelector("select").focus();
  });
  fill(
    setup,
    panel(
      "Analysis",
      [h("span.muted", analysis.summary), select, run],
      above,
      h("form", { id: "options", onsubmit }, options),
    ),
  );
  run.focus();
}

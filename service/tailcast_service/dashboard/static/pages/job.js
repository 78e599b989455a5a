// A job's page, from its progress to its result; and two results side by side.

import {
  call,
  cancelJob,
  capabilities,
  contributionColumns,
  contributionsPath,
  deleteJob,
  endedJob,
  jobPath,
} from "../api.js";
import { button, fill, h, heading, panel, save } from "../dom.js";
import { analysisName, count, moment, percent, runFacts } from "../format.js";
import { member } from "../json_text.js";
import { comparisonView, warningsOf } from "../views/comparison.js";
import { warningsNotice } from "../views/measures.js";
import { resultView } from "../views/result.js";
import { tableOfColumns, tablesOf } from "../views/tables.js";
import { jobName } from "./names.js";
import { problemNotice } from "./problems.js";
import { refreshRuns } from "./runs.js";

const factsOf = (job) => [analysisName(job.analysis), moment(job.created_at), runFacts(job.result?.run)];
const isAllocated = ({ analysis }) => analysis === "risk" || analysis === "measure";
const drawn = ({ scenarios_done: done, scenarios_total: total }) =>
  total ? ` · ${count(done)} of ${count(total)} scenarios drawn` : "";

export async function jobPage(id, show, signal) {
  const trouble = h("div");
  const action = (text, work) =>
    button(text, () =>
      work().then(
        () => fill(trouble),
        (error) => fill(trouble, problemNotice(error)),
      ),
    );

  const bar = h("progress", { "aria-label": "Progress" }),
    state = h("p", { role: "status" });
  const job = await endedJob(id, signal, (job) => {
    if (!bar.isConnected) {
      const name = jobName({ id });
      const progress = panel(
        "Progress",
        action("Cancel", () => cancelJob(id)),
        h("div.padded", bar, state),
      );
      show(name, heading(name, job ? factsOf(job) : []), trouble, progress);
    }
    if (job?.status === "running") bar.value = job.progress.fraction;
    if (!job) state.textContent = "The service does not answer; trying again.";
    else
      state.textContent =
        job.status === "queued"
          ? "Waiting for a worker"
          : `Running: ${percent(bar.value, 0)}${drawn(job.progress)}`;
  });
  refreshRuns();

  const download = (text, path, name) =>
    action(text, async () => save(await (await call(path)).blob(), name));
  const saveResult = async () =>
    save(new Blob([member(await (await call(jobPath(id))).text(), "result")]), `${id}-result.json`);
  const remove = async () => {
    if (!confirm(`Delete ${jobName(job)} and its result?`)) return;
    await deleteJob(id);
    location.hash = "#/";
  };
  const actions = [
    job.result && action("Result JSON", saveResult),
    download("Request JSON", `${jobPath(id)}/request`, `${id}-${job.analysis}.json`),
    action("Delete", remove),
  ];
  let body = job.error ? problemNotice(job.error) : h("p.empty", "This run was cancelled.");
  if (job.result) {
    const { formats } = await capabilities();
    const downloads = (by) =>
      formats.map((format) =>
        download(
          { csv: "CSV", parquet: "Parquet" }[format] ?? format,
          contributionsPath(id, { by, format }),
          `${id}-${by}.${format}`,
        ),
      );
    const positions = job.tables.find(({ by }) => by === "position")?.rows;
    body = resultView(job.analysis, job.result, { tables: jobTables(job, signal), positions, downloads });
  }
  show(jobName(job), heading(jobName(job), factsOf(job), actions), trouble, body);
}

export async function comparePage(ids, show, signal) {
  const jobs = await Promise.all(ids.map((id) => endedJob(id, signal, () => {})));
  const lacking = jobs.find((job) => !job.result);
  if (lacking)
    return show(
      "Compare",
      problemNotice({ title: "Nothing to compare", detail: `${jobName(lacking)} has no result.` }),
    );
  const captions = jobs.map((job, side) =>
    h(
      `div.caption.series-${side}`,
      h("a", { href: `#/jobs/${job.id}` }, `${"AB"[side]}: ${jobName(job)}`),
      h("p.muted", factsOf(job).flat().filter(Boolean).join(" · ")),
    ),
  );
  const sides = jobs.map((job, side) => ({
    name: "AB"[side],
    result: job.result,
    tables: jobTables(job, signal),
  }));
  show(
    "Compare",
    heading("Two runs side by side", [], h("a.button", { href: `#/compare/${ids[1]}/${ids[0]}` }, "Swap")),
    h("div.pair", captions),
    jobs.every(isAllocated)
      ? [warningsNotice([], warningsOf(sides)), comparisonView(sides)]
      : h(
          "div.pair",
          jobs.map((job, side) => h("div.stack", resultView(job.analysis, job.result, sides[side]))),
        ),
  );
}

/** The summary's own tables, and those that it left out, which are fetched when first wanted. */
function jobTables(job, signal) {
  const own = isAllocated(job) ? tablesOf(job.result) : new Map();
  return new Map(
    job.tables.map((size) => {
      let loading;
      const load = () =>
        (loading ??= contributionColumns(job.id, size, signal).then((columns) =>
          tableOfColumns(columns, job.result.measures),
        ));
      return [size.by, own.get(size.by) ?? load];
    }),
  );
}

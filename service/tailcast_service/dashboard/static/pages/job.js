// A job's page, from its progress to its result; and two results side by side.

import {
  call,
  cancelJob,
  capabilities,
  contributionsPath,
  deleteJob,
  endedJob,
  jobPath,
  jobReport,
} from "../api.js";
import { button, fill, h, heading, panel, save } from "../dom.js";
import { analysisName, count, moment, percent } from "../format.js";
import { member } from "../json_text.js";
import { reportView } from "../parts/report.js";
import { jobName } from "./names.js";
import { problemNotice } from "./problems.js";
import { refreshRuns } from "./runs.js";

const factsOf = (job) => [analysisName(job.analysis), moment(job.created_at)];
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
  const facts = factsOf(job);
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
    // A result that cannot be shown can still be downloaded or deleted.
    body = await jobReport([id], signal).then(({ report, load }) => {
      facts.push(report.facts);
      return reportView(report, { load, downloads });
    }, problemNotice);
  }
  show(jobName(job), heading(jobName(job), facts, actions), trouble, body);
}

export async function comparePage(ids, show, signal) {
  const jobs = await Promise.all(ids.map((id) => endedJob(id, signal, () => {})));
  const lacking = jobs.find((job) => !job.result);
  if (lacking)
    return show(
      "Compare",
      problemNotice({ title: "Nothing to compare", detail: `${jobName(lacking)} has no result.` }),
    );
  const reports = await Promise.all(ids.map((id) => jobReport([id], signal)));
  const captions = jobs.map((job, side) =>
    h(
      `div.caption.series-${side}`,
      h("a", { href: `#/jobs/${job.id}` }, `${"AB"[side]}: ${jobName(job)}`),
      h("p.muted", [...factsOf(job), ...reports[side].report.facts].join(" · ")),
    ),
  );
  const view = ({ report, load }) => h("div.stack", reportView(report, { load }));
  show(
    "Compare",
    heading("Two runs side by side", [], h("a.button", { href: `#/compare/${ids[1]}/${ids[0]}` }, "Swap")),
    h("div.pair", captions),
    jobs.every(isAllocated) ? view(await jobReport(ids, signal)) : h("div.pair", reports.map(view)),
  );
}

// The list of jobs beside every page, from which two can be chosen to compare.

import { getJson, isUnfinished } from "../api.js";
import { button, fill, h } from "../dom.js";
import { moment, percent } from "../format.js";
import { jobName } from "./names.js";

const PAGE = 50,
  MOST = 1000;
const BUSY_MILLISECONDS = 1000,
  IDLE_MILLISECONDS = 10_000;

const list = h("ul");
const trouble = h("p.bad", { role: "status" });
const more = button("Show older", () => ((limit = Math.min(limit + PAGE, MOST)), refreshRuns()), {
  hidden: true,
});
const compare = button("Compare", () => (location.hash = `#/compare/${ticked.join("/")}`), {
  disabled: true,
  title: "Tick two runs",
});
const items = new Map();
let ticked = [],
  limit = PAGE,
  timer,
  latest = 0;

export function startRuns(nav) {
  const start = h("a.button.primary", { href: "#/", "aria-keyshortcuts": "n" }, "New run");
  fill(nav, start, h("header", h("h2", "Runs"), compare), trouble, list, more);
  document.addEventListener("visibilitychange", refreshRuns);
}

export async function refreshRuns() {
  const turn = ++latest;
  clearTimeout(timer);
  if (document.hidden) return;
  const page = await getJson(`v1/jobs?limit=${limit}`).catch((error) => ({ error }));
  if (turn !== latest) return;
  trouble.textContent = page.error?.message ?? "";
  if (page.jobs) showJobs(page.jobs);
  more.hidden = !page.next_cursor || limit === MOST;
  timer = setTimeout(refreshRuns, page.jobs?.some(isUnfinished) ? BUSY_MILLISECONDS : IDLE_MILLISECONDS);
}

// Items are updated in place, so that the keyboard's focus survives a refresh.
function showJobs(jobs) {
  for (const [id, { element }] of items) {
    if (jobs.some((job) => job.id === id)) continue;
    element.remove();
    items.delete(id);
  }
  jobs.forEach((job, index) => {
    if (!items.has(job.id)) items.set(job.id, newItem(job));
    const { element, box, link, name, state } = items.get(job.id);
    if (list.children[index] !== element) list.insertBefore(element, list.children[index] ?? null);
    box.disabled = job.status !== "succeeded";
    link.setAttribute("aria-current", location.hash.split("/").includes(job.id));
    name.textContent = link.title = jobName(job);
    state.className = job.status;
    state.textContent =
      { running: percent(job.progress.fraction, 0), succeeded: job.analysis }[job.status] ?? job.status;
  });
  tick(ticked.filter((id) => items.has(id)));
}

function newItem(job) {
  const onchange = () =>
    tick(box.checked ? [...ticked, job.id].slice(-2) : ticked.filter((id) => id !== job.id));
  const box = h("input", { type: "checkbox", "aria-label": `Compare ${jobName(job)}`, onchange });
  const name = h("strong"),
    state = h("span");
  const link = h(
    "a",
    { href: `#/jobs/${job.id}` },
    name,
    h("small", h("span", moment(job.created_at)), state),
  );
  return { element: h("li", box, link), box, link, name, state };
}

function tick(ids) {
  ticked = ids;
  for (const [id, { box }] of items) box.checked = ids.includes(id);
  compare.disabled = ids.length !== 2;
}

// Starts the dashboard, and shows the page that the address names.

import { getJson } from "./api.js";
import { fill, h } from "./dom.js";
import { comparePage, jobPage } from "./pages/job.js";
import { askForKey } from "./pages/key.js";
import { newRunPage, openFile } from "./pages/new_run.js";
import { problemNotice } from "./pages/problems.js";
import { refreshRuns, startRuns } from "./pages/runs.js";

const main = document.getElementById("page");
let leaving = new AbortController();

async function route() {
  leaving.abort();
  const { signal } = (leaving = new AbortController());
  const show = (title, ...content) => {
    if (signal.aborted) return;
    document.title = `${title} · Tailcast`;
    fill(main, content);
  };
  const [, page, ...ids] = location.hash.split("/");
  show("Loading", h("p.empty", "Loading…"));
  if (!document.activeElement.closest("nav")) main.focus();
  refreshRuns();
  try {
    if (page === "jobs" && ids[0]) await jobPage(ids[0], show, signal);
    else if (page === "compare" && ids.length === 2) await comparePage(ids, show, signal);
    else show("New run", newRunPage());
  } catch (error) {
    show("Error", problemNotice(error));
  }
}

async function showBackend() {
  const label = document.getElementById("backend");
  try {
    const { backend, description, reason } = await getJson("readyz");
    Object.assign(label, { textContent: `Backend ${backend}`, title: `${description}; ${reason}` });
  } catch {
    label.textContent = "Backend not ready";
    setTimeout(showBackend, 2000);
  }
}

addEventListener("hashchange", route);
addEventListener("keydown", (event) => {
  const isTyping = event.target.matches("input:not([type=checkbox]), select, textarea");
  if (isTyping || event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key === "n") location.hash = "#/";
  else if (event.key === "/") [...main.querySelectorAll("input[type=search]")].pop()?.focus();
  else return;
  event.preventDefault();
});
addEventListener("dragover", (event) => event.preventDefault());
addEventListener("drop", (event) => {
  const [file] = event.dataTransfer.files;
  if (!file || event.target.matches?.("input[type=file]")) return;
  event.preventDefault();
  location.hash = "#/";
  openFile(file);
});
document.getElementById("key").addEventListener("click", () => askForKey("").then(route));

startRuns(document.getElementById("runs"));
showBackend();
route();

// Starts a report file, which holds its own result.

import { button, fill, heading, save } from "./dom.js";
import { analysisName } from "./format.js";
import { member } from "./json_text.js";
import { reportView } from "./parts/report.js";

const text = document.getElementById("report").textContent;
const report = JSON.parse(text);
const written = new Date(report.written_at).toLocaleString("en-GB", {
  dateStyle: "medium",
  timeStyle: "short",
});
const facts = [analysisName(report.analysis), written, report.facts];
const download = button("Result JSON", () => save(new Blob([member(text, "result")]), "result.json"));

fill(document.getElementById("page"), heading(report.title, facts, download), reportView(report));

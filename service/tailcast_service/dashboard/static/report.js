// Starts a report file, which holds its own result.

import { button, fill, heading, save } from "./dom.js";
import { analysisName, runFacts } from "./format.js";
import { member, parseResult } from "./json_text.js";
import { resultView } from "./views/result.js";

const text = document.getElementById("report").textContent;
const { analysis, title, written_at, result } = parseResult(text);
const facts = [
  analysisName(analysis),
  new Date(written_at).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" }),
  runFacts(result.run),
];
const download = button("Result JSON", () => save(new Blob([member(text, "result")]), "result.json"));

fill(document.getElementById("page"), heading(title, facts, download), resultView(analysis, result));

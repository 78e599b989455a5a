// Refusals of a table that only mean that a choice is yet to be made, and so are put as questions.

import { button, h, panel } from "../dom.js";
import { analysisName } from "../format.js";
import { placeOf } from "./problems.js";
import { TABLES } from "./table_options.js";

const NEEDED_COLUMNS = ["exposure", "pd", "lgd"];

export const CORRELATION_QUESTION =
  "How are the tape's sectors correlated? Give one number for every pair, such as 0.5, or a matrix file.";

/** A correlation that was given, but is wrong, is not a fault of the tape's file. */
export const lacksCorrelation = ({ errors = [] }, file) =>
  errors.length === 1 && placeOf(errors[0]).field === "model/correlation" && errors[0].file === file.name;

/** For each column that is missing, the fields that it could give. Its refusal names the `--map` for each. */
export const missingColumns = ({ errors = [] }) =>
  errors
    .filter(({ detail }) => /no column|nothing gives/.test(detail))
    .map(({ detail }) => [...detail.matchAll(/--map (\w+)=/g)].map(([, field]) => field))
    .filter((fields) => fields.length);

export const columnsQuestion = (missing) =>
  `Which column holds ${missing.map((fields) => fields.join(" or ")).join(", and which ")}? Give its header below.`;

export const isNoTape = (error) =>
  NEEDED_COLUMNS.every((name) => missingColumns(error).flat().includes(name));

/** `choose` gets the analysis pressed. A loan tape stays on offer, as its headers may be unusual. */
export function analysisQuestion(analyses, choose) {
  const isTape = ({ name }) => name === "risk";
  return panel(
    "Which analysis is this table for?",
    h("span.muted", "It lacks a loan tape's columns: exposure, pd and lgd"),
    h(
      "dl.analyses",
      [...analyses]
        .sort((a, b) => isTape(a) - isTape(b))
        .map((each) => [
          h(
            "dt",
            button(analysisName(each.name), () => choose(each)),
          ),
          h("dd", each.summary, h("p.muted", TABLES[each.name].holds)),
        ]),
    ),
  );
}

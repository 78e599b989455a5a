// Turns a chosen file into a request: JSON as it is, and a table through the service's reader.

import { Problem, call } from "../api.js";
import { member } from "../json_text.js";

export const isJson = (file) => /\.json$/i.test(file.name);

/** `text` is what gets sent, and `request` is the same parsed, to look at. `parts` are pairs for the form. */
export async function readTable(file, analysis, parts) {
  const body = new FormData();
  body.append("file", file);
  for (const [name, value] of parts) body.append(name, value);
  const answer = await (await call(`v1/tapes?analysis=${analysis}`, { method: "POST", body })).text();
  return { ...JSON.parse(answer), text: member(answer, "request") };
}

export async function readJson(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  let encoding = "utf-8";
  if (bytes[0] === 0xff || bytes[1] === 0) encoding = "utf-16le";
  if (bytes[0] === 0xfe || bytes[0] === 0) encoding = "utf-16be";
  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
    const request = JSON.parse(text);
    if (request?.constructor !== Object) throw new Error("a request is an object, in braces");
    return { text, request, columns: [], notes: [], warnings: inputWarnings(request) };
  } catch (error) {
    throw new Problem({
      title: "Not a JSON request in UTF-8 or UTF-16",
      detail: `${file.name}: ${error.message}`,
    });
  }
}

/** Those that the request and its base carry, as its result will give them. */
const inputWarnings = (request) =>
  [request.base?.input_warnings, request.input_warnings]
    .flat()
    .filter((message) => typeof message === "string")
    .map((message) => ({ code: "check_file", message }));

/** The analyses that fit the request's fields best. Several take `losses`, so one that the file is named for comes first. */
export function likeliest(analyses, request, fileName) {
  const has = (field) => Object.hasOwn(request, field);
  const fit = ({ fields, required }) => fields.filter(has).length - (required.every(has) ? 0 : 0.5);
  const spaced = (text) => ` ${text.toLowerCase().replace(/[^a-z]+/g, " ")} `;
  const isNamed = ({ name }) => spaced(fileName).includes(spaced(name));
  const best = analyses.filter((each) => fit(each) === Math.max(...analyses.map(fit)));
  return best.some(isNamed) ? best.filter(isNamed) : best;
}

export const positionsOf = (request) => (Array.isArray(request.positions) ? request.positions : []);

// Turns a chosen file into a request: JSON as it is, and a loan tape through the service's reader.

import { Problem, call } from "../api.js";
import { member } from "../json_text.js";

export const isJson = (file) => /\.json$/i.test(file.name);

/** `text` is what gets sent, and `request` is the same parsed, to look at. */
export async function readBook(file, { correlation, settings }) {
  if (isJson(file)) return readJson(file);
  const body = new FormData();
  body.append("file", file);
  if (correlation) body.append("correlation", correlation);
  if (settings) body.append("settings", settings);
  const answer = await (await call("v1/tapes", { method: "POST", body })).text();
  return { ...JSON.parse(answer), text: member(answer, "request") };
}

async function readJson(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  let encoding = "utf-8";
  if (bytes[0] === 0xff || bytes[1] === 0) encoding = "utf-16le";
  if (bytes[0] === 0xfe || bytes[0] === 0) encoding = "utf-16be";
  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
    const request = JSON.parse(text);
    if (request?.constructor !== Object) throw new Error("a request is an object, in braces");
    return { text, request, columns: [], notes: [] };
  } catch (error) {
    throw new Problem({
      title: "Not a JSON request in UTF-8 or UTF-16",
      detail: `${file.name}: ${error.message}`,
    });
  }
}

/** The analysis that knows most of the request's fields; of equals, the first. */
export function likeliest(analyses, request) {
  const known = ({ fields }) => fields.filter((field) => Object.hasOwn(request, field)).length;
  return analyses.reduce((best, each) => (known(each) > known(best) ? each : best));
}

export const positionsOf = (request) => (Array.isArray(request.positions) ? request.positions : []);

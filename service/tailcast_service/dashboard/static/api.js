// The service's public API, as the pages use it.

import { parseResult } from "./json_text.js";
import { askForKey, storedKey } from "./pages/key.js";

const PAGE_ROWS = 50_000;

/** An RFC 9457 problem. Its status is 0 if the service did not answer. */
export class Problem extends Error {
  constructor({ title, detail, status = 0, errors = [] }) {
    super(detail);
    Object.assign(this, { title, detail, status, errors });
  }

  get mayPass() {
    return [0, 502, 503, 504].includes(this.status);
  }
}

/** Asks for a key whenever the service does, and then tries again. */
export async function call(path, options = {}) {
  for (;;) {
    const key = storedKey();
    const headers = { ...options.headers, ...(key && { Authorization: `Bearer ${key}` }) };
    const response = await fetch(path, { ...options, headers, cache: "no-store" }).catch((error) => {
      if (options.signal?.aborted) throw error;
      throw new Problem({ title: "No answer", detail: "The service cannot be reached." });
    });
    if (response.ok || response.status === 304) return response;
    if (response.status === 401) {
      if (key === storedKey()) await askForKey(key ? "The service refused that key." : "");
      continue;
    }
    const { status, statusText } = response;
    const stated = await response.json().catch(() => ({}));
    throw new Problem({ title: `HTTP ${status}`, detail: statusText, ...stated, status });
  }
}

export const getJson = async (path, signal) => parseResult(await (await call(path, { signal })).text());
export const jobPath = (id) => `v1/jobs/${encodeURIComponent(id)}`;
export const cancelJob = (id) => call(`${jobPath(id)}/cancel`, { method: "POST" });
export const deleteJob = (id) => call(jobPath(id), { method: "DELETE" });
export const isUnfinished = (job) => job.status === "queued" || job.status === "running";

export async function submitJob(analysis, requestText) {
  const body = new Blob([`{"analysis":${JSON.stringify(analysis)},"request":`, requestText, "}"]);
  return (
    await call("v1/jobs", { method: "POST", body, headers: { "Content-Type": "application/json" } })
  ).json();
}

/** The job, once it has ended. Until then `onchange` gets each new state, and `null` while there is no answer. */
export async function endedJob(id, signal, onchange) {
  let tag = "";
  for (let wait = 50; ; wait = Math.min(1.5 * wait, 500)) {
    try {
      const response = await call(`${jobPath(id)}?view=summary`, {
        signal,
        headers: { "If-None-Match": tag },
      });
      if (response.status !== 304) {
        const job = parseResult(await response.text());
        if (!isUnfinished(job)) return job;
        tag = response.headers.get("ETag") ?? "";
        onchange(job);
      }
    } catch (error) {
      if (!error.mayPass) throw error;
      tag = "";
      onchange(null);
    }
    await new Promise((resolve) => setTimeout(resolve, wait));
    signal.throwIfAborted();
  }
}

export const contributionsPath = (id, query) => `${jobPath(id)}/contributions?${new URLSearchParams(query)}`;

/** A whole table of contributions, as columns by name. */
export async function contributionColumns(id, { by, rows }, signal) {
  const pages = [];
  for (let offset = 0; offset < rows; offset += PAGE_ROWS) {
    const response = await call(contributionsPath(id, { by, offset, limit: PAGE_ROWS }), { signal });
    pages.push((await response.json()).columns);
  }
  return new Map(Object.keys(pages[0]).map((name) => [name, [].concat(...pages.map((page) => page[name]))]));
}

let offered;

/** What this release offers, by its OpenAPI document: analyses with their fields and parts, and file formats. */
export async function capabilities() {
  if (offered) return offered;
  const {
    paths,
    components: { schemas },
  } = await getJson("openapi.json");
  const schemaOf = ({ $ref }) => schemas[$ref.split("/").pop()];
  const formOf = (name) => paths[`/v1/${name}`].post.requestBody.content["multipart/form-data"]?.schema;
  const analyses = schemas.NewJob.oneOf.map(schemaOf).map(({ properties: { analysis, request } }) => ({
    name: analysis.const,
    summary: paths[`/v1/${analysis.const}`].post.description,
    fields: Object.keys(schemaOf(request).properties),
    required: schemaOf(request).required ?? [],
    uploadParts: Object.keys(formOf(analysis.const)?.properties ?? {}),
  }));
  const format = paths["/v1/jobs/{id}/contributions"].get.parameters.find(({ name }) => name === "format");
  return (offered = { analyses, formats: format.schema.enum.filter((name) => name !== "json") });
}

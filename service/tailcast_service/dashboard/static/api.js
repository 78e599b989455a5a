// The service's routes, as the pages use them.

import { askForKey, storedKey } from "./pages/key.js";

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

export const getJson = async (path, signal) => (await call(path, { signal })).json();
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
        const job = await response.json();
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

/** A job's report, or that of two jobs side by side; and the way to `load` a part that it leaves out. */
export async function jobReport([id, beside], signal) {
  const load = (part = "") => {
    const query = new URLSearchParams({ part, ...(beside && { beside }) });
    return getJson(`dashboard/reports/${encodeURIComponent(id)}?${query}`, signal);
  };
  return { report: await load(), load };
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

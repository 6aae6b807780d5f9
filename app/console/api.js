// The public API. A read rides out an outage, under a banner that says so.

import { askForKey, storedKey } from "./key.js";

const ANSWER_SECONDS = 8;
const RETRY_SECONDS = 1;
const trouble = document.querySelector("#trouble");
let keysRequired;

class Unreachable extends Error {}

const pause = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));

async function attempt(path, { method, query = {}, body, signal, read = (answer) => answer.json() }) {
  const pairs = Object.entries(query).flatMap(([name, value]) => [value].flat().map((each) => [name, each]));
  const given = new URLSearchParams(pairs.filter(([, value]) => value));
  const silence = new AbortController();
  const timer = setTimeout(() => silence.abort(), 1000 * (ANSWER_SECONDS + (query.wait ?? 0)));
  try {
    const answer = await fetch(given.size ? `${path}?${given}` : path, {
      method,
      body: body instanceof Blob ? body : body && JSON.stringify(body),
      headers: storedKey() ? { Authorization: `Bearer ${storedKey()}` } : {},
      signal: signal ? AbortSignal.any([signal, silence.signal]) : silence.signal,
    });
    clearTimeout(timer);
    if (answer.status === 204) return {};
    return answer.ok ? { value: await read(answer) } : { problem: await answer.json() };
  } catch {
    signal?.throwIfAborted();
    throw new Unreachable("The service is unreachable.");
  } finally {
    clearTimeout(timer);
  }
}

export async function request(path, options = {}) {
  for (;;) {
    try {
      keysRequired ??= (await attempt("/healthz", {})).value?.keys_required;
      if (keysRequired && !storedKey()) await askForKey("Enter one of its ONEBIT_API_KEYS.");
      const { value, problem } = await attempt(path, options);
      if ([429, 503].includes(problem?.status)) throw new Unreachable(problem.detail);
      trouble.hidden = true;
      if (!problem) return value;
      if (problem.status !== 401) throw new Error(problem.detail);
      await askForKey(storedKey() ? "That key was not accepted." : problem.detail);
    } catch (error) {
      if (!(error instanceof Unreachable) || options.method) throw error;
      trouble.textContent = `${error.message} What you see may be out of date; the console keeps trying.`;
      trouble.hidden = false;
      await pause(RETRY_SECONDS);
    }
  }
}

/** Calls `refresh` now and then, while the view is shown, until it returns false. */
export async function keepFresh(signal, seconds, refresh) {
  while (!signal.aborted && (await refresh()) !== false) {
    do await pause(seconds);
    while (document.hidden && !signal.aborted);
  }
}

export const hasEnded = (work) => !["queued", "running"].includes(work.status);

/** Submits a job, and returns it once it has a result. */
export async function solve(body, signal) {
  let job = await request("/v1/jobs", { method: "POST", body, query: { wait: 2 }, signal });
  while (!hasEnded(job)) job = await request(`/v1/jobs/${job.id}`, { query: { wait: 10 }, signal });
  if (!job.result) throw new Error(job.error?.detail ?? "The job was cancelled.");
  return job;
}

// One job: warnings first, then the waveform, the diagnostics and the coefficients.

import { hasEnded, keepFresh, request } from "../api.js";
import { badge, button, card, download, el, facts, heading, link, notice, redraw } from "../dom.js";
import { picture } from "../picture.js";
import { indices, linePlot } from "../plot.js";
import { count, describeFit, matrix, moment, verdict } from "../words.js";

export async function showJob(page, { id }, signal) {
  const path = `/v1/jobs/${id}`;
  const act = (verb) => () => request(`${path}/${verb}`, { method: "POST" });
  await keepFresh(signal, 0.5, async () => {
    const job = await request(path, { signal });
    const title = (...actions) => heading(job.label || `Job ${id.slice(0, 8)}`, badge(verdict(job)), toolbar(actions));
    if (job.result) {
      page.replaceChildren(title(downloads(job)), ...warnings(job.result), ...resultCards(job, signal));
      return false;
    }
    const state = hasEnded(job)
      ? notice("bad", job.error?.detail ?? "This job was cancelled.")
      : card(null, job.waiting ? el("p", {}, job.waiting) : el("progress", { value: job.progress, ariaLabel: "Progress" }));
    redraw(page, title(hasEnded(job) ? button("Retry", act("retry")) : button("Cancel", act("cancel"))), state, details(job));
  });
}

export function warnings(result) {
  const advice = (settings) => [" Suggested settings: ", el("code", {}, JSON.stringify(settings))];
  return result.warnings.map(({ message, suggestion }) => notice("warn", message, suggestion && advice(suggestion)));
}

const toolbar = (actions) => el("div", { className: "row" }, actions);

function downloads(job) {
  const { estimate, signal } = job.result;
  const row = (value, index) => (signal ? `${index},${value},${signal[index]}\n` : `${index},${value}\n`);
  const csv = () => `index,estimate${signal ? ",signal" : ""}\n${estimate.map(row).join("")}`;
  return [
    button("Download CSV", () => download(`${job.id}.csv`, csv())),
    button("Download JSON", () => download(`${job.id}.json`, JSON.stringify(job))),
  ];
}

function resultCards(job, signal) {
  const { result, settings } = job;
  const [xs, spectrum] = [indices(settings.n), new Float64Array(settings.n)];
  result.support.forEach((index, at) => (spectrum[index] = result.coefficients[at]));
  const waveform = linePlot({ name: "Waveform", lines: { [result.signal ? "signal" : "estimate"]: "accent" } }, signal);
  const coefficients = linePlot({ name: "Coefficients", x: "index", lines: { value: "second" }, height: 180 }, signal);
  waveform.draw(xs, result.signal ?? result.estimate);
  coefficients.draw(xs, spectrum);
  const diagnostics = card("Diagnostics", el("ul", {}, describeFit(result).map((line) => el("li", {}, line))));
  return [
    settings.shape
      ? card("Picture", picture(result.signal ?? result.estimate, settings.shape, "Picture"))
      : card(result.signal ? "Waveform" : "Waveform, at unit norm", waveform.figure),
    el("div", { className: "columns" }, diagnostics, details(job)),
    card(`Coefficients: ${count(result.support.length)} in the ${result.basis} basis`, coefficients.figure),
  ];
}

function details({ id, device_id, settings, ...job }) {
  return card(
    "Frame",
    facts([
      ["Id", el("code", {}, id)],
      ["Device", device_id && link(`#/devices/${device_id}`, device_id.slice(0, 8))],
      ["Size", `${count(settings.m)} bits for ${count(settings.n)} samples`],
      ["Matrix", matrix(settings)],
      ["Folds", settings.folds || null],
      ["Dither", settings.dither],
      ["Thresholds", settings.thresholds_id],
      ["Shape", settings.shape?.join(" × ")],
      ["Decoder", `${settings.algorithm}${settings.sparsity ? `, K = ${settings.sparsity}` : ""}, ${settings.basis} basis`],
      ["Captured", job.captured_at],
      ["Arrived", moment(job.created_at)],
      ["Attempts", job.attempts > 1 ? job.attempts : null],
      ["Kept until", moment(job.expires_at)],
    ]),
  );
}

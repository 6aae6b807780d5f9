// One device: its latest waveform, the quality of its link over time, and its token.

import { keepFresh, request } from "../api.js";
import { badge, button, card, el, facts, heading, link, redraw } from "../dom.js";
import { linePlot } from "../plot.js";
import { lastHeard, matrix, shape } from "../words.js";
import { waveformOfLatest } from "./devices.js";
import { warnings } from "./job.js";
import { jobTable } from "./jobs.js";
import { tokenCard } from "./token.js";

const HISTORY = 200;
const LISTED = 10;

export async function showDevice(page, { id }, signal) {
  const path = `/v1/devices/${id}`;
  const { name, settings } = await request(path, { signal });
  const [state, token, alerts, frames] = [el("p", { className: "row" }), el("div"), el("div"), el("div")];
  const waveform = linePlot({ name: "Latest waveform", lines: { signal: "accent" }, height: 240 }, signal);
  const lines = { "Hamming error, %": "accent", ...(settings.algorithm === "bayes" && { "flip rate, %": "second" }) };
  const history = linePlot({ name: "Errors over time", x: "arrived", lines, height: 180, time: true }, signal);
  const plots = el("div", {}, card("Latest waveform", waveform.figure), card("Errors over time", history.figure));
  const drawLatest = waveformOfLatest(waveform, signal);
  const registered = facts([["Id", el("code", {}, id)], ["Matrix", matrix(settings)], ["Basis", settings.basis], ["K", settings.sparsity]]);
  page.append(heading(name, actions(path, token)), state, token, alerts, card(null, registered), plots, frames);

  await keepFresh(signal, 2, async () => {
    const device = await request(path, { signal });
    const { items: jobs } = await request("/v1/jobs", { query: { device_id: id, limit: HISTORY }, signal });
    const solved = jobs.filter((job) => job.result).reverse();
    const percentages = (key) => solved.map((job) => 100 * job.result.diagnostics[key]);
    const times = solved.map((job) => new Date(job.created_at) / 1000);
    redraw(state, lastHeard(device), device.revoked && badge("revoked"), el("span", { className: "muted" }, shape(settings)));
    redraw(alerts, solved.length > 0 && warnings(solved.at(-1).result));
    plots.hidden = solved.length === 0;
    history.draw(times, ...["hamming_error", "estimated_flip_rate"].slice(0, Object.keys(lines).length).map(percentages));
    const all = el("p", {}, link(`#/jobs?device_id=${id}`, "All its frames"));
    redraw(frames, card("Frames", jobs.length ? [jobTable(jobs.slice(0, LISTED)), all] : el("p", {}, "None has arrived.")));
    await drawLatest(solved.at(-1));
  });
}

function actions(path, token) {
  const confirmed = (question, action) => () => confirm(question) && action();
  async function rotate() {
    token.replaceChildren(tokenCard(await request(`${path}/token`, { method: "POST" })));
    token.firstChild.focus();
  }
  async function revoke() {
    await request(`${path}/token`, { method: "DELETE" });
    token.replaceChildren();
  }
  async function remove() {
    await request(path, { method: "DELETE" });
    location.hash = "#/devices";
  }
  return el(
    "div",
    { className: "row" },
    button("New token", confirmed("The present token will stop working.", rotate)),
    button("Revoke", confirmed("The device cannot upload until it has a new token.", revoke)),
    button("Delete", confirmed("Delete this device? Its jobs stay until they expire.", remove)),
  );
}

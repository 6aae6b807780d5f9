// One device: its recording, its state, its settings, the quality of its link, and its token.

import { keepFresh, request } from "../api.js";
import { badge, button, card, el, facts, heading, link, notice, redraw } from "../dom.js";
import { picture } from "../picture.js";
import { linePlot } from "../plot.js";
import { toneCard } from "../spectrum.js";
import { stripChart } from "../strip.js";
import { count, decibels, lastHeard, matrix, moment, packets, shape } from "../words.js";
import { warnings } from "./job.js";
import { jobTable } from "./jobs.js";
import { deviceFields, isEdited, requestFrom } from "./settings.js";
import { tokenCard } from "./token.js";

const HISTORY = 200;
const LISTED = 10;

export async function showDevice(page, { id }, signal) {
  const path = `/v1/devices/${id}`;
  const registered = await request(path, { signal });
  const { name, settings } = registered;
  const [state, token, alerts, frames] = [el("p", { className: "row" }), el("div"), el("div"), el("div")];
  const [latest, tones] = [el("div"), el("div")];
  const strip = stripChart(registered, signal);
  const lines = { "Hamming error, %": "accent", ...(settings.algorithm === "bayes" && { "flip rate, %": "second" }) };
  const history = linePlot({ name: "Errors over time", x: "arrived", lines, height: 180, time: true }, signal);
  const errors = card("Errors over time", history.figure);
  page.append(heading(name, actions(path, token)), state, token, alerts, settings.shape ? latest : strip.figure, tones, settingsCard(registered, path), errors, frames);

  await keepFresh(signal, 2, async () => {
    const device = await request(path, { signal });
    const { items: jobs } = await request("/v1/jobs", { query: { device_id: id, limit: HISTORY }, signal });
    const solved = jobs.filter((job) => job.result).reverse();
    const percentages = (key) => solved.map((job) => 100 * job.result.diagnostics[key]);
    const times = solved.map((job) => new Date(job.created_at) / 1000);
    const counts = ["missing", "unreliable", "pending"].map((kind) => `${count(device[`frames_${kind}`])} ${kind}`);
    redraw(state, badge(device.state), lastHeard(device), device.revoked && badge("revoked"), el("span", { className: "muted" }, `Frames: ${counts.join(", ")}`), el("span", {}, packets(device)));
    const { last_refusal: refusal } = device;
    const refused = refusal && notice(device.state === "failing" ? "bad" : "", `Last refused at ${moment(refusal.at)}: ${refusal.detail}`);
    redraw(alerts, refused, device.waiting && notice("", device.waiting), solved.length > 0 && warnings(solved.at(-1).result));
    redraw(tones, solved.length > 0 && toneCard(solved.at(-1).result, device.sample_rate, "Tones in the latest frame"));
    errors.hidden = solved.length === 0;
    history.draw(times, ...["hamming_error", "estimated_flip_rate"].slice(0, Object.keys(lines).length).map(percentages));
    const all = el("p", {}, link(`#/jobs?device_id=${id}`, "All its frames"));
    redraw(frames, card("Frames", jobs.length ? [jobTable(jobs.slice(0, LISTED)), all] : el("p", {}, "None has arrived.")));
    await (settings.shape ? showLatest(latest, solved.at(-1), signal) : strip.refresh());
  });
}

async function showLatest(region, job, signal) {
  if (!job?.settings.shape || region.dataset.shown === job.id) return;
  const { result } = await request(`/v1/jobs/${job.id}`, { signal }).catch(() => ({})); // it may have just expired
  if (result) region.replaceChildren(card("Latest picture", picture(result.signal ?? result.estimate, job.settings.shape, "Latest picture")));
  region.dataset.shown = job.id;
}

function settingsCard(device, path) {
  const { id, settings } = device;
  const form = el("form", { className: "row fields", onsubmit: (event) => event.preventDefault() }, deviceFields(device));
  const save = (andThePast) => async () => {
    if (!form.reportValidity()) return;
    if (andThePast && !confirm("Decode every stored frame again? New results replace the old, but a reliable one is never lost.")) return;
    await request(path, { method: "PATCH", body: requestFrom([...form.elements].filter(isEdited)) });
    if (andThePast) await request(`${path}/decode`, { method: "POST" });
    dispatchEvent(new Event("hashchange"));
  };
  const buttons = el("div", { className: "row" }, button("Save", save(false)), button("Save and apply to the past", save(true)));
  const gain = device.estimated_gain_db !== null && `, about ${decibels(device.estimated_gain_db)} better`;
  const profile = device.profile_id && el("span", {}, link(`#/profiles/${device.profile_id}`, device.profile_id.slice(0, 8)), gain);
  const summary = facts([["Id", el("code", {}, id)], ["Matrix", matrix(settings)], ["Basis", settings.basis], ["Frames", shape(settings)], ["Profile", profile]]);
  return card("Settings", summary, form, buttons);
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

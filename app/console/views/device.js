// One device: its recording, its state, its settings, the quality of its link, and its token.

import { keepFresh, request } from "../api.js";
import { button, card, confirmed, el, facts, heading, link, notice, redraw } from "../dom.js";
import { picture } from "../picture.js";
import { linePlot } from "../plot.js";
import { toneCard } from "../spectrum.js";
import { stripChart } from "../strip.js";
import { count, decibels, lastHeard, matrix, moment, packets, shape } from "../words.js";
import { states } from "./devices.js";
import { warnings } from "./job.js";
import { jobTable } from "./jobs.js";
import { deviceFields, group, isEdited, MEASUREMENT, moreSettings, requestFrom } from "./settings.js";
import { tokenCard } from "./token.js";

const HISTORY = 200;
const LISTED = 10;
const LOSS_WINDOW = 20;

export async function showDevice(page, { id }, signal) {
  const path = `/v1/devices/${id}`;
  const registered = await request(path, { signal });
  const { name, settings } = registered;
  const [state, token, alerts, frames] = [el("p", { className: "row" }), el("div"), el("div"), el("div")];
  const [latest, tones] = [el("div"), el("div")];
  const strip = stripChart(registered, signal);
  const overTime = (name, lines) => linePlot({ name, x: "arrived", lines, height: 170, time: true }, signal);
  const [quality, losses] = [overTime("Estimated SNR", { dB: "accent" }), overTime("Loss", { "frames lost, %": "accent", "bits flipped, %": "second" })];
  const qualityCard = card("Estimated SNR of each frame", quality.figure);
  const errors = el("div", { className: "columns" }, qualityCard, card("The link", losses.figure));
  page.append(heading(name, actions(path, token)), state, token, alerts, settings.shape ? latest : strip.figure, tones, errors, frames, settingsCard(registered, path));

  await keepFresh(signal, 2, async () => {
    const device = await request(path, { signal });
    const { items: jobs } = await request("/v1/jobs", { query: { device_id: id, limit: HISTORY }, signal });
    const solved = jobs.filter((job) => job.result).reverse();
    const figures = solved.map((job) => job.result.diagnostics.estimated_snr_db);
    // BIHT has no estimate of the flips, and counts the bits that it contradicts.
    const flips = solved.map(({ result: { diagnostics: seen } }) => (seen.reliable ? 100 * (seen.estimated_flip_rate ?? seen.hamming_error) : null));
    const times = solved.map((job) => new Date(job.created_at) / 1000);
    const counts = ["missing", "unreliable", "pending"].map((kind) => `${count(device[`frames_${kind}`])} ${kind}`);
    redraw(state, states(device), lastHeard(device), el("span", { className: "muted" }, `Frames: ${counts.join(", ")}`), el("span", {}, packets(device)));
    const { last_refusal: refusal } = device;
    const refused = refusal && notice(device.state === "failing" ? "bad" : "", `Last refused at ${moment(refusal.at)}: ${refusal.detail}`);
    redraw(alerts, refused, device.waiting && notice("", device.waiting), solved.length > 0 && warnings(solved.at(-1).result));
    redraw(tones, solved.length > 0 && toneCard(solved.at(-1).result, device.sample_rate, "Tones in the latest frame"));
    errors.hidden = solved.length === 0;
    qualityCard.hidden = figures.every((figure) => figure === null);
    quality.draw(times, figures);
    losses.draw(times, lostLately(solved), flips);
    const all = el("p", {}, link(`#/jobs?device_id=${id}`, "All its frames"));
    redraw(frames, card("Frames", jobs.length ? [jobTable(jobs.slice(0, LISTED), null, device.channels), all] : el("p", {}, "None has arrived.")));
    await (settings.shape ? showLatest(latest, solved.at(-1), signal) : strip.refresh());
  });
}

/** At each frame, the percentage of the last few sequence numbers of its boot that have not arrived. */
function lostLately(jobs) {
  return jobs.map(({ boot, sequence }, at) => {
    if (sequence === null) return null;
    const isRecent = (job) => job.boot === boot && job.sequence <= sequence && job.sequence > sequence - LOSS_WINDOW;
    const heard = new Set(jobs.slice(0, at + 1).filter(isRecent).map((job) => job.sequence));
    return 100 * (1 - heard.size / (sequence - Math.min(...heard) + 1));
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
  const fields = deviceFields(device);
  const groups = [group(null, fields.name, fields.rate, fields.channels), moreSettings(fields, fields.dither), group("Radio", fields.eui, fields.wait)];
  const form = el("form", { onsubmit: (event) => event.preventDefault() }, groups);
  const save = (andThePast) => async () => {
    if (!form.reportValidity()) return;
    if (andThePast && !confirm("Decode every stored frame again? New results replace the old, but a reliable one is never lost.")) return;
    const edited = [...form.elements].filter((control) => control.name && isEdited(control));
    const names = edited.map((control) => control.name);
    if (names.some((name) => MEASUREMENT.includes(name)) && !confirm("New frames will be noise until the device's own code has the same settings. Save?")) return;
    if (names.some((name) => ["history_bytes", "archive_days"].includes(name)) && !confirm("Frames beyond the new limits will be deleted. Save?")) return;
    await request(path, { method: "PATCH", body: requestFrom(edited) });
    if (andThePast) await request(`${path}/decode`, { method: "POST" });
    dispatchEvent(new Event("hashchange"));
  };
  const buttons = el("div", { className: "row" }, button("Save", save(false)), button("Save and apply to the past", save(true)));
  const gain = device.estimated_gain_db !== null && `, about ${decibels(device.estimated_gain_db)} better`;
  const profile = device.profile_id && el("span", {}, link(`#/profiles/${device.profile_id}`, device.profile_id.slice(0, 8)), gain);
  const summary = facts([["Id", el("code", {}, id)], ["Matrix", matrix(settings)], ["Basis", settings.basis], ["Frames", shape(settings)], ["Profile", profile]]);
  return card("Settings", summary, el("details", {}, el("summary", {}, "Change the settings"), form, buttons));
}

function actions(path, token) {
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

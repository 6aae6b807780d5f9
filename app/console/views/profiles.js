// Profiles: learning one, the list, and one frame decoded with and without.

import { hasEnded, keepFresh, request, solve } from "../api.js";
import { badge, button, card, choice, confirmed, download, el, facts, field, heading, link, notice, pager, redraw, table } from "../dom.js";
import { indices, linePlot } from "../plot.js";
import { briefFit, decibels, moment } from "../words.js";
import { title } from "./batches.js";

const KEPT_SECONDS = 600;

function sourceOf({ source: { batch_id, device_id, uploaded } }) {
  if (batch_id) return link(`#/batches/${batch_id}`, "a batch's bits");
  return device_id ? link(`#/devices/${device_id}`, "a device's bits") : { examples: "examples", file: "a profile's file" }[uploaded];
}

const nameOf = ({ id, name, source }) => name ?? `${source.asked_by === "device" ? "Self-taught" : "Profile"} ${id.slice(0, 8)}`;

const gainOf = ({ estimated_gain_db: gain }) => (gain === null ? null : decibels(gain));

async function deviceMenu(signal, chosen) {
  const { items } = await request("/v1/devices", { query: { limit: 500 }, signal });
  return choice(items.map(({ id, name }) => [id, name]), chosen);
}

export async function showProfiles(page, { query }, signal) {
  const { items: batches } = await request("/v1/batches", { signal });
  const [list, file, device] = [el("div"), el("input", { type: "file" }), await deviceMenu(signal)];
  const batch = choice(batches.map((each) => [each.id, title(each)]));
  const name = el("input", { maxLength: 256, placeholder: "that of its source" });
  function row(label, control, text, body) {
    async function learn() {
      if (!control.value) throw new Error("Choose one first.");
      const query = { name: name.value.trim() || (control.files?.[0].name ?? control.selectedOptions[0].text).slice(0, 256) };
      location.hash = `#/profiles/${(await request("/v1/profiles", { method: "POST", body: body(), query })).id}`;
    }
    return el("div", { className: "row fields" }, field(label, control), button(text, learn));
  }
  const forms = [
    el("div", { className: "row fields" }, field("Name", name)),
    row("A recording, or a profile's file", file, "Learn from the file", () => file.files[0]),
    row("A device", device, "Learn from the device", () => ({ device_id: device.value })),
    row("A batch", batch, "Learn from the batch", () => ({ batch_id: batch.value })),
  ];
  const about = el("p", { className: "muted" }, "A profile knows what one kind of signal looks like, and gets more from the same bits.");
  page.append(heading("Profiles"), about, list, card("Learn a profile", forms));
  const columns = [
    ["Profile", (profile) => link(`#/profiles/${profile.id}`, nameOf(profile))],
    ["Status", ({ status }) => badge(status)],
    ["From", sourceOf],
    ["Gain", gainOf],
    ["Made", ({ created_at }) => moment(created_at), true],
  ];
  await keepFresh(signal, 2, async () => {
    const { items, next_cursor } = await request("/v1/profiles", { query: { cursor: query.get("cursor") }, signal });
    redraw(list, items.length > 0 && card(null, table(columns, items)), pager("#/profiles", query, next_cursor));
  });
}

export async function showProfile(page, { id }, signal) {
  const [path, top] = [`/v1/profiles/${id}`, el("div")];
  const save = async () => download(`${id}.npz`, await request(`${path}/file`, { read: (answer) => answer.blob() }));
  async function remove() {
    await request(path, { method: "DELETE" });
    location.hash = "#/profiles";
  }
  const cancel = confirmed("Stop learning this profile?", () => request(`${path}/cancel`, { method: "POST" }));
  page.append(top);
  await keepFresh(signal, 0.5, async () => {
    const profile = await request(path, { signal });
    const isReady = profile.status === "succeeded";
    const stop = hasEnded(profile) ? button("Delete", confirmed("Delete this profile? It cannot be brought back.", remove)) : button("Cancel", cancel);
    const progress = hasEnded(profile) ? null : el("progress", { value: profile.progress, ariaLabel: "Progress" });
    const pairs = [["Progress", progress], ["Id", el("code", {}, id)], ["From", sourceOf(profile)], ["Frames", profile.frames], ["Estimated gain", gainOf(profile)]];
    const actions = el("div", { className: "row" }, isReady && button("Download", save), stop);
    redraw(top, heading(nameOf(profile), badge(profile.status), actions), profile.error && notice("bad", profile.error.detail), card(null, facts(pairs)));
    if (isReady) page.append(comparison(id, await deviceMenu(signal, profile.source.device_id), signal));
    return !hasEnded(profile);
  });
}

function comparison(id, device, signal) {
  const plot = linePlot({ name: "With and without", lines: { without: "original", with: "accent" } }, signal);
  const verdict = el("output");
  async function compare() {
    if (!device.value) throw new Error("This needs a device that has sent a frame.");
    const path = `/v1/devices/${device.value}`;
    const { stored, sample_rate: rate } = await request(`${path}/recording`, { query: { points: 1, from: "0", to: "0" }, signal });
    const from = stored && (stored[1] - 1.5 / (rate ?? 1)).toFixed(6);
    const { frames, ...settings } = await request(`${path}/frames`, { query: { from }, signal });
    if (frames.length === 0) throw new Error("The device has no frame stored.");
    const body = { ...settings, ...frames[0], ttl_seconds: KEPT_SECONDS };
    const [without, helped] = await Promise.all([null, id].map((profile_id) => solve({ ...body, profile_id }, signal)));
    const unused = helped.result.diagnostics.profile_used ? "" : " The frame was better explained without it.";
    verdict.value = `Without: ${briefFit(without)}. With: ${briefFit(helped)}.${unused}`;
    plot.figure.hidden = false;
    plot.draw(indices(settings.n), ...[without, helped].map(({ result }) => result.signal ?? result.estimate));
  }
  plot.figure.hidden = true;
  const controls = el("div", { className: "row fields" }, field("The latest frame of", device), button("Compare", compare));
  return card("With and without", controls, verdict, plot.figure);
}

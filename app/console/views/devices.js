// The fleet at a glance, and the form that adds to it.

import { keepFresh, request } from "../api.js";
import { badge, card, choice, el, field, heading, link, pager, redraw } from "../dom.js";
import { indices, linePlot } from "../plot.js";
import { briefFit, lastHeard, shape, verdict } from "../words.js";
import { tokenCard } from "./token.js";

const PAGE_SIZE = 12;
const LONGEST_PREVIEW = 1 << 16;

export async function showDevices(page, { query }, signal) {
  const [token, grid, pages] = [el("div"), el("div", { className: "grid" }), el("div")];
  page.append(heading("Devices"), token, grid, pages, registration(token));
  const tiles = new Map();
  await keepFresh(signal, 2, async () => {
    const asked = { limit: PAGE_SIZE, cursor: query.get("cursor") };
    const { items, next_cursor } = await request("/v1/devices", { query: asked, signal });
    for (const device of items.filter(({ id }) => !tiles.has(id))) tiles.set(device.id, tile(device, signal));
    const shown = items.map(({ id }) => tiles.get(id).element);
    if (shown.length !== grid.children.length || shown.some((element, at) => element !== grid.children[at])) {
      grid.replaceChildren(...shown);
    }
    redraw(pages, pager("#/devices", query, next_cursor));
    await Promise.all(items.map((device) => tiles.get(device.id).refresh(device)));
  });
}

/** Draws a job's waveform once, however often it is named as the latest. */
export function waveformOfLatest(plot, signal) {
  let drawn;
  return async (job) => {
    if (!job || job.id === drawn) return;
    // It may have expired since it was listed.
    const { result } = await request(`/v1/jobs/${job.id}`, { signal }).catch(() => ({}));
    if (result) plot.draw(indices(job.settings.n), result.signal ?? result.estimate);
    drawn = job.id;
  };
}

function tile({ id, name, settings }, signal) {
  const plot = linePlot({ name: `Latest waveform of ${name}`, lines: { signal: "accent" }, height: 80, bare: true }, signal);
  const [state, drawLatest] = [el("p", { className: "row" }), waveformOfLatest(plot, signal)];
  async function refresh(device) {
    const asked = { device_id: id, status: "succeeded", limit: 1 };
    const [job] = (await request("/v1/jobs", { query: asked, signal })).items;
    const fit = job && (verdict(job) === "unreliable" ? badge("unreliable") : el("span", { className: "muted" }, briefFit(job)));
    redraw(state, lastHeard(device), device.revoked && badge("revoked"), fit);
    plot.figure.hidden = !job || settings.n > LONGEST_PREVIEW;
    if (!plot.figure.hidden) await drawLatest(job);
  }
  const size = el("p", { className: "muted" }, shape(settings));
  return { element: card(link(`#/devices/${id}`, name), state, plot.figure, size), refresh };
}

function registration(token) {
  const number = (name, value) => el("input", { name, defaultValue: value, type: "number", min: 1, required: value !== "" });
  const menu = (name, ...values) => choice(values.map((value) => [value, value]), values[0], { name });
  const failure = el("p", { className: "failure", role: "alert" });
  const form = el(
    "form",
    { className: "row fields", onsubmit },
    field("Name", el("input", { name: "name", required: true, maxLength: 256, size: 18 })),
    field("Samples, n", number("n", 1024)),
    field("Bits, m", number("m", 2048)),
    field("Seed", el("input", { name: "seed", defaultValue: "42", required: true, inputMode: "numeric", size: 8 })),
    field("Generator", menu("generator", "hadamard", "philox")),
    field("Basis", menu("basis", "dct", "sym8", "db4", "haar", "identity")),
    field("Folds, if any", Object.assign(number("folds", ""), { min: 0, max: 16 })),
    field("K, if known", number("sparsity", "")),
    el("button", { className: "primary" }, "Register"),
  );
  async function onsubmit(event) {
    event.preventDefault();
    const { name, ...settings } = Object.fromEntries([...new FormData(form)].filter(([, value]) => value));
    try {
      token.replaceChildren(tokenCard(await request("/v1/devices", { method: "POST", body: { name, settings } })));
      token.firstChild.focus();
      failure.textContent = "";
      form.reset();
    } catch (error) {
      failure.textContent = error.message;
    }
  }
  return card("Register a device", form, failure);
}

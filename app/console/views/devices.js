// The fleet at a glance, and the form that adds to it.

import { keepFresh, request } from "../api.js";
import { badge, button, card, choice, el, field, heading, link, redraw, table } from "../dom.js";
import { indices, linePlot } from "../plot.js";
import { briefFit, count, lastHeard, packets, shape, verdict } from "../words.js";
import { deviceFields, requestFrom } from "./settings.js";
import { tokenCard } from "./token.js";

const PAGE_SIZE = 12;
const LONGEST_PREVIEW = 1 << 16;
const STATES = ["failing", "stale", "never", "ok"];
const ORDERS = {
  newest: () => 0,
  state: (a, b) => STATES.indexOf(a.state) - STATES.indexOf(b.state),
  name: (a, b) => a.name.localeCompare(b.name, undefined, { numeric: true }),
  "longest silent": (a, b) => new Date(a.last_seen_at) - new Date(b.last_seen_at),
};

export async function showDevices(page, { query }, signal) {
  const [token, grid, summary] = [el("div"), el("div", { className: "grid" }), el("p", { className: "row" })];
  const search = el("input", { type: "search", value: query.get("q") ?? "" });
  const states = choice([["", "any"], ...STATES.map((state) => [state, state])], query.get("state"));
  const order = choice(Object.keys(ORDERS).map((name) => [name, name]), query.get("sort"));
  const filters = el("div", { className: "row", oninput: filter }, field("Find", search), field("State", states), field("Sort by", order));
  const [uplinks, form] = [el("div"), registration(token)];
  page.append(heading("Devices"), token, filters, grid, summary, uplinks, form);
  const tiles = new Map();
  let [fleet, most] = [[], PAGE_SIZE];

  async function draw() {
    const words = search.value.trim().toLowerCase();
    const matches = ({ name, id, dev_eui, state }) => `${name} ${id} ${dev_eui ?? ""}`.toLowerCase().includes(words) && ["", state].includes(states.value);
    const found = fleet.filter(matches).sort(ORDERS[order.value]);
    const items = found.slice(0, most);
    for (const device of items.filter(({ id }) => !tiles.has(id))) tiles.set(device.id, tile(device, signal));
    const shown = items.map(({ id }) => tiles.get(id).element);
    if (shown.length !== grid.children.length || shown.some((element, at) => element !== grid.children[at])) {
      grid.replaceChildren(...shown);
    }
    const tally = STATES.map((state) => `${count(fleet.filter((device) => device.state === state).length)} ${state}`);
    const more = found.length > most && button("Show more", () => ((most += PAGE_SIZE), draw()));
    filters.hidden = fleet.length === 0;
    redraw(summary, fleet.length > 0 && el("span", { className: "muted" }, `${count(items.length)} of ${count(found.length)} shown. In all: ${tally.join(", ")}.`), more);
    await Promise.all(items.map((device) => tiles.get(device.id).refresh(device)));
  }
  function filter() {
    most = PAGE_SIZE;
    history.replaceState(null, "", `#/devices?${new URLSearchParams({ q: search.value, state: states.value, sort: order.value })}`);
    draw().catch(() => {}); // the next refresh reports it
  }
  await keepFresh(signal, 2, async () => {
    fleet = await readFleet(signal);
    redraw(uplinks, uplinksCard(await request("/v1/uplinks", { signal }), form));
    await draw();
  });
}

function uplinksCard({ counts, unregistered }, form) {
  if (!Object.values(counts).some(Boolean)) return null;
  const fill = (dev_eui) => () => {
    form.querySelector("[name=dev_eui]").value = dev_eui;
    form.querySelector("[name=name]").focus();
  };
  const columns = [
    ["Not registered", ({ dev_eui }) => el("code", {}, dev_eui)],
    ["Uplinks", ({ uplinks }) => count(uplinks)],
    ["Last", lastHeard, true],
    ["", ({ dev_eui }) => button("Fill in", fill(dev_eui))],
  ];
  const tally = Object.entries(counts).map(([fate, number]) => `${count(number)} ${fate}`);
  return card("LoRaWAN uplinks", el("p", { className: "muted" }, tally.join(", ")), unregistered.length > 0 && table(columns, unregistered));
}

async function readFleet(signal, cursor) {
  const { items, next_cursor } = await request("/v1/devices", { query: { limit: 500, cursor }, signal });
  return next_cursor ? [...items, ...(await readFleet(signal, next_cursor))] : items;
}

/** Draws a job's waveform once, however often it is named as the latest. */
function waveformOfLatest(plot, signal) {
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
    const refusal = device.state !== "ok" && device.last_refusal && el("span", { className: "failure" }, `Refused: ${device.last_refusal.detail}`);
    redraw(state, badge(device.state), lastHeard(device), device.revoked && badge("revoked"), fit, el("span", { className: "muted" }, packets(device)), refusal);
    plot.figure.hidden = !job || settings.n > LONGEST_PREVIEW;
    if (!plot.figure.hidden) await drawLatest(job);
  }
  const size = el("p", { className: "muted" }, shape(settings));
  return { element: card(link(`#/devices/${id}`, name), state, plot.figure, size), refresh };
}

function registration(token) {
  const failure = el("p", { className: "failure", role: "alert" });
  const form = el("form", { className: "row fields", onsubmit }, deviceFields(), el("button", { className: "primary" }, "Register"));
  async function onsubmit(event) {
    event.preventDefault();
    try {
      token.replaceChildren(tokenCard(await request("/v1/devices", { method: "POST", body: requestFrom([...form.elements]) })));
      token.firstChild.focus();
      failure.textContent = "";
      form.reset();
    } catch (error) {
      failure.textContent = error.message;
    }
  }
  return card("Register a device", form, failure);
}

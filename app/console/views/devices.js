// The fleet at a glance, and the form that adds to it.

import { keepFresh, request } from "../api.js";
import { badge, button, card, choice, el, field, heading, link, redraw, table } from "../dom.js";
import { indices, linePlot } from "../plot.js";
import { briefFit, count, lastHeard, packets, shape, verdict } from "../words.js";
import { registration } from "./register.js";

const [PAGE_SIZE, MOST_SHOWN] = [12, 500];
const LONGEST_PREVIEW = 1 << 16;
const DEVICES_A_SECOND = 250; // the service reads them all for each refresh, so a large fleet is refreshed less often
const STATES = ["failing", "stale", "never", "ok"];
const ORDERS = [["newest", "newest"], ["state", "state"], ["name", "name"], ["silence", "longest silent"]];

export const states = (device) => [badge(device.state), device.failing && device.state !== "failing" && badge("failing"), device.revoked && badge("revoked")];

export async function showDevices(page, { query }, signal) {
  const [token, grid, summary] = [el("div"), el("div", { className: "grid" }), el("p", { className: "row" })];
  const search = el("input", { type: "search", value: query.get("q") ?? "" });
  const state = choice([["", "any"], ...STATES.map((word) => [word, word])], query.get("state"));
  const order = choice(ORDERS, query.get("sort"));
  const filters = el("div", { className: "row", hidden: true, oninput: filter }, field("Find", search), field("State", state), field("Sort by", order));
  const [uplinks, form] = [el("div"), registration(token)];
  page.append(heading("Devices"), token, form.element, filters, summary, grid, uplinks);
  const tiles = new Map();
  const asked = () => ({ q: search.value.trim(), state: state.value, sort: order.value });
  let [limit, latest, due] = [PAGE_SIZE, 0, 0];

  async function draw() {
    const turn = ++latest;
    const { total, counts, matching, items } = await request("/v1/fleet", { query: { ...asked(), limit }, signal });
    if (turn !== latest) return;
    if (total === 0 && due === 0) form.element.open = true;
    due = Date.now() + (1000 * total) / DEVICES_A_SECOND;
    for (const device of items.filter(({ id }) => !tiles.has(id))) tiles.set(device.id, tile(device, signal));
    const shown = items.map(({ id }) => tiles.get(id).element);
    if (shown.length !== grid.children.length || shown.some((element, at) => element !== grid.children[at])) {
      grid.replaceChildren(...shown);
    }
    const tally = STATES.map((word) => `${count(counts[word])} ${word}`);
    const more = matching > limit && limit < MOST_SHOWN && button("Show more", () => ((limit = Math.min(limit + PAGE_SIZE, MOST_SHOWN)), draw()));
    filters.hidden = total === 0;
    redraw(summary, total > 0 && el("span", { className: "muted" }, `${count(items.length)} of ${count(matching)} shown. In all: ${tally.join(", ")}.`), more);
    await Promise.all(items.map((device) => tiles.get(device.id).refresh(device)));
  }
  function filter() {
    limit = PAGE_SIZE;
    history.replaceState(null, "", `#/devices?${new URLSearchParams(asked())}`);
    draw().catch(() => {}); // the next refresh reports it
  }
  await keepFresh(signal, 2, async () => {
    redraw(uplinks, uplinksCard(await request("/v1/uplinks", { signal }), form));
    if (Date.now() >= due) await draw();
  });
}

function uplinksCard({ counts, unregistered }, form) {
  if (!Object.values(counts).some(Boolean)) return null;
  const columns = [
    ["Not registered", ({ dev_eui }) => el("code", {}, dev_eui)],
    ["Uplinks", ({ uplinks }) => count(uplinks)],
    ["Last", lastHeard, true],
    ["", ({ dev_eui }) => button("Fill in", () => form.fillIn(dev_eui))],
  ];
  const tally = Object.entries(counts).map(([fate, number]) => `${count(number)} ${fate}`);
  return card("LoRaWAN uplinks", el("p", { className: "muted" }, tally.join(", ")), unregistered.length > 0 && table(columns, unregistered));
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
    const isNoise = job && verdict(job) === "unreliable";
    const fit = job && el("span", { className: isNoise ? "failure" : "muted" }, isNoise ? job.result.warnings[0]?.message : briefFit(job));
    const refusal = device.state !== "ok" && device.last_refusal && el("span", { className: "failure" }, `Refused: ${device.last_refusal.detail}`);
    redraw(state, states(device), lastHeard(device), fit, el("span", { className: "muted" }, packets(device)), refusal);
    plot.figure.hidden = !job || isNoise || Boolean(settings.shape) || settings.n > LONGEST_PREVIEW;
    if (!plot.figure.hidden) await drawLatest(job);
  }
  const size = el("p", { className: "muted" }, shape(settings));
  return { element: card(link(`#/devices/${id}`, name), state, plot.figure, size), refresh };
}

// The live list of jobs.

import { keepFresh, request } from "../api.js";
import { badge, card, choice, el, field, heading, link, pager, redraw, table } from "../dom.js";
import { briefFit, moment, shape, verdict } from "../words.js";

const STATUSES = ["queued", "running", "succeeded", "failed", "cancelled"];

export function jobTable(jobs, deviceNames, channels) {
  const device = ({ device_id: id }) => id && link(`#/devices/${id}`, deviceNames.get(id) ?? id.slice(0, 8));
  const columns = [
    ["Job", (job) => link(`#/jobs/${job.id}`, job.label || el("code", {}, job.id.slice(0, 8)))],
    ["Status", (job) => badge(job.waiting ? "waiting" : verdict(job))],
    ["Fit", (job) => (job.waiting ? "lacks packets" : briefFit(job))],
    deviceNames && ["Device", device],
    channels && ["Sequence", (job) => job.sequence],
    channels?.length > 1 && ["Channel", (job) => channels[job.channel] ?? job.channel, true],
    ["Frame", (job) => shape(job.settings), true],
    ["Arrived", (job) => moment(job.created_at), true],
  ];
  return table(columns.filter(Boolean), jobs);
}

export async function showJobs(page, { query }, signal) {
  const [filters, list] = [el("div", { className: "row" }), el("div")];
  page.append(heading("Jobs", filters), list);
  const devices = await request("/v1/devices", { query: { limit: 500 }, signal });
  const names = new Map(devices.items.map((device) => [device.id, device.name]));
  const chosen = query.get("device_id");
  if (chosen && !names.has(chosen)) names.set(chosen, chosen.slice(0, 8));

  const filter = (name, options) => choice([["", "any"], ...options], query.get(name), { name, onchange });
  filters.append(
    field("Status", filter("status", STATUSES.map((status) => [status, status]))),
    field("Device", filter("device_id", names)),
  );
  function onchange({ target }) {
    query.delete("cursor");
    target.value ? query.set(target.name, target.value) : query.delete(target.name);
    // Not through the router, which would take the keyboard away from the menu.
    history.pushState(null, "", `#/jobs?${query}`);
    refresh().catch(() => {}); // the next regular refresh reports what is wrong
  }

  async function refresh() {
    const asked = String(query);
    const { items, next_cursor } = await request("/v1/jobs", { query: Object.fromEntries(query), signal });
    if (asked !== String(query)) return;
    const nothing = asked ? card(null, el("p", {}, "No job matches.")) : welcome();
    redraw(list, items.length ? card(null, jobTable(items, names)) : nothing, pager("#/jobs", query, next_cursor));
  }
  await keepFresh(signal, 1, refresh);
}

function welcome() {
  return el(
    "section",
    { className: "card welcome" },
    el("h2", {}, "No frames yet"),
    el("p", {}, "They appear here as they arrive. Until then, see what one bit per measurement can carry."),
    el("a", { href: "#/try", className: "button primary" }, "Try it on an ECG"),
    link("#/devices", "or register a device"),
  );
}

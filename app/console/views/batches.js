// Batches, and the progress of each.

import { keepFresh, request } from "../api.js";
import { badge, card, el, heading, link, pager, redraw, table } from "../dom.js";
import { batchVerdict, count, moment } from "../words.js";

/** As `onebit encode` describes them. Their frames lie one channel after another. */
export function channelsOf({ metadata, counts }) {
  const all = typeof metadata?.name === "string" ? [metadata, ...(Array.isArray(metadata.others) ? metadata.others : [])] : [];
  return all.every((each) => typeof each?.name === "string") && counts.total % all.length === 0 ? all : [];
}

export function title(batch) {
  const names = channelsOf(batch).map(({ name }) => name);
  return [batch.settings.shape ? "picture" : names.join(", ").slice(0, 60), batch.id.slice(0, 8)].filter(Boolean).join(" · ");
}

export function progress({ counts: { total, succeeded, failed } }) {
  const done = succeeded + failed;
  return [el("progress", { max: total, value: done, ariaLabel: "Progress" }), ` ${count(done)} of ${count(total)}`];
}

export async function showBatches(page, { query }, signal) {
  const list = el("div");
  page.append(heading("Batches"), list);
  const columns = [
    ["Batch", (batch) => link(`#/batches/${batch.id}`, title(batch))],
    ["Status", (batch) => badge(batchVerdict(batch))],
    ["Frames", progress],
    ["Failed", (batch) => count(batch.counts.failed), true],
    ["Unreliable", (batch) => count(batch.counts.unreliable), true],
    ["Arrived", (batch) => moment(batch.created_at), true],
  ];
  const none = ["No batches yet. ", el("code", {}, "onebit encode"), " and ", el("code", {}, "onebit submit"), " send a recording as one."];
  await keepFresh(signal, 1, async () => {
    const { items, next_cursor } = await request("/v1/batches", { query: { cursor: query.get("cursor") }, signal });
    redraw(list, card(null, items.length ? table(columns, items) : el("p", {}, none)), pager("#/batches", query, next_cursor));
  });
}

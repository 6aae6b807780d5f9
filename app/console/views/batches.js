// Batches: their progress, their failed frames, and their results.

import { hasEnded, keepFresh, request } from "../api.js";
import { badge, button, card, download, el, facts, heading, link, pager, redraw, table } from "../dom.js";
import { count, moment, shape } from "../words.js";

const MOST_FAILURES_SHOWN = 100;

const title = ({ id, metadata }) =>
  typeof metadata?.name === "string" ? `${metadata.name.slice(0, 60)} · ${id.slice(0, 8)}` : id.slice(0, 8);

function progress({ counts: { total, succeeded, failed } }) {
  const done = succeeded + failed;
  return [el("progress", { max: total, value: done, ariaLabel: "Progress" }), ` ${count(done)} of ${count(total)}`];
}

export async function showBatches(page, { query }, signal) {
  const list = el("div");
  page.append(heading("Batches"), list);
  const columns = [
    ["Batch", (batch) => link(`#/batches/${batch.id}`, title(batch))],
    ["Status", (batch) => badge(batch.status)],
    ["Frames", progress],
    ["Failed", (batch) => count(batch.counts.failed), true],
    ["Arrived", (batch) => moment(batch.created_at), true],
  ];
  const none = ["No batches yet. ", el("code", {}, "onebit encode"), " and ", el("code", {}, "onebit submit"), " send a recording as one."];
  await keepFresh(signal, 1, async () => {
    const { items, next_cursor } = await request("/v1/batches", { query: { cursor: query.get("cursor") }, signal });
    redraw(list, card(null, items.length ? table(columns, items) : el("p", {}, none)), pager("#/batches", query, next_cursor));
  });
}

export async function showBatch(page, { id }, signal) {
  const path = `/v1/batches/${id}`;
  const save = (name, query) => async () =>
    download(name, await request(`${path}/results`, { query, read: (answer) => answer.blob() }));
  let failures = [];
  await keepFresh(signal, 1, async () => {
    const batch = await request(path, { signal });
    if (failures.length < Math.min(batch.counts.failed, MOST_FAILURES_SHOWN)) failures = await readFailures(path, signal);
    const actions = hasEnded(batch)
      ? [
          button("Signals .npy", save(`${id}-signals.npy`, { format: "npy", field: "signal" })),
          button("Estimates .npy", save(`${id}-estimates.npy`, { format: "npy" })),
          button("JSON Lines", save(`${id}.jsonl`)),
        ]
      : button("Cancel", () => request(`${path}/cancel`, { method: "POST" }));
    const summary = facts([
      ["Progress", progress(batch)],
      ["Frames", shape(batch.settings)],
      ["Id", el("code", {}, id)],
      ["Arrived", moment(batch.created_at)],
      ["Ended", moment(batch.finished_at)],
      ["Kept until", moment(batch.expires_at)],
    ]);
    const top = heading(`Batch ${title(batch)}`, badge(batch.status), el("div", { className: "row" }, actions));
    redraw(page, top, card(null, summary), failures.length > 0 && failureCard(failures, batch.counts.failed));
    return !hasEnded(batch);
  });
}

async function readFailures(path, signal) {
  const text = await request(`${path}/results`, { query: { view: "summary" }, read: (answer) => answer.text(), signal });
  const frames = text.split("\n").filter(Boolean).map((line) => JSON.parse(line));
  return frames.filter((frame) => frame.status === "failed").slice(0, MOST_FAILURES_SHOWN);
}

function failureCard(failures, total) {
  const columns = [
    ["Frame", (frame) => frame.index],
    ["Label", (frame) => frame.label],
    ["Why", (frame) => frame.error.detail],
  ];
  const more = total > failures.length && el("p", {}, `These are the first ${failures.length}. JSON Lines has them all.`);
  return card(`Failed frames: ${count(total)}`, table(columns, failures), more);
}

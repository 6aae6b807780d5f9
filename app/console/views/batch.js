// One batch: its progress, and once it has ended its troubles, its waveform and each frame's SNR.

import { hasEnded, keepFresh, request } from "../api.js";
import { badge, button, card, confirmed, download, el, facts, heading, notice, redraw, table } from "../dom.js";
import { picture } from "../picture.js";
import { indices, linePlot } from "../plot.js";
import { toneCard } from "../spectrum.js";
import { isStacked, magnitudes, sizeName } from "../stacking.js";
import { batchVerdict, count, decibels, matrix, moment, shape } from "../words.js";
import { channelsOf, progress, title } from "./batches.js";

const MOST_FAILURES_SHOWN = 100;
const MOST_FIGURES_LISTED = 3;
const MOST_PICTURES_SHOWN = 12;
const MOST_SAMPLES_DRAWN = 1 << 22;

export async function showBatch(page, { id }, signal) {
  const path = `/v1/batches/${id}`;
  const [top, failureList] = [el("div"), el("div")];
  page.append(top, failureList);
  const cancel = confirmed("Cancel the frames that are left? They cannot be taken up again.", () => request(`${path}/cancel`, { method: "POST" }));
  let failures = [];
  await keepFresh(signal, 1, async () => {
    const batch = await request(path, { signal });
    const actions = hasEnded(batch) ? downloads(batch, path) : button("Cancel", cancel);
    redraw(top, heading(`Batch ${title(batch)}`, badge(batchVerdict(batch)), el("div", { className: "row" }, actions)), summary(batch));
    if (!hasEnded(batch) && failures.length >= Math.min(batch.counts.failed, MOST_FAILURES_SHOWN)) return true;
    const frames = await readFrames(path, signal);
    failures = frames.filter((frame) => frame.status === "failed").slice(0, MOST_FAILURES_SHOWN);
    redraw(failureList, failures.length > 0 && failureCard(failures, batch.counts.failed));
    if (!hasEnded(batch)) return true;
    if (batch.counts.succeeded > 0) {
      page.append(...groupedWarnings(frames), ...snrCard(batch, frames, signal));
      const first = frames.find((frame) => frame.result?.tones);
      const rate = batch.metadata?.sample_rate > 0 ? +batch.metadata.sample_rate : null;
      if (first) page.append(toneCard(first.result, rate, `Tones in frame ${first.index}`));
      page.append(await waveformCard(batch, path, signal));
    }
    return false;
  });
}

function summary(batch) {
  const pairs = [
    ["Progress", progress(batch)],
    ["Unreliable", batch.counts.unreliable ? `${count(batch.counts.unreliable)} of ${count(batch.counts.total)} frames` : null],
    ["Frames", shape(batch.settings)],
    ["Matrix", matrix(batch.settings)],
    ["Basis", batch.settings.dictionary_id ? "a dictionary" : batch.settings.basis],
    ["Id", el("code", {}, batch.id)],
    ["Arrived", moment(batch.created_at)],
    ["Ended", moment(batch.finished_at)],
    ["Kept until", moment(batch.expires_at)],
  ];
  return card(null, facts(pairs));
}

function downloads(batch, path) {
  const save = (name, query) => async () =>
    download(name, await request(`${path}/results`, { query, read: (answer) => answer.blob() }));
  return [
    !isStacked(batch.settings) &&
      button("Download CSV", async () => download(`${batch.id}.csv`, toCsv(inChannels(batch, await readWaveform(batch, path)), batch.metadata?.sample_rate))),
    button("Signals .npy", save(`${batch.id}-signals.npy`, { format: "npy", field: "signal" })),
    button("Estimates .npy", save(`${batch.id}-estimates.npy`, { format: "npy" })),
    button("JSON Lines", save(`${batch.id}.jsonl`)),
  ];
}

function toCsv(channels, rate) {
  const isTimed = typeof rate === "number" && rate > 0;
  // A spreadsheet would run a name such as =SUM(…).
  const cell = (name) => `"${/^[=+\-@\t\r]/.test(name) ? "'" : ""}${name.replaceAll('"', '""')}"`;
  const names = channels.length > 1 ? channels.map(({ name }) => cell(name)) : ["signal"];
  const rows = channels[0].samples.map((_, at) => `${[isTimed ? at / rate : at, ...channels.map(({ samples }) => samples[at])].join(",")}\n`);
  return `${isTimed ? "seconds" : "sample"},${names.join(",")}\n${rows.join("")}`;
}

async function readFrames(path, signal) {
  const text = await request(`${path}/results`, { query: { view: "summary" }, read: (answer) => answer.text(), signal });
  return text.split("\n").filter(Boolean).map((line) => JSON.parse(line));
}

/** The frames end to end, with null where there is no result. A frame that had no norm keeps unit norm. */
async function readWaveform({ counts, settings }, path, signal) {
  async function read(field) {
    const file = await request(`${path}/results`, { query: { format: "npy", field }, read: (answer) => answer.arrayBuffer(), signal });
    const { complex, snapshots, n } = settings;
    const size = n * snapshots * (complex ? 2 : 1);
    const numbers = new Float64Array(file, file.byteLength - 8 * counts.total * size);
    if (!isStacked(settings)) return numbers;
    const sizes = new Float64Array(counts.total * n);
    for (let frame = 0; frame < counts.total; frame++) {
      const own = numbers.subarray(frame * size, (frame + 1) * size);
      const parts = complex ? [0, 1].map((part) => own.filter((_, at) => at % 2 === part)) : [own, null];
      sizes.set(magnitudes(...parts, snapshots), frame * n);
    }
    return sizes;
  }
  const scaled = await read("signal");
  const unit = scaled.some(Number.isNaN) ? await read("estimate") : scaled;
  return Array.from(scaled, (value, at) => (Number.isNaN(unit[at]) ? null : Number.isNaN(value) ? unit[at] : value));
}

/** What `onebit encode` made up, to fill the last frame and to bridge gaps, is no part of the recording. */
function inChannels(batch, samples) {
  const channels = channelsOf(batch);
  const [size, length] = [samples.length / channels.length, batch.metadata?.length];
  if (!(Number.isInteger(length) && length <= size && size - length < batch.settings.n)) return [{ name: "signal", samples }];
  return channels.map(({ name, gaps }, at) => {
    const own = samples.slice(at * size, at * size + length);
    for (const [first, run] of [gaps].flat().filter(Array.isArray)) own.fill(null, first, first + run);
    return { name, samples: own };
  });
}

async function waveformCard(batch, path, signal) {
  if (batch.counts.total * batch.settings.n * batch.settings.snapshots > MOST_SAMPLES_DRAWN) {
    return card("Waveform", el("p", {}, `More than ${count(MOST_SAMPLES_DRAWN)} samples are too many to draw. Download them.`));
  }
  const samples = await readWaveform(batch, path, signal);
  const { n, shape: sides } = batch.settings;
  if (sides && batch.metadata?.name === "red" && samples.length === 3 * n) return card("Picture", picture(samples, sides, "Picture"));
  if (sides) {
    const shown = Math.min(Math.floor(samples.length / n), MOST_PICTURES_SHOWN);
    const pictures = Array.from({ length: shown }, (_, at) => picture(samples.slice(at * n, (at + 1) * n), sides, `Picture ${at}`));
    return card(`Pictures: ${shown} of ${count(batch.counts.total)}`, el("div", { className: "grid" }, pictures));
  }
  const channels = inChannels(batch, samples);
  const lanes = channels.map(({ name, samples: own }) => {
    const plot = linePlot({ name: channels.length > 1 ? `Waveform: ${name}` : "Waveform", lines: { [isStacked(batch.settings) ? sizeName(batch.settings) : "signal"]: "accent" }, height: channels.length > 1 ? 180 : 280 }, signal);
    plot.draw(indices(own.length), own);
    return [channels.length > 1 && el("h3", {}, name), plot.figure];
  });
  return card(isStacked(batch.settings) ? "Magnitude, frame after frame" : "Waveform", lanes);
}

function snrCard(batch, frames, signal) {
  const figures = frames.map((frame) => frame.result?.diagnostics.estimated_snr_db ?? null);
  if (figures.every((figure) => figure === null)) return [];
  if (figures.length <= MOST_FIGURES_LISTED) {
    const named = (at) => (channelsOf(batch).length === figures.length ? channelsOf(batch)[at].name : `Frame ${at}`);
    return [card("Estimated SNR", facts(figures.map((figure, at) => [named(at), figure === null ? "unknown" : decibels(figure)])))];
  }
  const plot = linePlot({ name: "Estimated SNR", x: "frame", lines: { dB: "second" }, height: 150, dots: true }, signal);
  plot.draw(indices(frames.length), figures);
  return [card("Estimated SNR of each frame", plot.figure)];
}

function groupedWarnings(frames) {
  const cases = frames.flatMap(({ index, result }) => (result?.warnings ?? []).map((warning) => ({ index, ...warning })));
  return [...Map.groupBy(cases, ({ code }) => code).values()].map((group) => {
    const share = el("strong", {}, `${count(group.length)} of ${count(frames.length)} frames. `);
    return notice("warn", share, `Frame ${group[0].index}: ${group[0].message}`);
  });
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

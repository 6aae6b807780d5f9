// One job: warnings first, then the waveform, the diagnostics and the coefficients.

import { hasEnded, keepFresh, request } from "../api.js";
import { badge, button, card, download, el, facts, heading, link, notice, redraw } from "../dom.js";
import { picture } from "../picture.js";
import { indices, linePlot } from "../plot.js";
import { spectrumCard, spectrumPicture, toneCard } from "../spectrum.js";
import { isStacked, magnitudes, sizeName, toTable } from "../stacking.js";
import { basis, count, describeFit, matrix, moment, percent, samples, verdict } from "../words.js";

export async function showJob(page, { id }, signal) {
  const path = `/v1/jobs/${id}`;
  const act = (verb) => () => request(`${path}/${verb}`, { method: "POST" });
  let device;
  await keepFresh(signal, 0.5, async () => {
    const job = await request(path, { signal });
    device ??= await deviceOf(job, signal);
    const title = (...actions) => heading(job.label || `Job ${id.slice(0, 8)}`, badge(job.waiting ? "waiting" : verdict(job)), toolbar(actions));
    if (job.result) {
      page.replaceChildren(title(downloads(job)), ...warnings(job.result), ...resultCards(job, device, signal).filter(Boolean));
      return false;
    }
    const state = hasEnded(job)
      ? notice("bad", job.error?.detail ?? "This job was cancelled.")
      : card(null, job.waiting ? el("p", {}, job.waiting) : el("progress", { value: job.progress, ariaLabel: "Progress" }));
    redraw(page, title(hasEnded(job) ? button("Retry", act("retry")) : button("Cancel", act("cancel"))), state, details(job, device));
  });
}

export function warnings(result) {
  const advice = (settings) => [" Suggested settings: ", el("code", {}, JSON.stringify(settings))];
  const shown = result.warnings.map(({ message, suggestion }) => notice("warn", message, suggestion && advice(suggestion)));
  return result.advice ? [...shown, el("p", { className: "muted" }, result.advice.message)] : shown;
}

const toolbar = (actions) => el("div", { className: "row" }, actions);

function downloads(job) {
  const { estimate, estimate_imag, signal, signal_imag } = job.result;
  const csv = () => toTable({ estimate, estimate_imag, signal, signal_imag }, job.settings);
  return [
    button("Download CSV", () => download(`${job.id}.csv`, csv())),
    button("Download JSON", () => download(`${job.id}.json`, JSON.stringify(job))),
  ];
}

/** For its name and its rate. It may have been deleted. */
const deviceOf = ({ device_id: id }, signal) => (id ? request(`/v1/devices/${id}`, { signal }).catch(() => ({})) : {});

function spectrumCards({ result, settings }, rate, signal) {
  const name = result.signal ? "signal" : "estimate";
  if (result.basis === "dft" && settings.shape) {
    return [spectrumPicture(result.support, magnitudes(result.coefficients, result.coefficients_imag, settings.snapshots), settings.shape)];
  }
  const hasSpectrum = result.tones || (result.basis === "dft" && settings.snapshots === 1);
  return [toneCard(result, rate), hasSpectrum && spectrumCard(result[name], result[`${name}_imag`], rate, signal)];
}

function resultCards(job, device, signal) {
  const diagnostics = card("Diagnostics", el("ul", {}, describeFit(job.result).map((line) => el("li", {}, line))));
  return [
    ...spectrumCards(job, device.sample_rate, signal),
    ...signalCards(job, signal),
    el("div", { className: "columns" }, diagnostics, details(job, device)),
    !job.result.tones && coefficientCard(job, signal),
  ];
}

function signalCards({ result, settings }, signal) {
  const name = result.signal ? "signal" : "estimate";
  const [real, imaginary, scale] = [result[name], result[`${name}_imag`], result.signal ? "" : ", at unit norm"];
  const plotted = (title, lines, ...values) => {
    const plot = linePlot({ name: title, lines }, signal);
    plot.draw(indices(settings.n), ...values);
    return card(`${title}${scale}`, plot.figure);
  };
  const shown = isStacked(settings) ? magnitudes(real, imaginary, settings.snapshots) : real;
  if (settings.shape) return [card(isStacked(settings) ? `Picture: ${sizeName(settings)}` : "Picture", picture(shown, settings.shape, "Picture"))];
  if (!isStacked(settings)) return [plotted("Waveform", { [name]: "accent" }, real)];
  const parts = settings.snapshots > 1 ? [] : [plotted("Real and imaginary parts", { real: "accent", imaginary: "second" }, real, imaginary)];
  return [plotted("Magnitude", { [sizeName(settings)]: "accent" }, shown), ...parts];
}

function coefficientCard({ result, settings }, signal) {
  const { support, coefficients: real, coefficients_imag: imaginary } = result;
  const values = isStacked(settings) ? magnitudes(real, imaginary, settings.snapshots) : real;
  const spectrum = new Float64Array(Math.max(settings.n, (support.at(-1) ?? 0) + 1)); // a dictionary may have more atoms
  support.forEach((index, at) => (spectrum[index] = values[at]));
  const lines = { [isStacked(settings) ? sizeName(settings) : "value"]: "second" };
  const plot = linePlot({ name: "Coefficients", x: "index", lines, height: 180 }, signal);
  plot.draw(indices(spectrum.length), spectrum);
  return card(`Coefficients: ${count(support.length)} in the ${basis({ ...settings, basis: result.basis })}`, plot.figure);
}

function details({ id, device_id, settings, ...job }, device) {
  return card(
    "Frame",
    facts([
      ["Id", el("code", {}, id)],
      ["Device", device_id && link(`#/devices/${device_id}`, device.name ?? device_id.slice(0, 8))],
      ["Sequence", job.sequence],
      ["Boot", job.boot],
      ["Channel", job.channel],
      ["Received", job.bits_received ? `${percent(job.bits_received)} of its bits` : null],
      ["Size", `${count(settings.m)} bits for ${samples(settings)}`],
      ["Matrix", matrix(settings)],
      ["Folds", settings.folds || null],
      ["Dither", settings.dither],
      ["Thresholds", settings.thresholds_id],
      ["Dictionary", settings.dictionary_id],
      ["Shape", settings.shape?.join(" × ")],
      ["Decoder", `${settings.algorithm}${settings.sparsity ? `, K = ${settings.sparsity}` : ""}, ${basis(settings)}`],
      ["Captured", moment(job.captured_at)],
      ["Arrived", moment(job.created_at)],
      ["Attempts", job.attempts > 1 ? job.attempts : null],
      ["Kept until", moment(job.expires_at)],
    ]),
  );
}

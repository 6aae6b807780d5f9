// Measures a known signal in the browser, and has this service rebuild it from plain and from folded bits.

import { request, solve } from "../api.js";
import { badge, card, choice, el, field, heading, link, notice, redraw } from "../dom.js";
import { project, takeBits, toBase64 } from "../encoder.js";
import { indices, linePlot } from "../plot.js";
import { count, decibels } from "../words.js";

const [N, MOST_BITS, SEED, KEPT_SECONDS] = [1024, 4096, 1, 600];
const SIGNALS = new Map([
  ["ecg", { title: "A real ECG", basis: "sym8", sparsity: 64, bitsAFold: 512, load: (signal) => request("/console/ecg.json", { signal }) }],
  ["sparse", { title: "Ten spikes", basis: "identity", sparsity: 10, bitsAFold: 128, load: () => spikes(10) }],
]);

/** Fixed, so that the same address always shows the same picture. */
function shuffled(length) {
  let state = 2011;
  const keys = Array.from({ length }, () => (state = (state * 48271) % 2147483647));
  return [...keys.keys()].sort((a, b) => keys[a] - keys[b]);
}

function spikes(k) {
  const x = new Array(N).fill(0);
  shuffled(N).slice(0, k).forEach((at, rank) => (x[at] = (-1) ** rank * (1 - (0.8 * rank) / k)));
  return x;
}

/** Each fold needs its share of the bits, and a flipped bit undoes several good ones. */
const foldsFor = ({ bitsAFold }, m, share) => Math.min(Math.max(Math.round((m * (1 - 2 * share) ** 3) / bitsAFold), 1), 16);

async function capture(source, signal) {
  const samples = await source.load(signal);
  const offset = source.basis === "identity" ? 0 : samples.reduce((sum, value) => sum + value) / N;
  const centred = samples.map((value) => value - offset);
  return { samples, centred, offset, norm: Math.hypot(...centred), projections: project(centred, MOST_BITS, SEED) };
}

function panel(algorithm, stroke, signal) {
  const top = el("div", { className: "heading" }, el("h2", {}, algorithm));
  const plot = linePlot({ name: `${algorithm} over the original`, lines: { original: "original", [algorithm]: stroke }, height: 210 }, signal);
  function show({ id, settings, result }, { samples, centred, norm }) {
    const error = Math.hypot(...centred.map((value, at) => value / norm - result.estimate[at]));
    const told = { biht: `BIHT, told K = ${settings.sparsity}`, bayes: "bayes, told nothing", folded: `bayes, on ${settings.folds} folds` }[algorithm];
    const snr = el("strong", { className: `snr ${stroke}` }, decibels(-20 * Math.log10(error)));
    const stalled = result.warnings.some(({ code }) => code === "folds_too_many") && badge("stalled");
    redraw(top, el("h2", {}, told), snr, result.diagnostics.reliable ? stalled : badge("unreliable"), link(`#/jobs/${id}`, "Open the job"));
    const [lowest, highest] = [Math.min(...samples), Math.max(...samples)];
    plot.fixRange(lowest - 0.15 * (highest - lowest), highest + 0.15 * (highest - lowest));
    plot.draw(indices(N), samples, result.signal);
  }
  return { algorithm, element: card(null, top, plot.figure), show };
}

export async function showTry(page, { query }, signal) {
  const slider = (name, min, max, step, usual) =>
    Object.assign(el("input", { type: "range", name, min, max, step }), { value: query.get(name) ?? usual });
  const menu = choice([...SIGNALS].map(([name, { title }]) => [name, title]), query.get("signal"), { name: "signal" });
  const [bits, flips] = [slider("bits", 256, MOST_BITS, 128, 2048), slider("flips", 0, 20, 1, 0)];
  const [bitsShown, flipsShown, trouble] = [el("b"), el("b"), el("div", { role: "alert" })];
  const form = el(
    "form",
    { className: "row fields sliders", oninput: update },
    field("Signal", menu),
    field(["Bits sent: ", bitsShown], bits),
    field(["Bits flipped on the way: ", flipsShown], flips),
  );
  const panels = [panel("biht", "second", signal), panel("bayes", "accent", signal), panel("folded", "good", signal)];
  const results = el("div", { className: "results" }, panels.map(({ element }) => element));
  const about = `Your browser keeps one bit of each random projection of ${count(N)} samples: its sign, or a folded bit. This service rebuilds them.`;
  page.append(heading("Try it"), el("p", { className: "muted" }, about), card(null, form), trouble, results);

  const captures = new Map();
  async function run(name, m, share) {
    const source = SIGNALS.get(name);
    if (!captures.has(name)) captures.set(name, await capture(source, signal));
    const frame = captures.get(name);
    const { offset, norm } = frame;
    const label = `Try it: ${name}, ${Math.round(100 * share)}% flipped`;
    function bodyFor({ algorithm }) {
      const folds = algorithm === "folded" ? foldsFor(source, m, share) : 0;
      const signs = takeBits(frame.projections.slice(0, m), folds, norm);
      for (const at of shuffled(m).slice(0, Math.round(share * m))) signs[at] = !signs[at];
      const told = algorithm === "biht" ? { sparsity: source.sparsity } : { folds };
      return { signs: toBase64(signs), m, n: N, seed: SEED, basis: source.basis, offset, norm, label, ttl_seconds: KEPT_SECONDS, ...told };
    }
    const jobs = await Promise.all(panels.map((each) => solve(bodyFor(each), signal)));
    panels.forEach(({ show }, at) => show(jobs[at], frame));
  }

  // One set of jobs at a time: while a slider is dragged, only its latest place is solved next.
  async function update() {
    bitsShown.textContent = `${count(+bits.value)} (${bits.value / 8} bytes)`;
    flipsShown.textContent = `${flips.value}%`;
    if (results.ariaBusy) return;
    results.ariaBusy = "true";
    const wanted = () => String(new URLSearchParams(new FormData(form)));
    for (let solved; solved !== wanted() && !signal.aborted; ) {
      solved = wanted();
      const failure = await run(menu.value, +bits.value, flips.value / 100).catch((error) => error);
      redraw(trouble, failure && notice("bad", failure.message));
    }
    if (!signal.aborted) history.replaceState(null, "", `#/try?${wanted()}`);
    results.ariaBusy = null;
  }
  await update();
}

// Workers, and the depth of the queue since this page was opened.

import { keepFresh, request } from "../api.js";
import { card, el, heading, notice, redraw } from "../dom.js";
import { linePlot } from "../plot.js";
import { bytes, count } from "../words.js";

const SAMPLES_KEPT = 600;

const figure = (name, value, remark) =>
  card(name, el("p", { className: "figure" }, value), el("p", { className: "muted" }, remark));

export async function showHealth(page, _, signal) {
  const [alert, figures, samples] = [el("div"), el("div", { className: "grid narrow" }), []];
  const lines = { "live frames": "accent", "batch frames": "second" };
  const depth = linePlot({ name: "Queue depth", x: "time", lines, height: 200, time: true }, signal);
  page.append(heading("Health"), alert, figures, card("Queue depth since this page was opened", depth.figure));
  await keepFresh(signal, 1, async () => {
    const now = await request("/v1/status", { signal });
    const [live, batched] = [now.queued_job_frames, now.queued_batch_frames];
    redraw(alert, now.workers === 0 && notice("bad", "No worker is ready. Frames are accepted, and wait for one."), now.warnings.map(({ message }) => notice("warn", message)));
    redraw(
      figures,
      figure("Workers", count(now.workers), `${now.running_tasks} of ${now.processes} processes busy`),
      figure("Queue depth", count(live + batched), `${count(live)} live, ${count(batched)} in batches`),
      figure("Longest wait", `${now.oldest_queued_seconds.toFixed(1)} s`, "of the work still queued"),
      figure("Stored", bytes(now.stored_bytes), `of a quota of ${bytes(now.quota_bytes)}`),
    );
    if (samples.push([Date.now() / 1000, live, batched]) > SAMPLES_KEPT) samples.shift();
    depth.draw(...[0, 1, 2].map((column) => samples.map((sample) => sample[column])));
  });
}

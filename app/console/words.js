// Numbers, times and diagnostics in plain words.

const STOPS = {
  consistent: "when every sign agreed",
  converged: "when the estimate had settled",
  max_iterations: "at the limit",
  diverged: "when it diverged",
};
const SPANS = [["day", 86_400], ["hour", 3600], ["minute", 60], ["second", 1]];

export const count = (number) => number.toLocaleString("en");

export const percent = (share) => `${(100 * share).toFixed(1)}%`;

export const decibels = (value) => `${value.toFixed(1)} dB`;

export function bytes(number) {
  const power = Math.floor(Math.log2(Math.max(number, 1)) / 10);
  return `${+(number / 1024 ** power).toFixed(1)} ${["B", "KiB", "MiB", "GiB", "TiB", "PiB"][power]}`;
}

// Every clock in the console has 24 hours.
export const timeOfDay = (date) => date.toLocaleTimeString(undefined, { hourCycle: "h23" });

export const dateAndTime = (date) => date.toLocaleString(undefined, { hourCycle: "h23" });

export function moment(time) {
  if (!time) return null;
  const date = new Date(time);
  return date.toDateString() === new Date().toDateString() ? timeOfDay(date) : dateAndTime(date);
}

export function lastHeard(device) {
  if (!device.last_seen_at) return "Never heard";
  const seconds = (Date.now() - new Date(device.last_seen_at)) / 1000;
  if (seconds < 5) return "Heard just now";
  const [unit, length] = SPANS.find(([, span]) => seconds >= span);
  return `Heard ${new Intl.RelativeTimeFormat("en").format(-Math.floor(seconds / length), unit)}`;
}

export const packets = ({ packets_received: share }) => share !== null && `${percent(share)} of packets received`;

export const samples = ({ n, complex, snapshots }) =>
  `${count(n)} ${complex ? "complex " : ""}samples${snapshots > 1 ? `, in each of ${count(snapshots)} snapshots` : ""}`;

export const basis = (settings) => (settings.dictionary_id ? "dictionary" : `${settings.basis} basis`);

export const shape = ({ m, algorithm, folds, ...settings }) => `${count(m)} bits → ${samples(settings)}, ${algorithm}${folds ? `, ${folds} folds` : ""}`;

export const matrix = (settings) => settings.matrix_id ?? `${settings.generator}${settings.seed === null ? "" : `, seed ${settings.seed}`}`;

/** One word for a job, which is worse than its status if the fit is no better than chance. */
export const verdict = (job) => (job.result?.diagnostics.reliable === false ? "unreliable" : job.status);

export const batchVerdict = ({ status, counts }) => (status === "succeeded" && counts.unreliable > 0 ? "unreliable" : status);

export function briefFit({ result, error }) {
  if (!result) return error?.code;
  if (!result.diagnostics.reliable) return "noise";
  const { estimated_snr_db: snr, consistent, hamming_error: wrong } = result.diagnostics;
  if (snr !== null) return `about ${decibels(snr)}`;
  return consistent ? "every sign agrees" : `${percent(wrong)} of signs differ`;
}

export function describeFit({ algorithm, diagnostics: seen, timing, warnings, estimated_norm: norm }) {
  const differing = `${count(seen.hamming_distance)} of the bits (${percent(seen.hamming_error)})`;
  const milliseconds = (value) => `${+value.toPrecision(3)} ms`;
  return [
    !seen.reliable && "Do not trust this waveform: the bits do not fit these settings.",
    seen.reliable && `The fit is far better than chance, ${warnings.length ? "but see the warnings" : "so the bits match these settings"}.`,
    `The estimate ${seen.consistent ? "agrees with every bit" : `contradicts ${differing}`}.`,
    seen.estimated_snr_db !== null && `The decoder puts its own SNR at ${decibels(seen.estimated_snr_db)}.`,
    seen.estimated_flip_rate !== null && `It thinks that the link flipped ${percent(seen.estimated_flip_rate)} of the bits.`,
    norm !== undefined && `The thresholds put the signal's norm at ${+norm.toPrecision(4)}.`,
    seen.profile_used && "The profile explained the bits best, and was used.",
    `${algorithm} stopped after ${count(seen.iterations)} iterations, ${STOPS[seen.stop_reason]}.`,
    `It waited ${milliseconds(timing.queue_ms)} in the queue, and took ${milliseconds(timing.solve_ms)} to solve.`,
  ].filter(Boolean);
}

// The fields of a device, in the form that registers one and in the form that edits it.

import { choice, el, field } from "../dom.js";

const MIB = 1 << 20;
const NEW_DEVICE = {
  name: "",
  channels: [],
  history_bytes: 256 * MIB,
  settings: { n: 1024, m: 2048, seed: "1", generator: "hadamard", basis: "auto" },
};
const OWN = ["name", "sample_rate", "channels", "history_bytes", "learn", "dev_eui", "packet_wait_seconds", "archive_days"];
const READERS = {
  channels: (text) => text.split(",").map((name) => name.trim()).filter(Boolean),
  history_bytes: (text) => Math.ceil(text * MIB),
};
/** The fields that must match the device's own code. */
export const MEASUREMENT = ["n", "m", "seed", "generator", "folds", "dither"];

export const explained = (label, control, help) => el("div", { className: "explained" }, field(label, control), el("small", {}, help));

export const group = (title, ...fields) => el("fieldset", {}, title && el("legend", {}, title), el("div", { className: "grid fields" }, fields));

/** Each field with its label and its help, by name. */
export function deviceFields({ name, sample_rate, channels, history_bytes, learn, dev_eui, packet_wait_seconds, archive_days, settings } = NEW_DEVICE) {
  const input = (key, value, more) => el("input", { name: key, defaultValue: value ?? "", ...more });
  const number = (key, value, more) => input(key, value, { type: "number", min: 0, ...more });
  const menu = (key, ...values) => choice([...new Set([...values, settings[key]])].map((value) => [value, value]), settings[key], { name: key });
  const learns = choice([["false", "no"], ["true", "yes"]], String(Boolean(learn)), { name: "learn" });
  return {
    name: explained("Name", input("name", name, { required: true, maxLength: 256 }), "The commands can find it by this."),
    rate: explained("Sample rate, Hz", number("sample_rate", sample_rate, { step: "any" }), "Without it, the recording has no times."),
    channels: explained("Channels", input("channels", channels.join(", ")), "If there are several, their names, with commas."),
    n: explained("Samples in a frame, n", number("n", settings.n, { required: true }), "Longer frames need more of the sensor's memory."),
    m: explained("Bits in a frame, m", number("m", settings.m, { required: true }), "More bits give a better waveform."),
    seed: settings.generator && explained("Seed", input("seed", settings.seed, { required: settings.seed !== null, inputMode: "numeric" }), "Any number. It picks the matrix."),
    generator: settings.generator && explained("Generator", menu("generator", "hadamard", "philox", "direct"), "hadamard is fastest, and direct is a comparator."),
    folds: explained("Folds", number("folds", settings.folds || null, { max: 16 }), "Leave it empty, and each frame says its own."),
    dither: explained("Dither", number("dither", settings.dither, { step: "any" }), "For a comparator: its thresholds' size, about 1.5 times the signal's rms."),
    basis: explained("Basis", menu("basis", "auto", "dct", "tones", "sym8", "db4", "haar", "identity"), "auto finds the one that suits the signal."),
    sparsity: explained("Sparsity, K", number("sparsity", settings.sparsity), "Only for BIHT. Leave it empty for bayes."),
    learn: explained("Learns its signal", learns, "It then makes a profile from its own frames."),
    history: explained("History, MiB", number("history_bytes", history_bytes && history_bytes / MIB, { step: "any" }), "Beyond this, the oldest frames go."),
    archive: explained("Archive, days", number("archive_days", archive_days || null, { step: "any" }), "How long files keep the recording after that."),
    eui: explained("LoRaWAN DevEUI", input("dev_eui", dev_eui, { pattern: "[0-9A-Fa-f]{16}", title: "16 hexadecimal digits" }), "A webhook finds the device by this."),
    wait: explained("Wait for packets, s", number("packet_wait_seconds", packet_wait_seconds, { step: "any", placeholder: 60 }), "Longer than any pause between a frame's packets."),
  };
}

/** The fields that a newcomer can leave alone. `more` are those of the measurement that are not shown above. */
export const moreSettings = ({ n, m, seed, generator, folds, basis, sparsity, learn, history, archive }, ...more) => [
  group("Measuring: these must match the device's code", n, m, seed, generator, folds, more),
  group("Decoding", basis, sparsity, learn),
  group("Keeping", history, archive),
];

/** The request for these controls. An empty one is a null, which leaves a field out or clears it. */
export function requestFrom(controls) {
  const body = { settings: {} };
  for (const { name, value } of controls.filter((control) => control.name)) {
    (OWN.includes(name) ? body : body.settings)[name] = value === "" ? null : (READERS[name] ?? String)(value);
  }
  return body;
}

export const isEdited = (control) => control.value !== (control.defaultValue ?? control.querySelector("[selected]")?.value);

// The fields of a device, in the form that registers one and in the form that edits it.

import { choice, el, field } from "../dom.js";

const MIB = 1 << 20;
const NEW_DEVICE = {
  name: "",
  channels: [],
  history_bytes: 256 * MIB,
  settings: { n: 1024, m: 2048, seed: "42", generator: "hadamard", basis: "dct" },
};
const OWN = ["name", "sample_rate", "channels", "history_bytes", "learn", "dev_eui", "packet_wait_seconds", "archive_days"];
const READERS = {
  channels: (text) => text.split(",").map((name) => name.trim()).filter(Boolean),
  history_bytes: (text) => Math.ceil(text * MIB),
};

export function deviceFields({ name, sample_rate, channels, history_bytes, learn, dev_eui, packet_wait_seconds, archive_days, settings } = NEW_DEVICE) {
  const input = (key, value, more) => el("input", { name: key, defaultValue: value ?? "", ...more });
  const number = (key, value, more) => input(key, value, { type: "number", min: 0, ...more });
  const menu = (key, ...values) => choice([...new Set([...values, settings[key]])].map((value) => [value, value]), settings[key], { name: key });
  return [
    field("Name", input("name", name, { required: true, maxLength: 256, size: 18 })),
    field("Rate, Hz", number("sample_rate", sample_rate, { step: "any" })),
    field("Channels, with commas", input("channels", channels.join(", "), { size: 16 })),
    field("Samples, n", number("n", settings.n, { required: true })),
    field("Bits, m", number("m", settings.m, { required: true })),
    settings.generator && [
      field("Seed", input("seed", settings.seed, { required: settings.seed !== null, inputMode: "numeric", size: 8 })),
      field("Generator", menu("generator", "hadamard", "philox", "direct")),
    ],
    field("Basis", menu("basis", "auto", "dct", "tones", "sym8", "db4", "haar", "identity")),
    field("Folds, if any", number("folds", settings.folds || null, { max: 16 })),
    field("Dither, if any", number("dither", settings.dither, { step: "any" })),
    field("K, if known", number("sparsity", settings.sparsity)),
    field("Learns its signal", choice([["false", "no"], ["true", "yes"]], String(Boolean(learn)), { name: "learn" })),
    field("History, MiB", number("history_bytes", history_bytes && history_bytes / MIB, { step: "any" })),
    field("Archive, days", number("archive_days", archive_days || null, { step: "any" })),
    field("LoRaWAN DevEUI", input("dev_eui", dev_eui, { pattern: "[0-9A-Fa-f]{16}", title: "16 hexadecimal digits", size: 18 })),
    field("Wait for packets, s", number("packet_wait_seconds", packet_wait_seconds, { step: "any", placeholder: 60 })),
  ];
}

/** The request for these controls. An empty one is a null, which leaves a field out or clears it. */
export function requestFrom(controls) {
  const body = { settings: {} };
  for (const { name, value } of controls.filter((control) => control.name)) {
    (OWN.includes(name) ? body : body.settings)[name] = value === "" ? null : (READERS[name] ?? String)(value);
  }
  return body;
}

export const isEdited = (control) => control.value !== (control.defaultValue ?? control.querySelector("[selected]")?.value);

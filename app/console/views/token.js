// A device's new token, shown this once, with code that is ready to paste.

import { button, card, el, notice } from "../dom.js";

export function tokenCard(device) {
  const shown = card(
    `The token of ${device.name}`,
    notice("warn", "Copy it now. The service keeps only its hash, and cannot show it again."),
    snippet("Token", device.token),
    snippet("Post a frame with curl, with its own offset and norm", curlLine(device)),
    ["philox", "hadamard"].includes(device.settings.generator) && snippet("Measure a frame in C", cSource(device)),
  );
  return Object.assign(shown, { tabIndex: -1 });
}

function snippet(title, text) {
  const code = el("pre", { tabIndex: 0, ariaLabel: title }, text);
  // The clipboard is closed to a page on plain HTTP, where selecting the text is the next best.
  const copy = () => (getSelection().selectAllChildren(code), navigator.clipboard?.writeText(text));
  return [el("div", { className: "heading" }, el("h3", {}, title), el("div", {}, button("Copy", copy))), code];
}

const framesPath = (device) => `/v1/devices/${device.id}/frames`;

const curlLine = (device) =>
  `curl -H 'Authorization: Bearer ${device.token}' \\\n  --data-binary @signs.bin '${location.origin}${framesPath(device)}?offset=-56&norm=1269${device.channels.length > 1 ? "&channel=0" : ""}'`;

function cSource({ settings: { generator, seed, n, m, folds, dither }, ...device }) {
  const [buffer, work] =
    generator === "hadamard"
      ? [`    static int64_t work[ONEBIT_WORK_LENGTH(${n})];\n`, `, work, ONEBIT_WORK_LENGTH(${n})`]
      : ["", ""];
  const rule = dither ? `_dithered(&settings, ${dither}` : folds ? `_folded(&settings, ${folds}` : "(&settings";
  return `#include "onebit.h"

#define FRAMES_PATH "${framesPath(device)}"
#define TOKEN "${device.token}"

uint8_t signs[ONEBIT_SIGN_BYTES(${m})];
onebit_scale scale;

/* Then POST signs to FRAMES_PATH?offset=...&norm=...&boot=...&sequence=..., with TOKEN as the bearer. */
onebit_status measure(const int16_t samples[${n}])
{
    static const onebit_settings settings = {${seed}ULL, ${n}, ${m}, false};
${buffer}    return onebit_${generator}${rule}, samples, signs, sizeof signs, &scale${work});
}`;
}

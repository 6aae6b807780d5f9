// A device's new token, shown this once, with code that is ready to paste.

import { button, card, el, notice } from "../dom.js";
import { sourceFor } from "./code.js";

export function tokenCard(device, sensor = { isRadio: Boolean(device.dev_eui) }) {
  const shown = card(
    `The token of ${device.name}`,
    notice("warn", "Copy it now. The service keeps only its hash, and cannot show it again."),
    snippet("Token", device.token),
    ["philox", "hadamard", "direct"].includes(device.settings.generator) && snippet("Measure a frame in C", sourceFor(device, sensor)),
    !sensor.isRadio && snippet("Post a frame with curl, with its own offset, norm and folds", curlLine(device)),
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

const isFolded = ({ algorithm, generator, dither }) => algorithm === "bayes" && generator && generator !== "direct" && !dither;

const curlLine = (device) =>
  `curl -H 'Authorization: Bearer ${device.token}' \\\n  --data-binary @signs.bin '${location.origin}${framesPath(device)}?offset=-56&norm=1269${isFolded(device.settings) ? `&folds=${device.settings.folds || 4}` : ""}${device.channels.length > 1 ? "&channel=0" : ""}'`;

// The form that registers a device. It asks what the sensor is, and shows the few fields that matter for that.

import { request } from "../api.js";
import { choice, el } from "../dom.js";
import { deviceFields, explained, group, moreSettings, requestFrom } from "./settings.js";
import { tokenCard } from "./token.js";

const SENSORS = [["16", "A converter, up to 16 bits"], ["24", "A converter of 24 bits"], ["comparator", "A bare comparator"]];
const LINKS = [["http", "HTTP"], ["radio", "LoRaWAN or other packets"]];

/** The token goes into the region `token`. `fillIn` opens the form for a DevEUI that has been heard. */
export function registration(token) {
  const fields = deviceFields();
  const [sensor, link] = [choice(SENSORS, "16", { onchange: adopt }), choice(LINKS, "http", { onchange: arrange })];
  const bits = el("input", { type: "number", min: 0.01, max: 32, step: "any", defaultValue: 2, oninput: arrange });
  const rate = explained("Bits for each sample", bits, "Two give an ECG about 23 dB. The command onebit try shows it for your signal.");
  const failure = el("p", { className: "failure", role: "alert" });
  const form = el(
    "form",
    { onsubmit },
    group(null, fields.name, explained("What is the sensor?", sensor, "This picks the code that you are given."), explained("How does it send?", link, "Packets may be lost without losing the frame.")),
    group(null, fields.rate, rate, fields.dither, fields.channels, fields.eui, fields.wait),
    el("details", {}, el("summary", {}, "More settings"), moreSettings(fields)),
    el("div", { className: "row" }, el("button", { className: "primary" }, "Register"), failure),
  );
  const element = el("details", { className: "card" }, el("summary", {}, "Register a device"), form);
  const { n, m, generator, basis, dither, dev_eui: eui, name } = form.elements;

  function arrange() {
    const isComparator = sensor.value === "comparator";
    [rate.hidden, fields.dither.hidden] = [isComparator, !isComparator];
    fields.eui.hidden = fields.wait.hidden = link.value !== "radio";
    m.value = Math.ceil((isComparator ? 1 : bits.value) * n.value);
  }
  function adopt() {
    [generator.value, basis.value] = sensor.value === "comparator" ? ["direct", "tones"] : ["hadamard", "auto"];
    dither.value = "";
    arrange();
  }
  async function onsubmit(event) {
    event.preventDefault();
    try {
      const shown = [...form.elements].filter((control) => !control.closest("[hidden]"));
      const device = await request("/v1/devices", { method: "POST", body: requestFrom(shown) });
      token.replaceChildren(tokenCard(device, { isWide: sensor.value === "24", isRadio: link.value === "radio" }));
      token.firstChild.focus();
      [failure.textContent, element.open] = ["", false];
      form.reset();
      arrange();
    } catch (error) {
      failure.textContent = error.message;
    }
  }
  function fillIn(heard) {
    [element.open, link.value, eui.value] = [true, "radio", heard];
    arrange();
    name.focus();
  }
  n.addEventListener("input", arrange);
  m.addEventListener("input", () => {
    bits.value = +(m.value / n.value).toPrecision(6);
  });
  // A browser cannot point at a mistake in a field that is folded away.
  form.addEventListener("invalid", ({ target }) => target.closest("details").setAttribute("open", ""), true);
  arrange();
  return { element, fillIn };
}

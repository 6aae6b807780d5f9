// A frame with a shape, drawn as the picture that it is.

import { el } from "./dom.js";

/** Samples that look like 8-bit pixels are shown as they are. Others are stretched from black to white.
 * Three pictures' worth of samples are its red, green and blue. */
export function picture(samples, [height, width], name) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of samples) if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  if (low > -64 && high < 320 && high - low > 32) [low, high] = [0, 255];
  const canvas = el("canvas", { className: "picture", width, height, role: "img", ariaLabel: name });
  const image = new ImageData(width, height);
  const pixels = width * height;
  for (let at = 0; at < pixels; at++) {
    const colours = [0, 1, 2].map((colour) => samples[(colour * pixels + at) % samples.length]);
    image.data.set([...colours.map((value) => (255 * (value - low)) / (high - low || 1)), colours.includes(null) ? 0 : 255], 4 * at);
  }
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

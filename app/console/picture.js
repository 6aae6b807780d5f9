// A frame with a shape, drawn as the picture that it is.

import { el } from "./dom.js";

/** Samples that look like 8-bit pixels are shown as they are. Others are stretched from black to white. */
export function picture(samples, [height, width], name) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of samples) if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  if (low > -64 && high < 320 && high - low > 32) [low, high] = [0, 255];
  const canvas = el("canvas", { className: "picture", width, height, role: "img", ariaLabel: name });
  const image = new ImageData(width, height);
  samples.forEach((value, at) => {
    image.data.fill((255 * (value - low)) / (high - low || 1), 4 * at, 4 * at + 3);
    image.data[4 * at + 3] = value === null ? 0 : 255;
  });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

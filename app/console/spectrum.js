// A result's spectrum: as a line with a table of its tones, or as a range–Doppler picture.

import { card, el, table } from "./dom.js";
import { picture } from "./picture.js";
import { linePlot } from "./plot.js";

const RANGE_DB = 70;
const PICTURE_RANGE_DB = 45;

export function toneCard({ tones }, rate, title = "Tones") {
  if (!tones) return null;
  const columns = [
    [rate ? "Frequency, Hz" : "Frequency, cycles a sample", ({ frequency }) => +(frequency * (rate ?? 1)).toPrecision(7)],
    ["Amplitude", ({ amplitude }) => +amplitude.toPrecision(4)],
    ["Phase, radians", ({ phase }) => phase.toFixed(3)],
  ];
  return card(`${title}: ${tones.length}`, tones.length ? table(columns, tones) : el("p", {}, "None stands clear of the noise."));
}

/** Under a Hann window, and scaled so that a tone's peak is its amplitude. */
export function spectrumCard(real, imaginary, rate, signal) {
  const size = 2 ** Math.ceil(Math.log2(2 * real.length));
  const weights = Float64Array.from(real, (_, at) => Math.sin((Math.PI * (at + 1)) / (real.length + 1)) ** 2);
  const sum = (values) => weights.reduce((total, weight, at) => total + weight * values(at), 0);
  const total = sum(() => 1);
  const mean = imaginary ? 0 : sum((at) => real[at]) / total;
  const [re, im] = [new Float64Array(size), new Float64Array(size)];
  for (let at = 0; at < real.length; at++) [re[at], im[at]] = [weights[at] * (real[at] - mean), weights[at] * (imaginary?.[at] ?? 0)];
  transform(re, im);
  const bins = Array.from({ length: imaginary ? size : size / 2 + 1 }, (_, at) => (imaginary ? at - size / 2 : at));
  const levels = bins.map((bin) => 20 * Math.log10(((imaginary ? 1 : 2) * Math.hypot(re.at(bin), im.at(bin))) / total + 1e-300));
  const floor = levels.reduce((a, b) => Math.max(a, b)) - RANGE_DB;
  const x = rate ? "Hz" : "cycles a sample";
  const plot = linePlot({ name: "Spectrum", x, lines: { "amplitude, dB": "second" }, height: 220, isIndex: false }, signal);
  plot.draw(bins.map((bin) => (bin / size) * (rate ?? 1)), levels.map((level) => Math.max(level, floor)));
  return card(`Spectrum: dB against ${x}`, plot.figure);
}

/** Of the coefficients that stand clear, with zero frequency in the middle and positive ones up and right. */
export function spectrumPicture(support, sizes, [height, width]) {
  const top = sizes.reduce((a, b) => Math.max(a, b), 0);
  const levels = new Float64Array(height * width);
  const shifted = (index) => (height - 1 - ((Math.floor(index / width) + (height >> 1)) % height)) * width + (((index % width) + (width >> 1)) % width);
  for (const [at, index] of support.entries()) levels[shifted(index)] = Math.max(1 + (20 * Math.log10(sizes[at] / top)) / PICTURE_RANGE_DB, 0);
  return card(`Spectrum: the top ${PICTURE_RANGE_DB} dB, with zero frequency in the middle`, picture(levels, [height, width], "Spectrum"));
}

/** The FFT in place, for a length that is a power of two. */
function transform(re, im) {
  const size = re.length;
  for (let at = 1, reversed = 0; at < size; at++) {
    let bit = size >> 1;
    for (; reversed & bit; bit >>= 1) reversed ^= bit;
    reversed |= bit;
    if (at < reversed) [re[at], im[at], re[reversed], im[reversed]] = [re[reversed], im[reversed], re[at], im[at]];
  }
  for (let half = 1; half < size; half *= 2) {
    for (let k = 0; k < half; k++) {
      const [cos, sin] = [Math.cos((Math.PI * k) / half), -Math.sin((Math.PI * k) / half)];
      for (let low = k; low < size; low += 2 * half) {
        const high = low + half;
        const turnedRe = re[high] * cos - im[high] * sin;
        const turnedIm = re[high] * sin + im[high] * cos;
        re[high] = re[low] - turnedRe;
        im[high] = im[low] - turnedIm;
        re[low] += turnedRe;
        im[low] += turnedIm;
      }
    }
  }
}

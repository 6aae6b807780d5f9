// A device's recording as a strip chart: a lane for each channel, with its gaps shaded.

import { request } from "./api.js";
import { button, choice, download, el, redraw } from "./dom.js";
import uPlot from "./vendor/uplot/uPlot.esm.js";
import { dateAndTime } from "./words.js";

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const brief = (value) => (value === null ? "" : String(+value.toPrecision(5)));
const TONES = { missing: "muted", pending: "accent", unreliable: "warn", failed: "bad", several: "muted" };
const SPANS = [["10 s", 10], ["1 min", 60], ["1 h", 3600], ["1 day", 86_400]];
const [FEWEST_SAMPLES, FIRST_FRAMES, MOST_RETIRED] = [8, 10, 8];

function clock(seconds, step) {
  const digits = step < 1 ? { fractionalSecondDigits: Math.min(Math.ceil(-Math.log10(step)), 3) } : {};
  const parts = step < 86_400 ? { hour: "2-digit", minute: "2-digit", ...(step < 60 && { second: "2-digit" }), ...digits } : {};
  return new Date(Math.round(1000 * seconds)).toLocaleString(undefined, { ...parts, hourCycle: "h23", ...(step >= 86_400 && { dateStyle: "short" }) });
}

function lane(name, isTimed, onSelect, signal) {
  const area = el("div", { className: "plot", role: "img", ariaLabel: `Recording: ${name}` });
  const axis = { stroke: () => colour("muted"), grid: { stroke: () => colour("line"), width: 1 }, ticks: { show: false } };
  let [range, gaps] = [[0, 1], []];
  function shade({ ctx, bbox }) {
    ctx.save();
    ctx.globalAlpha = 0.22;
    for (const { from, to, reason } of gaps) {
      const [left, right] = [from, to].map((x) => chart.valToPos(x, "x", true));
      ctx.fillStyle = colour(TONES[reason]);
      ctx.fillRect(left, bbox.top, Math.max(right - left, 1), bbox.height);
    }
    ctx.restore();
  }
  function select({ select: { left, width } }) {
    if (width > 3) onSelect(chart.posToVal(left, "x"), chart.posToVal(left + width, "x"));
    chart.setSelect({ width: 0, height: 0 }, false);
  }
  const times = isTimed ? { values: (_chart, ticks, _axis, _space, step) => ticks.map((tick) => clock(tick, step)) } : {};
  const options = {
    width: 0,
    height: 170,
    scales: { x: { time: isTimed, range: () => range } },
    series: [{}, { stroke: () => colour("accent"), width: 1.25, points: { fill: () => colour("accent") } }],
    axes: [{ ...axis, size: 28, space: 100, ...times }, { ...axis, size: 52, values: (_, ticks) => ticks.map(brief) }],
    legend: { show: false },
    cursor: { y: false, drag: { setScale: false }, bind: { dblclick: () => null } },
    hooks: { draw: [shade], setSelect: [select] },
  };
  const chart = new uPlot(options, [[], []], area);
  const sizing = new ResizeObserver(() => chart.setSize({ width: area.clientWidth, height: options.height }));
  sizing.observe(area);
  signal.addEventListener("abort", () => {
    sizing.disconnect();
    chart.destroy();
  });
  function draw(shown, data, itsGaps) {
    [range, gaps] = [shown, itsGaps];
    chart.setData(data);
  }
  return { element: [el("h3", {}, name), area], draw };
}

/** Each point's least and greatest value in turn, which one line then fills in. */
function trace({ start, samples_per_point: step, minima, maxima }, channel, rate) {
  const at = (point) => start + (point * step) / rate;
  if (step === 1) return [minima[channel].map((_, point) => at(point)), minima[channel]];
  const xs = minima[channel].flatMap((_, point) => [at(point), at(point + 0.5)]);
  return [xs, minima[channel].flatMap((least, point) => [least, maxima[channel][point]])];
}

/** Returns the figure, and `refresh`, which follows the newest samples unless the user has moved away. */
export function stripChart({ id, sample_rate: hertz, channels, retired_channels, settings }, signal) {
  const retired = retired_channels.slice(-MOST_RETIRED);
  const channel = retired.length ? [...(channels.length ? channels : ["0"]), ...retired] : [];
  const [path, rate] = [`/v1/devices/${id}/recording`, hertz ?? 1];
  const names = [...(channels.length ? channels : ["signal"]), ...retired.map((name) => `${name} (retired)`)];
  const lanes = names.map((name) => lane(name, Boolean(hertz), show, signal));
  const legend = el("p", { className: "row" });
  let [span, end, stored, latest, peak] = [(FIRST_FRAMES * settings.n) / rate, null, null, 0, 1];
  const edges = () => {
    const to = end ?? stored[1];
    return [Math.max(to - span, stored[0]), to];
  };
  const bounds = () => Object.fromEntries(edges().map((edge, at) => [["from", "to"][at], edge.toFixed(6)]));

  async function refresh() {
    const turn = ++latest;
    // An empty stretch costs nothing, and tells how far the recording reaches.
    const reach = (await request(path, { query: { points: 1, from: "0", to: "0" }, signal })).stored;
    figure.hidden = !reach;
    if (!reach || turn !== latest) return;
    stored = reach;
    const shown = edges();
    const plot = await request(path, { query: { ...bounds(), channel, points: Math.max(figure.clientWidth, 300) }, signal });
    if (turn !== latest) return;
    peak = Math.max(...[...plot.minima, ...plot.maxima].flat().map(Math.abs), 1);
    const rows = plot.sample_rate ?? 1;
    const gaps = plot.gaps.map((gap) => ({ ...gap, from: plot.start + gap.first / rows, to: plot.start + (gap.first + gap.count) / rows }));
    plot.channels.slice(0, lanes.length).forEach((name, at) => {
      lanes[at].draw(shown, trace(plot, at, rows), gaps.filter((gap) => gap.channel === name));
    });
    const [first, last] = shown.map((edge) => (hertz ? dateAndTime(new Date(1000 * edge)) : Math.round(edge).toLocaleString("en")));
    const caption = el("output", { className: "muted" }, `${first} to ${last} · ${plot.length.toLocaleString("en")} samples`);
    live.ariaPressed = String(end === null);
    redraw(legend, caption, [...new Set(gaps.map((gap) => gap.reason))].map((reason) => el("span", { className: `badge ${reason}` }, reason)));
  }

  function show(from, to) {
    span = Math.max(to - from, FEWEST_SAMPLES / rate);
    end = from + span >= stored[1] ? null : Math.max(from, stored[0]) + span;
    if (end >= stored[1]) end = null;
    refresh().catch((error) => signal.aborted || redraw(legend, el("span", { className: "failure" }, error.message)));
  }
  const move = (zoom, shift) => () => {
    const [from, to] = edges();
    const [middle, half] = [(from + to) / 2 + shift * (to - from), (zoom * (to - from)) / 2];
    show(middle - half, middle + half);
  };
  const last = (length) => () => show((end ?? stored[1]) - length, end ?? stored[1]);
  const control = (text, title, onclick) => el("button", { type: "button", title, ariaLabel: title, onclick }, text);
  const live = control("Live", "Live", () => show(stored[1], stored[1] + span));
  const format = choice(["csv", "npy", "json", ...(hertz >= 1 ? ["wav"] : [])].map((name) => [name, name]), "csv", { ariaLabel: "Format" });
  async function save() {
    // A WAV file has a whole rate and samples within ±1. Its name says what they were divided by.
    const wav = format.value === "wav" && { sample_rate: Math.ceil(hertz), full_scale: 2 ** Math.ceil(Math.log2(peak)) };
    const file = await request(path, { query: { ...bounds(), channel, format: format.value, ...wav }, read: (answer) => answer.blob() });
    download(`${id}${wav.full_scale > 1 ? `-over-${wav.full_scale}` : ""}.${format.value}`, file);
  }
  const controls = [
    live,
    [["+", "Zoom in", 1 / 4, 0], ["−", "Zoom out", 4, 0], ["←", "Earlier", 1, -1 / 2], ["→", "Later", 1, 1 / 2]].map(
      ([text, title, zoom, shift]) => control(text, title, move(zoom, shift)),
    ),
    hertz && SPANS.map(([text, length]) => control(text, `Show ${text}`, last(length))),
    control("All", "Show all", () => show(...stored)),
    el("span", { className: "row" }, format, button("Download what is shown", save)),
  ];
  const figure = el("section", { className: "card strip", hidden: true }, el("div", { className: "row" }, controls), lanes.map(({ element }) => element), legend);
  return { figure, refresh };
}

// Line plots on uPlot, which draws one stroke for each pixel however many samples there are.

import { el } from "./dom.js";
import uPlot from "./vendor/uplot/uPlot.esm.js";
import { dateAndTime, timeOfDay } from "./words.js";

const colour = (name) => () => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const brief = (value) => (value === null ? "" : String(+value.toPrecision(5)));
const WHOLE_STEPS = [0, 1, 2, 3, 4, 5, 6].flatMap((power) => [1, 2, 5].map((digit) => digit * 10 ** power));
const DAY = 86_400;
const CLOCK_TICKS = {
  space: 130,
  incrs: [1, 2, 5, 15, 30, 60, 120, 300, 900, 1800, 3600, 3 * 3600, 6 * 3600, DAY, 7 * DAY, 28 * DAY, 364 * DAY],
  values: (_chart, ticks, _axis, _space, step) =>
    ticks.map((tick) => new Date(1000 * tick)).map((date) => (step < DAY ? timeOfDay(date) : date.toLocaleDateString())),
};

export const indices = (length) => Float64Array.from({ length }, (_, index) => index);

/**
 * `lines` maps each line's label to its colour's name. A `bare` plot has no axes and no controls.
 * Returns the figure, and `draw`, which takes the x values and then each line's. `fixRange` holds the y axis.
 */
export function linePlot({ name, x = "sample", lines, height = 280, bare = false, time = false, dots = false, isIndex = true }, signal) {
  const area = el("div", { className: "plot", role: "img", ariaLabel: name });
  const axis = { show: !bare, stroke: colour("muted"), grid: { stroke: colour("line"), width: 1 }, ticks: { show: false } };
  const series = Object.entries(lines).map(([label, stroke]) => ({
    label,
    stroke: colour(stroke),
    width: time ? 2 : 1.25,
    points: time || dots ? { fill: colour(stroke) } : { show: false },
    value: (_, value) => brief(value),
  }));
  let fixedRange;
  const chart = new uPlot(
    {
      width: 0,
      height,
      scales: {
        // Left alone, uPlot would spread a single point over years.
        x: { time, range: ({ data: [xs] }, min, max) => (xs.length && xs[0] === xs.at(-1) ? [xs[0] - 2, xs[0] + 2] : [min, max]) },
        y: { range: (_, min, max) => fixedRange ?? (min === null ? [null, null] : uPlot.rangeNum(min, max, 0.1, true)) },
      },
      series: [{ label: x, ...(time && { value: (_, at) => (at === null ? "" : dateAndTime(new Date(1000 * at))) }) }, ...series],
      axes: [
        { ...axis, size: 28, ...(time ? CLOCK_TICKS : { space: 80, ...(isIndex && { incrs: WHOLE_STEPS }) }) },
        { ...axis, size: 58, values: (_, ticks) => ticks.map(brief) },
      ],
      padding: bare ? [4, 0, 4, 0] : [10, time ? 40 : 24, 0, 0],
      legend: { show: !bare },
      cursor: { show: !bare, y: false },
    },
    [[], ...series.map(() => [])],
    area,
  );
  const sizing = new ResizeObserver(() => chart.setSize({ width: area.clientWidth, height }));
  sizing.observe(area);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => chart.redraw(false), { signal });
  signal.addEventListener("abort", () => (sizing.disconnect(), chart.destroy()));

  function draw(...data) {
    const [xs] = chart.data;
    const { min, max } = chart.scales.x;
    const staysZoomed = xs.length > 1 && (min > xs[0] || max < xs.at(-1)) && max <= data[0].at(-1) && min >= data[0][0];
    chart.setData(data);
    if (staysZoomed) chart.setScale("x", { min, max });
  }
  return { figure: el("figure", {}, area, !bare && !time && !dots && isIndex && controls(chart, name)), draw, fixRange: (...range) => (fixedRange = range) };
}

/** Dragging zooms too, but a keyboard and a finger need buttons. */
function controls(chart, name) {
  const shown = el("output");
  chart.hooks.setScale = [
    ({ scales: { x } }) => (shown.value = x.max === null ? "" : `${Math.ceil(x.min)} to ${Math.floor(x.max)}`),
  ];
  const move = (zoom, shift) => () => {
    const { min, max } = chart.scales.x;
    const last = chart.data[0].length - 1;
    const span = Math.min(Math.max((max - min) * zoom, 4), last);
    const start = Math.min(Math.max((min + max - span) / 2 + shift * span, 0), last - span);
    if (last > 0) chart.setScale("x", { min: start, max: start + span });
  };
  const buttons = [
    ["+", "Zoom in", move(1 / 2, 0)],
    ["−", "Zoom out", move(2, 0)],
    ["←", "Move left", move(1, -1 / 2)],
    ["→", "Move right", move(1, 1 / 2)],
    ["All", "Show all", move(Infinity, 0)],
  ].map(([text, title, onclick]) => el("button", { type: "button", title, ariaLabel: title, onclick }, text));
  return el("div", { className: "zoom", role: "group", ariaLabel: `Zoom: ${name}` }, shown, buttons);
}

// The console's charts, drawn by uPlot.

import { element, exactly, number, percent, titled } from "./format.js";

const HEIGHT = 260;
const FONT = "12px system-ui, sans-serif";
const OTHER_COLOURS = ["#b45f06", "#2e7d32", "#7b3fa0"];
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const drawn = new Map();

const resizer = new ResizeObserver((entries) => {
  for (const { target, contentRect } of entries) {
    if (target.isConnected) {
      drawn.get(target).setSize({ width: contentRect.width, height: HEIGHT });
    } else {
      drawn.get(target).destroy();
      drawn.delete(target);
      resizer.unobserve(target);
    }
  }
});

/** Whether an answer's `pace_change` is more likely than not. */
export const isLikely = (change) => change?.probability > 0.5;

/** `given` are pairs of time and value; `own` is one characteristic's part of the `answer`. */
export function pathChart(given, name, { forecast, threshold, pace_change: change }, answer) {
  const concerns = (each) => !name || (each.characteristic ?? name) === name;
  const ignored = answer.ignored_readings.filter(concerns);
  const isBad = ([at, read]) => ignored.some(({ time, value }) => value === read && near(at, time));
  const readings = given.filter((pair) => !isBad(pair));
  const values = [threshold, ...readings.map(([, value]) => value)];
  const [low, high] = [Math.min, Math.max].map((end) => values.reduce((a, b) => end(a, b)));
  // A wild reading is drawn at the edge, where it does not flatten the rest.
  const inView = (value) => Math.min(Math.max(value, low - (high - low) / 2), high + (high - low) / 2);
  const marks = ignored.map(({ time, value }) => [time, inView(value)]);
  const ahead = (key) => forecast.map((row) => [row.time, row[key]]);
  const times = [...given, ...ahead("value")].map(([time]) => time);
  const ends = [Math.min(...times), Math.max(...times)];
  const points = { show: readings.length <= 60, size: 6, fill: colour("ink") };
  const happened = answer.events.filter(concerns);
  if (isLikely(change)) happened.push({ kind: "change of pace", time: change.time });
  const marked = happened.map(({ kind, time }) => `, ${kind} at ${number(time)}`).join("");
  return chart(`The readings and their forecast against the threshold${marked}`, {
    x: titled("Time in service", answer.time_unit),
    y: titled("Value", answer.value_unit),
    lines: [
      ...banded("Forecast", ahead),
      { label: "Readings", data: readings, stroke: colour("ink"), width: 1, points },
      {
        label: "Threshold",
        data: ends.map((t) => [t, threshold]),
        stroke: colour("danger"),
        dash: [6, 4],
      },
      ...(marks.length ? [ignoredMarks(marks)] : []),
    ],
    events: happened,
    range: withMargin,
  });
}

/** A run-to-failure forecast: the health index with its band, and the other indices so far. */
export function indexChart({ forecast, index_history: past, events, time_unit: measure }) {
  const index = (_, at) => ({
    label: at ? `Index ${at + 1}` : "Health index",
    data: past.map(({ time, indices }) => [time, indices[at]]),
    stroke: at ? OTHER_COLOURS[(at - 1) % OTHER_COLOURS.length] : colour("ink"),
    width: 1,
    ...(at ? { dash: [4, 3] } : { points: { show: true, size: 5, fill: colour("ink") } }),
  });
  return chart("The health index and its forecast", {
    x: titled("Time in service", measure),
    y: "Index",
    lines: [
      ...banded("Forecast", (key) => forecast.map((row) => [row.time, row[key]])),
      ...(past[0]?.indices ?? []).map(index),
    ],
    events,
    range: withMargin,
  });
}

function withMargin(_, low, high) {
  const margin = 0.06 * (high - low || Math.abs(high) || 1);
  return [low - margin, high + margin];
}

const near = (a, b) => Math.abs(a - b) <= 1e-4 * Math.abs(b); // Dates come back to the second.

function ignoredMarks(data) {
  const stroke = OTHER_COLOURS[0];
  const points = { show: true, size: 10, width: 2, stroke, fill: "white" };
  return { label: "Ignored", data, stroke, paths: () => null, points, value: () => "" };
}

/** An upright line and a word for each event. */
function drawEvents(plot, events) {
  const { ctx, bbox } = plot;
  const scale = uPlot.pxRatio;
  ctx.save();
  ctx.strokeStyle = ctx.fillStyle = OTHER_COLOURS[2];
  ctx.lineWidth = scale;
  ctx.font = FONT.replace(/\d+/, (size) => size * scale);
  ctx.textBaseline = "top";
  ctx.setLineDash([2 * scale, 3 * scale]);
  for (const { time, kind, assumed } of events) {
    const x = plot.valToPos(time, "x", true);
    const side = x > bbox.left + bbox.width / 2 ? -1 : 1;
    ctx.stroke(new Path2D(`M${x} ${bbox.top}v${bbox.height}`));
    ctx.textAlign = side < 0 ? "right" : "left";
    ctx.fillText(assumed ? `${kind}?` : kind, x + 4 * scale * side, bbox.top);
  }
  ctx.restore();
}

/** `compared` is the answer under another stress plan, if there is one. */
export function reliabilityChart(answer, compared) {
  const of = (rows) => (key) => rows.map((row) => [row.horizon, row[key]]);
  const parts = Object.entries(answer.characteristics ?? {}).map(([label, own], at) => ({
    label,
    data: of(own.reliability)("value"),
    stroke: OTHER_COLOURS[at % OTHER_COLOURS.length],
    width: 1.5,
    dash: [4, 3],
  }));
  const other = compared && {
    label: "Plan to compare",
    data: of(compared.reliability)("value"),
    stroke: colour("danger"),
  };
  return chart("The probability of still working, with its bounds", {
    x: titled("Time from now", answer.time_unit),
    y: "Still working",
    lines: [...banded(parts.length ? "Unit" : "Reliability", of(answer.reliability)), ...parts].concat(other ?? []),
    range: [0, 1.02],
    write: percent,
  });
}

function banded(label, dataOf) {
  const edge = { stroke: colour("band"), width: 1, class: "edge" };
  return [
    { label, data: dataOf("value"), stroke: colour("accent") },
    { label: "Upper", data: dataOf("upper"), ...edge },
    { label: "Lower", data: dataOf("lower"), ...edge },
  ];
}

/** The first three lines are a value and its band. */
function chart(description, { x, y, lines, range, write, events = [] }) {
  const holder = element("div", { role: "img", "aria-label": description, class: "chart" });
  const shown = (writer) => (_, value) => (value == null ? "" : writer(value));
  const axis = (label, writer, more) => ({
    label,
    font: FONT,
    labelFont: FONT,
    labelSize: 18,
    stroke: colour("faint"),
    grid: { stroke: colour("line"), width: 1 },
    ticks: { show: false },
    values: (_, ticks) => ticks.map(writer),
    ...more,
  });
  const widest = (_, labels) => 10 + 7 * Math.max(2, ...(labels ?? []).map((text) => text.length));
  const options = {
    width: 200,
    height: HEIGHT,
    pxAlign: 0,
    padding: [8, 24, 0, 0],
    scales: { x: { time: false }, y: { range } },
    axes: [axis(x, exactly, { size: 24, space: 65 }), axis(y, write ?? exactly, { size: widest })],
    series: [
      { label: "Time", value: shown(number), class: "edge" },
      ...lines.map(({ data, ...style }) => ({
        width: 2,
        spanGaps: true,
        points: { show: false },
        value: shown(write ?? ((value) => number(value, 6))),
        ...style,
      })),
    ],
    hooks: { draw: [(plot) => drawEvents(plot, events)] },
    bands: [{ series: [2, 3], fill: colour("band") }],
  };
  const tables = lines.map(({ data }) => [data.map(([at]) => at), data.map(([, value]) => value)]);
  drawn.set(holder, new uPlot(options, uPlot.join(tables), holder));
  resizer.observe(holder);
  return holder;
}

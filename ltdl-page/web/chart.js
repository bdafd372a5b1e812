// Line charts.

import { drawScale, write } from "./dom.js";
import { ticks } from "./words.js";

/** @import { Chart, Frame, Series } from "./run.js" */

export const INKS = { before: "#8d97a3", after: "#1459b4", range: "#1459b433", noise: "#8d97a333", failed: "#f9d9d6" };
/** Charts of so few points mark each. */
const FEW = 16;

/**
 * @param {number[]} values
 * @param {number} margin The share to add at either end.
 */
function bounds(values, margin) {
  const finite = values.filter(Number.isFinite);
  const low = finite.reduce((a, b) => Math.min(a, b), finite[0] ?? 0);
  const high = finite.reduce((a, b) => Math.max(a, b), low);
  const more = (high - low) * margin || Math.abs(low) / 2 || 1;
  return [low - more, high + more];
}

/**
 * The runs of points to join. A missing value or a gap in the spectrum breaks the line.
 * @param {number[]} x
 * @param {(point: number) => boolean} isValid
 */
function stretches(x, isValid) {
  /** @type {(point: number) => number} */
  const gap = (point) => Math.abs(x[point] - x[point - 1]);
  /** @type {number[][]} */
  const runs = [];
  for (const point of x.keys()) {
    if (!isValid(point)) continue;
    const isFar = x.length > FEW && gap(point) > 4 * Math.max(gap(point - 1) || 0, gap(point + 1) || 0);
    if (runs.at(-1)?.at(-1) !== point - 1 || isFar) runs.push([]);
    runs.at(-1)?.push(point);
  }
  return runs;
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {Frame} frame
 * @param {Chart} chart
 * @returns {(x: number) => number} The point that is nearest to a place on the canvas.
 */
export function drawChart(pen, frame, chart) {
  const { x, series, failed = [], ignored = [], cursors = [] } = chart;
  const plot = { x: frame.x + 70, y: frame.y + 22, width: frame.width - 80, height: frame.height - 62 };
  const [first, last] = bounds(chart.range ?? x, 0.02);
  const inView = [...x.keys()].filter((point) => first <= x[point] && x[point] <= last);
  const counting = inView.filter((point) => !ignored[point]);
  const ends = series.flatMap(({ y, spread }) =>
    [-1, 1].map((side) => y.map((at, i) => at + side * (spread?.[i] ?? 0))),
  );
  const [low, high] = bounds(
    ends
      .flatMap((all) => (counting.length ? counting : inView).map((point) => all[point]))
      .concat(chart.hasZero ? [0] : []),
    0.06,
  );
  /** @type {(value: number) => number} */
  const across = (value) => plot.x + ((value - first) / (last - first)) * plot.width;
  /** @type {(value: number) => number} */
  const down = (value) => plot.y + ((high - value) / (high - low)) * plot.height;

  pen.save();
  pen.beginPath();
  pen.rect(plot.x, plot.y, plot.width, plot.height);
  pen.clip();
  pen.fillStyle = INKS.failed;
  for (const point of x.keys()) {
    const gaps = [x[point - 1], x[point + 1]].map((beside) => Math.abs(across(beside) - across(x[point])));
    const width = Math.max(2, Math.min(40, ...gaps.filter(Number.isFinite)) + 0.5);
    if (failed[point]) pen.fillRect(across(x[point]) - width / 2, plot.y, width, plot.height);
  }
  const levels = ticks(low, high, plot.height / 26);
  pen.fillStyle = "#1d273314";
  for (const { at } of levels) pen.fillRect(plot.x, down(at) - 0.5, plot.width, 1);
  for (const cursor of cursors) {
    pen.fillStyle = cursor.colour;
    pen.fillRect(across(cursor.x) - 0.5, plot.y, 1, plot.height);
  }
  for (const own of series) drawSeries(pen, x.map(across), own, down);
  pen.restore();

  pen.fillStyle = pen.strokeStyle = "#66727f";
  pen.lineWidth = 1;
  pen.strokeRect(plot.x, plot.y, plot.width, plot.height);
  for (const { at, text } of levels) write(pen, text, plot.x - 6, down(at), { align: "right" });
  drawScale(pen, ticks(first, last, plot.width / 50, chart.isCounted ? 1 : 0), across, plot.y + plot.height);
  write(pen, chart.xLabel, plot.x + plot.width / 2, plot.y + plot.height + 30, { align: "center", room: plot.width });
  write(pen, chart.yLabel, frame.x + 8, plot.y + plot.height / 2, {
    align: "center",
    room: frame.height - 20,
    upright: true,
  });
  const shading = failed.includes(true) ? [{ y: [], spread: [], colour: INKS.failed, label: "Check failed" }] : [];
  drawLegend(pen, plot.x, frame.y + 10, [...series, ...shading]);

  return (place) => {
    const distances = x.map((value) => Math.abs(across(value) - place));
    return distances.indexOf(Math.min(...distances));
  };
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {number[]} x On the canvas.
 * @param {Series} series
 * @param {(value: number) => number} down
 */
function drawSeries(pen, x, { y, spread, colour }, down) {
  Object.assign(pen, {
    strokeStyle: colour,
    fillStyle: colour,
    lineWidth: x.length > 400 ? 1 : 1.5,
    lineJoin: "round",
  });
  for (const points of stretches(x, (point) => Number.isFinite(y[point] + (spread?.[point] ?? 0)))) {
    const isMarked = x.length <= FEW || points.length === 1;
    pen.beginPath();
    if (!spread) {
      for (const point of points) pen.lineTo(x[point], down(y[point]));
      pen.stroke();
      for (const point of isMarked ? points : []) pen.fillRect(x[point] - 2, down(y[point]) - 2, 4, 4);
      continue;
    }
    const [upper, lower] = [1, -1].map((side) =>
      points.map((point) => [x[point], down(y[point] + side * spread[point])]),
    );
    if (isMarked) for (const [index, [at, top]] of upper.entries()) pen.rect(at - 4, top, 8, lower[index][1] - top);
    else for (const [at, level] of [...upper, ...lower.reverse()]) pen.lineTo(at, level);
    pen.fill();
  }
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {number} left
 * @param {number} y
 * @param {Series[]} series
 */
function drawLegend(pen, left, y, series) {
  let x = left;
  for (const { label, colour, spread } of series) {
    if (!label) continue;
    pen.fillStyle = colour;
    pen.fillRect(x, y - (spread ? 5 : 1), 12, spread ? 10 : 2);
    x += 26 + write(pen, label, x + 16, y);
  }
}

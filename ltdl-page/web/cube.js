// The samples. `src/layer.rs` describes how they are packed.

import { clamp, run } from "./words.js";

/** @import { Box, Grid, Layer, Quantity, Span } from "./run.js" */

/** @type {Layer[]} */
export const layers = [];

export async function loadLayers() {
  const scripts = [...document.querySelectorAll("script.layer")];
  for (const [index, grid] of run.grids.entries()) {
    const text = atob(scripts[index].textContent ?? "");
    const packed = new Uint8Array(text.length);
    for (let at = 0; at < text.length; at++) packed[at] = text.charCodeAt(at);
    const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
    layers.push(unpack(grid, new Uint8Array(await new Response(stream).arrayBuffer())));
  }
}

/**
 * @param {Grid} grid
 * @param {Uint8Array} bytes
 * @returns {Layer}
 */
function unpack(grid, bytes) {
  const pixels = grid.shape[0] * grid.shape[1];
  let at = 0;
  /** @param {boolean} areChanges */
  const planes = (areChanges) => {
    const values = new Float32Array(pixels * run.bands.length);
    for (let index = 0, last = 0; index < values.length; index++) {
      if (!areChanges || index % pixels === 0) last = 0;
      let code = 0;
      for (let weight = 1, byte = 128; byte >= 128; weight *= 128) {
        byte = bytes[at++];
        code += (byte & 127) * weight;
      }
      if (code > 0) last += code % 2 ? (code - 1) / 2 : -code / 2;
      values[index] = code > 0 ? last : Number.NaN;
    }
    return values;
  };
  const [after, removed, steps] = [planes(true), planes(false), run.errorSteps];
  const errors = steps ? planes(true).map((power) => 2 ** (power / steps)) : new Float32Array();
  if (at !== bytes.length) throw new Error("its samples are damaged");
  return { ...grid, after, removed, errors };
}

/**
 * Gives a band's values in physical units, by the pixel's index in the layer.
 * @param {Layer} layer
 * @param {Quantity} quantity
 * @param {number} band
 * @returns {(pixel: number) => number}
 */
export function reader({ shape, after, removed, errors }, quantity, band) {
  const { base, step } = run.bands[band];
  const start = band * shape[0] * shape[1];
  switch (quantity) {
    case "before":
      return (pixel) => base + step * (after[start + pixel] + removed[start + pixel]);
    case "after":
      return (pixel) => base + step * after[start + pixel];
    case "removed":
      return (pixel) => step * removed[start + pixel];
    case "error":
      return (pixel) => Math.abs(step) * errors[start + pixel];
  }
}

/** @type {(row: number, column: number) => Box} */
export const pixelBox = (row, column) => ({
  rows: { start: row, end: row + 1 },
  columns: { start: column, end: column + 1 },
});

/** @type {(grid: Grid) => Box} */
export const boxOf = ({ origin, shape, stride }) => ({
  rows: { start: origin[0], end: Math.min(run.shape[0], origin[0] + shape[0] * stride) },
  columns: { start: origin[1], end: Math.min(run.shape[1], origin[1] + shape[1] * stride) },
});

/**
 * The pixels that the page holds of a box, in the finest layer that covers it. If it holds none, the one that is
 * drawn there stands in. `held` is the box that they span.
 * @param {Box} box
 * @param {number} [most] About how many pixels are enough.
 */
export function pixelsIn(box, most = Infinity) {
  /** @type {(outer: Span, inner: Span) => boolean} */
  const spans = (outer, inner) => outer.start <= inner.start && inner.end <= outer.end;
  /** @type {(layer: Layer) => boolean} */
  const covers = (layer) => spans(boxOf(layer).rows, box.rows) && spans(boxOf(layer).columns, box.columns);
  const layer = layers.slice(1).find(covers) ?? layers[0];
  const { origin, shape, stride } = layer;
  const [rows, columns] = [box.rows, box.columns].map(({ start, end }, axis) => {
    const last = clamp(Math.floor((end - 1 - origin[axis]) / stride), 0, shape[axis] - 1);
    const first = clamp(Math.ceil((start - origin[axis]) / stride), 0, last);
    const held = { start: origin[axis] + first * stride, end: origin[axis] + last * stride + 1 };
    return { first, count: last - first + 1, held };
  });
  const all = rows.count * columns.count;
  const length = Math.min(all, most);
  const pixels = Int32Array.from({ length }, (_, index) => {
    const at = Math.floor((index * all) / length);
    return (rows.first + Math.floor(at / columns.count)) * shape[1] + columns.first + (at % columns.count);
  });
  return { layer, pixels, held: { rows: rows.held, columns: columns.held } };
}

/**
 * The part of a box that lies in a window at full resolution around its middle, or all of it if there is none.
 * @param {Box} box
 */
export function sharpPart(box) {
  /** @type {(a: Span, b: Span) => Span} */
  const shared = (a, b) => ({ start: Math.max(a.start, b.start), end: Math.min(a.end, b.end) });
  /** @type {(outer: Span, inner: Span) => boolean} */
  const hasMiddle = ({ start, end }, inner) =>
    start <= (inner.start + inner.end) / 2 && (inner.start + inner.end) / 2 < end;
  const windows = layers.slice(1).map(boxOf);
  const own = windows.find(({ rows, columns }) => hasMiddle(rows, box.rows) && hasMiddle(columns, box.columns));
  return own ? { rows: shared(own.rows, box.rows), columns: shared(own.columns, box.columns) } : box;
}

/**
 * Each band's mean over the valid ones of some pixels.
 * @param {{layer: Layer, pixels: Int32Array}} sample
 * @param {Quantity} quantity
 */
export function meanSpectrum({ layer, pixels }, quantity) {
  return run.bands.map((_, band) => {
    const read = reader(layer, quantity, band);
    let [sum, count] = [0, 0];
    for (const pixel of pixels) {
      const value = read(pixel);
      if (Number.isNaN(value)) continue;
      sum += value;
      count++;
    }
    return sum / count;
  });
}

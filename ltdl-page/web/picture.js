// The image, as a frame shows it.

import { colourOf } from "./colours.js";
import { boxOf, layers, pixelsIn, reader } from "./cube.js";
import { create, penOf } from "./dom.js";
import { placement, state } from "./state.js";

/** @import { Box, Frame, Layer, Quantity } from "./run.js" */
/** @import { Channel } from "./colours.js" */

/** A purple, which is in no palette. */
const MISSING = [150, 60, 150];

/**
 * Each dot takes the colour of one pixel. Averaging would hide the noise.
 * @param {CanvasRenderingContext2D} pen
 * @param {Frame} frame
 * @param {Quantity} quantity
 * @param {Channel[]} channels
 */
export function drawImage(pen, frame, quantity, channels) {
  const density = pen.getTransform().a;
  const [width, height] = [frame.width, frame.height].map((side) => Math.max(1, Math.round(side * density)));
  const { scale, top, left } = placement(frame);
  const image = new ImageData(width, height);
  const dots = new Uint32Array(image.data.buffer);

  for (const layer of layers) {
    const { rows, columns } = boxOf(layer);
    const down = crossings(height, (top - frame.y) * density, scale * density, rows, layer.stride);
    const across = crossings(width, (left - frame.x) * density, scale * density, columns, layer.stride);
    const colour = painterOf(layer, quantity, channels);
    for (const [dotRow, endRow, row] of down) {
      for (const [dot, end, column] of across) {
        dots.fill(colour(row * layer.shape[1] + column), dotRow * width + dot, dotRow * width + end);
      }
      const [from, to] = [across[0]?.[0] ?? 0, across.at(-1)?.[1] ?? 0].map((dot) => dotRow * width + dot);
      for (let copy = 1; copy < endRow - dotRow; copy++) dots.copyWithin(from + copy * width, from, to);
    }
  }
  const canvas = Object.assign(create("canvas"), { width, height });
  penOf(canvas).putImageData(image, 0, 0);
  pen.drawImage(canvas, frame.x, frame.y, frame.width, frame.height);
}

/**
 * Along one axis, the runs of dots that show one of a layer's pixels: the first dot, the end, and the pixel.
 * @param {number} dots
 * @param {number} start The dot at which the image starts.
 * @param {number} size The dots in a pixel.
 * @param {{start: number, end: number}} span
 * @param {number} stride
 */
function crossings(dots, start, size, span, stride) {
  /** @type {[number, number, number][]} */
  const runs = [];
  // An image that is thinner than a dot still gets one.
  const least = Math.max(size, 1 / (span.end - span.start));
  for (let dot = 0; dot < dots; dot++) {
    const at = (dot + 0.5 - start) / (span.start === 0 ? least : size);
    if (at < span.start || at >= span.end) continue;
    const [pixel, last] = [Math.floor((at - span.start) / stride), runs.at(-1)];
    if (last?.[2] === pixel) last[1]++;
    else runs.push([dot, dot + 1, pixel]);
  }
  return runs;
}

/**
 * Gives a pixel's colour as the four bytes of a dot.
 * @param {Layer} layer
 * @param {Quantity} quantity
 * @param {Channel[]} channels
 * @returns {(pixel: number) => number}
 */
function painterOf(layer, quantity, channels) {
  const readers = channels.map(({ band }) => reader(layer, quantity, band));
  const bytes = new Uint8Array([0, 0, 0, 255]);
  const word = new Uint32Array(bytes.buffer);
  return (pixel) => {
    bytes[0] = bytes[1] = bytes[2] = 0;
    for (let index = 0; index < channels.length; index++) {
      const value = readers[index](pixel);
      if (Number.isNaN(value)) {
        bytes.set(MISSING);
        break;
      }
      const colour = colourOf(channels[index], value);
      for (let part = 0; part < 3; part++) bytes[part] += colour[part];
    }
    return word[0];
  };
}

/**
 * Outlines the windows at full resolution, what a link points at, and the selection.
 * @param {CanvasRenderingContext2D} pen
 * @param {Frame} frame
 */
export function drawOutlines(pen, frame) {
  const { scale, top, left } = placement(frame);
  /** @type {(box: Box, colour: string, margin: number, dashes?: number[]) => void} */
  const outline = ({ rows, columns }, colour, margin, dashes = []) => {
    const [width, height] = [columns, rows].map(({ start, end }) => (end - start) * scale + 2 * margin);
    pen.beginPath();
    pen.rect(left + columns.start * scale - margin, top + rows.start * scale - margin, width, height);
    Object.assign(pen, { strokeStyle: "#0009", lineWidth: dashes.length ? 1 : 3.5 }).setLineDash([]);
    pen.stroke();
    Object.assign(pen, { strokeStyle: colour, lineWidth: dashes.length ? 1 : 1.5 }).setLineDash(dashes);
    pen.stroke();
  };
  pen.save();
  pen.beginPath();
  pen.rect(frame.x, frame.y, frame.width, frame.height);
  pen.clip();
  for (const layer of layers.slice(1)) outline(boxOf(layer), "#fff", 0, [3, 3]);
  if (state.mark) outline(state.mark, "#37e0ff", 9);
  outline(pixelsIn(state.selection, 1).held, "#ffd230", 2.5);
  pen.restore();
}

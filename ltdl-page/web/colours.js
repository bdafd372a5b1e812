// From values to colours, and the bars that say how.

import { boxOf, layers, pixelsIn, reader } from "./cube.js";
import { drawScale, write } from "./dom.js";
import { shownBands, state } from "./state.js";
import { bandLabel, clamp, run, ticks, valueLabel } from "./words.js";

/** @import { Box, Frame, Quantity } from "./run.js" */
/** @typedef {{band: number, low: number, high: number, ramp: number[][]}} Channel */

/**
 * 256 colours that run evenly through some.
 * @param {string[]} stops In hexadecimal.
 */
function ramp(...stops) {
  const parts = stops.map((stop) => [0, 2, 4].map((at) => Number.parseInt(stop.slice(at, at + 2), 16)));
  return Array.from({ length: 256 }, (_, level) => {
    const at = (level / 255) * (parts.length - 1);
    const below = Math.min(Math.floor(at), parts.length - 2);
    return parts[below].map((part, index) => Math.round(part + (at - below) * (parts[below + 1][index] - part)));
  });
}

const RAMPS = {
  grey: ramp("000000", "ffffff"),
  dusk: ramp("10093b", "3a3f8f", "267f92", "47b877", "c4dc4a", "fffbd1"),
  signed: ramp("17458f", "6fa8d6", "f7f7f7", "e89573", "9c1c25"),
  primaries: [ramp("000000", "ff0000"), ramp("000000", "00ff00"), ramp("000000", "0000ff")],
};
/** The pixels that the contrast is judged by, and the share of them that may be saturated at either end. */
const JUDGED = 20000;
const SATURATED = 0.005;
/** What was removed is shown up to so many deviations of the noise. */
const SIGMAS = 4;
export const BAR_HEIGHT = 48;

/**
 * The colours of each band that is shown. The input has those of the result, so that the two can be compared.
 * @param {Quantity} quantity
 * @param {Box} visible
 * @returns {Channel[]}
 */
export function channelsOf(quantity, visible) {
  const { layer, pixels } = pixelsIn(state.isLocal ? visible : boxOf(layers[0]), JUDGED);
  return shownBands().map((band, index) => {
    const { sigma, step, unchanged } = run.bands[band];
    const read = reader(layer, quantity === "before" ? "after" : quantity, band);
    const values = Float64Array.from(pixels, read).filter(Number.isFinite).sort();
    const cut = state.isLocal ? 0 : Math.floor(SATURATED * values.length);
    let [low, high] = [values[cut] ?? 0, values[values.length - 1 - cut] ?? 0];
    if (quantity === "removed") {
      high = (state.isLocal || unchanged ? Math.max(-low, high) : SIGMAS * sigma) || Math.abs(step);
      low = -high;
    } else {
      // A flat result would otherwise turn the input into pure black and white.
      const least = Math.max(quantity === "error" ? 0 : sigma, Math.abs(step));
      const lacking = Math.max(0, least - (high - low));
      const below = low < 0 ? lacking / 2 : Math.min(lacking / 2, low);
      [low, high] = [low - below, high + lacking - below];
    }
    const own = quantity === "removed" ? RAMPS.signed : RAMPS[state.palette];
    return { band, low, high, ramp: state.isComposite ? RAMPS.primaries[index] : own };
  });
}

/** @type {(channel: Channel, value: number) => number[]} */
export const colourOf = ({ low, high, ramp }, value) =>
  ramp[clamp(Math.round((255 * (value - low)) / (high - low)), 0, 255) || 0];

/**
 * Draws a bar with its scale and its caption.
 * @param {CanvasRenderingContext2D} pen
 * @param {Frame} frame
 * @param {Channel} channel
 * @param {Quantity} quantity
 */
export function drawBar(pen, { x, y, width }, { band, low, high, ramp }, quantity) {
  for (const [level, colour] of ramp.entries()) {
    pen.fillStyle = `rgb(${colour})`;
    pen.fillRect(x + (level * width) / 256, y, (width * (256 - level)) / 256, 9);
  }
  drawScale(pen, ticks(low, high, Math.min(8, width / 56)), (at) => x + ((at - low) / (high - low)) * width, y + 9);
  const names = { before: valueLabel, after: valueLabel, removed: "Before − after", error: "Standard error" };
  const caption = `Band ${bandLabel(band)}${state.isComposite ? "" : `: ${names[quantity]}`}`;
  write(pen, caption, x + width / 2, y + 37, { align: "center", room: width });
}

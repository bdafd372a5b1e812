// The run, and its numbers, bands and places as people read them.

import { element } from "./dom.js";

/** @import { Box, Run, Span } from "./run.js" */

/** @type {Run} */
export const run = JSON.parse(element("run", HTMLScriptElement).text);

export const valueLabel = run.units || "Value";

/** @type {(value: number, low: number, high: number) => number} */
export const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

/**
 * A number down to the digit of `precision`.
 * @param {number} value
 * @param {number} [precision]
 */
export function spell(value, precision = Math.abs(value) / 100) {
  if (!Number.isFinite(value)) return "missing";
  const last = Math.floor(Math.log10(Math.abs(precision) || Math.abs(value) || 1) + 1e-9);
  if (Math.abs(value) < 10 ** last / 2) return "0";
  const first = Math.floor(Math.log10(Math.abs(value)));
  const isPlain = first >= -4 && first < 7;
  const text = isPlain ? value.toFixed(clamp(-last, 0, 16)) : value.toExponential(clamp(first - last, 0, 15));
  return text.replace(/^-/, "−");
}

/** @type {(count: number, noun: string) => string} */
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

/**
 * Its number, and its wavelength if that is known.
 * @param {number} index
 */
export function bandLabel(index) {
  const { number, wavelength } = run.bands[index];
  if (wavelength === null) return String(number);
  return `${number} (${`${Number(wavelength.toPrecision(5))} ${run.wavelengthUnits}`.trim()})`;
}

/** @param {Box} box */
export function placeLabel({ rows, columns }) {
  /** @type {(noun: string, span: Span, first: number) => string} */
  const named = (noun, { start, end }, first) =>
    end - start > 1 ? `${noun}s ${start + first}–${end - 1 + first}` : `${noun} ${start + first}`;
  return `${named("row", rows, run.first[0])}, ${named("column", columns, run.first[1])}`;
}

/**
 * Round numbers from `low` to `high`, each with its label.
 * @param {number} low
 * @param {number} high
 * @param {number} most
 * @param {number} [least] The least distance between them.
 */
export function ticks(low, high, most, least = 0) {
  // With five or more to choose from, at least two are left after rounding, as a scale needs.
  const wanted = Math.max((high - low) / Math.max(most, 5), least);
  const power = 10 ** Math.floor(Math.log10(wanted));
  const step = ([1, 2, 5].find((factor) => factor * power >= wanted) ?? 10) * power;
  const first = Math.ceil(low / step);
  const length = clamp(Math.floor(high / step) - first + 1, 0, 50) || 0;
  return Array.from({ length }, (_, index) => (first + index) * step).map((at) => ({ at, text: spell(at, step) }));
}

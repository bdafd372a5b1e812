// What the user is looking at.

import { pixelBox } from "./cube.js";
import { clamp, run } from "./words.js";

/** @import { Frame, State } from "./run.js" */

/** @type {State} */
export const state = {
  view: "wipe",
  wipe: 0.5,
  band: run.noisiest,
  composite: run.composite,
  isComposite: run.bands.length >= 3,
  palette: "grey",
  isLocal: false,
  centre: [run.shape[0] / 2, run.shape[1] / 2],
  zoom: 1,
  selection: pixelBox(Math.floor(run.shape[0] / 2), Math.floor(run.shape[1] / 2)),
  range: null,
  mark: null,
};

/** @type {(() => void)[]} */
export const painters = [];
let isPaintDue = false;

/**
 * Changes the state, and paints the page once before it is next shown.
 * @param {Partial<State>} change
 */
export function update(change) {
  Object.assign(state, change);
  if (isPaintDue) return;
  isPaintDue = true;
  document.body.ariaBusy = "true";
  requestAnimationFrame(() => {
    isPaintDue = false;
    for (const paint of painters) paint();
    document.body.ariaBusy = "false";
  });
}

export const shownBands = () => (state.isComposite ? state.composite : [state.band]);

/** @type {(frame: Frame) => number} */
export const fittingScale = ({ width, height }) => Math.min(height / run.shape[0], width / run.shape[1]);

/**
 * How the image lies in a frame: the size of its pixels, and where its first corner is. It never leaves more of the
 * frame empty than it must.
 * @param {Frame} frame
 */
export function placement(frame) {
  const scale = fittingScale(frame) * state.zoom;
  const [top, left] = [frame.height, frame.width].map((room, axis) => {
    const spare = room - run.shape[axis] * scale;
    return spare > 0 ? spare / 2 : clamp(room / 2 - state.centre[axis] * scale, spare, 0);
  });
  return { scale, top: frame.y + top, left: frame.x + left };
}

/**
 * The rows and columns that show in a frame.
 * @param {Frame} frame
 */
export function visibleBox(frame) {
  const { scale, top, left } = placement(frame);
  /** @type {(from: number, room: number, length: number) => {start: number, end: number}} */
  const span = (from, room, length) => ({
    start: clamp(Math.floor(from / scale + 1e-6), 0, length - 1),
    end: clamp(Math.ceil((from + room) / scale - 1e-6), 1, length),
  });
  return {
    rows: span(frame.y - top, frame.height, run.shape[0]),
    columns: span(frame.x - left, frame.width, run.shape[1]),
  };
}

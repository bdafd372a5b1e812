// The image on the page, and what the pointer and the keys do to it.

import { channelsOf, drawBar } from "./colours.js";
import { boxOf, layers, meanSpectrum, pixelsIn, sharpPart } from "./cube.js";
import { element, prepare, setText } from "./dom.js";
import { TITLES } from "./figure.js";
import { drawImage, drawOutlines } from "./picture.js";
import { fittingScale, painters, placement, state, update, visibleBox } from "./state.js";
import { clamp, placeLabel, run } from "./words.js";

/** @import { Link, Pair, Span } from "./run.js" */

const screenCanvas = element("image", HTMLCanvasElement);
const handle = element("wipe", HTMLElement);
/** The largest that a pixel gets, and the least pixels that a link shows across. */
const LARGEST_PIXEL = 64;
const AROUND_LINK = 28;

export const screenFrame = () => ({ x: 0, y: 0, width: screenCanvas.clientWidth, height: screenCanvas.clientHeight });

/** @type {(zoom: number) => number} */
const boundedZoom = (zoom) => Math.max(1, Math.min(zoom, LARGEST_PIXEL / fittingScale(screenFrame())));

/** The part of the frame's width that the image fills. */
function filled() {
  const frame = screenFrame();
  const { scale, left } = placement(frame);
  return { left: Math.max(0, left), width: Math.min(frame.width, run.shape[1] * scale) };
}

function paintImage() {
  const { pen, frame } = prepare(screenCanvas);
  const visible = visibleBox(frame);
  const quantity = state.view === "wipe" ? "after" : state.view;
  const channels = channelsOf(quantity, visible);
  const edge = filled().left + state.wipe * filled().width;
  drawImage(pen, frame, quantity, channels);
  if (state.view === "wipe") {
    pen.save();
    pen.rect(0, 0, edge, frame.height);
    pen.clip();
    drawImage(pen, frame, "before", channels);
    pen.restore();
  }
  drawOutlines(pen, frame);

  handle.hidden = element("right-label", HTMLElement).hidden = state.view !== "wipe";
  handle.style.left = `${edge}px`;
  handle.ariaValueNow = String(Math.round(100 * state.wipe));
  setText("left-label", TITLES[state.view === "wipe" ? "before" : state.view]);
  setText("in-view", placeLabel(visible));

  const bars = prepare(element("bars", HTMLCanvasElement));
  const pitch = bars.frame.width / channels.length;
  for (const [index, channel] of channels.entries()) {
    drawBar(bars.pen, { x: index * pitch + 20, y: 2, width: pitch - 40, height: 0 }, channel, quantity);
  }
}

/**
 * The row and the column, with their fractions, at a place in the frame.
 * @type {(x: number, y: number) => Pair}
 */
function imagePoint(x, y) {
  const { scale, top, left } = placement(screenFrame());
  return [(y - top) / scale, (x - left) / scale];
}

/**
 * Magnifies by a factor, so that a `point` of the image is at a place in the frame.
 * @type {(factor: number, point: Pair, x: number, y: number) => void}
 */
function holdAt(factor, [row, column], x, y) {
  const frame = screenFrame();
  const zoom = boundedZoom(state.zoom * factor);
  const scale = fittingScale(frame) * zoom;
  update({ zoom, centre: [row + (frame.height / 2 - y) / scale, column + (frame.width / 2 - x) / scale] });
}

/**
 * Magnifies around the selection if that is in view, or else around the middle.
 * @param {number} factor
 */
export function zoomBy(factor) {
  const frame = screenFrame();
  const { scale, top, left } = placement(frame);
  const { rows, columns } = state.selection;
  const own = [left + ((columns.start + columns.end) / 2) * scale, top + ((rows.start + rows.end) / 2) * scale];
  const isInView = own[0] >= 0 && own[0] <= frame.width && own[1] >= 0 && own[1] <= frame.height;
  const [x, y] = isInView ? own : [frame.width / 2, frame.height / 2];
  holdAt(factor, imagePoint(x, y), x, y);
}

/** @type {(from: Pair, to: Pair) => void} */
function select(from, to) {
  const [rows, columns] = [0, 1].map((axis) => {
    const ends = [from[axis], to[axis]].map((at) => clamp(Math.floor(at), 0, run.shape[axis] - 1));
    return { start: Math.min(...ends), end: Math.max(...ends) + 1 };
  });
  update({ selection: { rows, columns } });
}

/**
 * Calls `move` as the pointer that went down on `target` is dragged.
 * @param {HTMLElement} target
 * @param {PointerEvent} down
 * @param {(x: number, y: number) => void} move With its place in the frame.
 */
function drag(target, down, move) {
  target.setPointerCapture(down.pointerId);
  target.onpointermove = (event) => {
    const { left, top } = screenCanvas.getBoundingClientRect();
    move(event.clientX - left, event.clientY - top);
  };
  target.onlostpointercapture = () => {
    target.onpointermove = null;
  };
}

/** @param {PointerEvent} event */
function onPointerDown(event) {
  const { left, top } = screenCanvas.getBoundingClientRect();
  const [x, y] = [event.clientX - left, event.clientY - top];
  const start = imagePoint(x, y);
  if (event.shiftKey || event.button !== 0 || element("move", HTMLInputElement).checked) {
    drag(screenCanvas, event, (toX, toY) => holdAt(1, start, toX, toY));
    return;
  }
  select(start, start);
  // A hand shakes a little in a click.
  drag(screenCanvas, event, (toX, toY) =>
    select(start, Math.hypot(toX - x, toY - y) < 4 ? start : imagePoint(toX, toY)),
  );
}

/** @param {KeyboardEvent} event */
function onKeyDown(event) {
  /** @type {(down: number, across: number) => () => void} */
  const step = (down, across) => () => {
    const { held, layer } = pixelsIn(state.selection, 1);
    /** @type {Pair} */
    const next = [held.rows.start + down * layer.stride, held.columns.start + across * layer.stride];
    select(next, next);
    update({ centre: next });
  };
  /** @type {(by: number) => () => void} */
  const turn = (by) => () => update({ band: clamp(state.band + by, 0, run.bands.length - 1), isComposite: false });
  /** @type {Record<string, (() => void) | undefined>} */
  const actions = {
    ArrowUp: step(-1, 0),
    ArrowDown: step(1, 0),
    ArrowLeft: step(0, -1),
    ArrowRight: step(0, 1),
    PageUp: turn(1),
    PageDown: turn(-1),
    "+": () => zoomBy(2),
    "-": () => zoomBy(0.5),
  };
  const action = event.ctrlKey || event.metaKey || event.altKey ? undefined : actions[event.key];
  if (action) event.preventDefault();
  action?.();
}

/**
 * Shows the place of a link, in the middle one of its bands, or for a repair in the one that changed most.
 * @param {Link} link
 * @param {boolean} isRepair Whether it shows best in what was removed.
 */
export function follow({ rows, columns, bands }, isRepair) {
  const whole = boxOf(layers[0]);
  const box = { rows: rows ?? whole.rows, columns: columns ?? whole.columns };
  /** @type {(span: Span) => number} */
  const middle = ({ start, end }) => (start + end) / 2;
  const frame = screenFrame();
  /** @type {(room: number, span: Span | null) => number} */
  const suiting = (room, span) => (span ? room / Math.max(AROUND_LINK, 1.5 * (span.end - span.start)) : Infinity);
  const scale = Math.min(suiting(frame.height, rows), suiting(frame.width, columns));
  const hasPlace = Boolean(rows || columns);
  const selection = hasPlace ? sharpPart(box) : state.selection;

  const removed = meanSpectrum(pixelsIn(selection, 400), "removed");
  /** @type {(band: number) => number} */
  const change = (band) => Math.abs(removed[band]) / run.bands[band].sigma || 0;
  const own = [...run.bands.keys()].slice(bands.start, bands.end);
  const centre = own[Math.floor(own.length / 2)] ?? state.band;
  update({
    band: isRepair ? own.reduce((best, band) => (change(band) > change(best) ? band : best), centre) : centre,
    isComposite: false,
    view: isRepair ? "removed" : "after",
    zoom: hasPlace ? boundedZoom(scale / fittingScale(frame)) : 1,
    centre: [middle(box.rows), middle(box.columns)],
    selection,
    range: null,
    mark: hasPlace ? box : null,
  });
  screenCanvas.scrollIntoView({ block: "nearest" });
}

export function showViewer() {
  painters.push(paintImage);
  screenCanvas.addEventListener("pointerdown", onPointerDown);
  screenCanvas.addEventListener("keydown", onKeyDown);
  screenCanvas.addEventListener("wheel", (event) => {
    // With nothing left to zoom out of, the wheel scrolls the page.
    if (state.zoom === 1 && event.deltaY >= 0) return;
    event.preventDefault();
    const factor = 2 ** (clamp(-event.deltaY * (event.deltaMode ? 30 : 1), -150, 150) / 300);
    holdAt(factor, imagePoint(event.offsetX, event.offsetY), event.offsetX, event.offsetY);
  });
  handle.addEventListener("pointerdown", (event) =>
    drag(handle, event, (x) => update({ wipe: clamp((x - filled().left) / filled().width, 0, 1) })),
  );
  handle.addEventListener("keydown", (event) => {
    const by = { ArrowLeft: -0.05, ArrowRight: 0.05 }[event.key];
    if (by) update({ wipe: clamp(state.wipe + by, 0, 1) });
  });
  new ResizeObserver(() => update({})).observe(screenCanvas);
}

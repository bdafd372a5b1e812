// The spectra of the selection.

import { drawChart, INKS } from "./chart.js";
import { boxOf, layers, meanSpectrum, pixelBox, pixelsIn, reader } from "./cube.js";
import { element, prepare, setText } from "./dom.js";
import { painters, shownBands, state, update } from "./state.js";
import { bandLabel, counted, placeLabel, run, spell, valueLabel } from "./words.js";

/** @import { Box, Chart, Series } from "./run.js" */

/** @param {Box} selection */
function measure(selection) {
  const sample = pixelsIn(selection);
  const [before, after, removed] = [
    meanSpectrum(sample, "before"),
    meanSpectrum(sample, "after"),
    meanSpectrum(sample, "removed"),
  ];
  // However the errors of pixels correlate, that of their mean is at most the mean of theirs.
  const errors = run.errorSteps ? meanSpectrum(sample, "error") : null;
  const count = sample.pixels.length;
  const place = placeLabel(sample.held);
  const thinned = sample.layer.stride > 1 ? " that the page holds" : "";
  const title = count > 1 ? `Mean of ${counted(count, "pixel")}${thinned} in ${place}` : `Spectrum at ${place}`;
  return { selection, before, after, removed, errors, count, title };
}

/** @type {ReturnType<typeof measure> | undefined} */
let measured;

export function spectra() {
  if (measured?.selection !== state.selection) measured = measure(state.selection);
  return measured;
}

/**
 * A chart along the spectrum, which marks the bands that are shown and those that failed the check.
 * @param {string} yLabel
 * @param {Series[]} series
 * @returns {Chart}
 */
export function byBand(yLabel, series) {
  const x = run.bands.map((band) => band.wavelength ?? band.number);
  const colours = state.isComposite ? ["#d9433b", "#2f9e4f", "#3b6fe0"] : ["#c98a00"];
  return {
    xLabel: run.spectralAxis,
    yLabel,
    x,
    series,
    range: state.range,
    isCounted: run.bands[0].wavelength === null,
    failed: run.bands.map((band) => band.failed),
    ignored: run.bands.map((band) => band.unchanged),
    cursors: shownBands().map((band, index) => ({ x: x[band], colour: colours[index] })),
  };
}

export function spectrumChart() {
  const { before, after, errors, count } = spectra();
  /** @type {Series[]} */
  const series = [
    { y: before, colour: INKS.before, label: "Before" },
    { y: after, colour: INKS.after, label: "After" },
  ];
  const label = `± 2 standard errors${count > 1 ? ", at most" : ""}`;
  if (errors) series.push({ y: after, spread: errors.map((error) => 2 * error), colour: INKS.range, label });
  return byBand(valueLabel, series);
}

export function removedChart() {
  const { removed, count } = spectra();
  /** @type {Series[]} */
  const series = [{ y: removed, colour: "#b4451f", label: "Removed" }];
  // The noise of a mean depends on how pixels share it, which `ltdl measure` knows and this page does not.
  const spread = run.bands.map((band) => (band.unchanged ? Number.NaN : 2 * band.sigma));
  if (count === 1)
    series.unshift({ y: spread.map(() => 0), spread, colour: INKS.noise, label: "± 2 σ at the band’s mean" });
  return byBand("Before − after", series);
}

/**
 * Keeps a chart by band up to date. A click on it chooses the band, and a drag the part of the spectrum.
 * @param {HTMLCanvasElement} canvas
 * @param {() => Chart} chart
 */
export function showByBand(canvas, chart) {
  /** @type {(x: number) => number} */
  let nearest = () => state.band;
  /** @type {number[]} Where a drag began, and where it is. */
  let dragged = [];
  const paint = () => {
    const { pen, frame } = prepare(canvas);
    nearest = drawChart(pen, frame, chart());
    pen.fillStyle = INKS.range;
    if (dragged.length) pen.fillRect(dragged[0], 0, dragged[1] - dragged[0], frame.height);
  };
  painters.push(paint);
  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    dragged = [event.offsetX, event.offsetX];
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!dragged.length) return;
    dragged[1] = event.offsetX;
    paint();
  });
  canvas.addEventListener("pointerup", () => {
    if (!dragged.length) return;
    const [from, to] = dragged.map(nearest);
    const ends = [from, to].map((band) => run.bands[band].wavelength ?? run.bands[band].number);
    if (Math.abs(dragged[1] - dragged[0]) < 5 || from === to) update({ band: to, isComposite: false });
    else update({ range: [Math.min(...ends), Math.max(...ends)] });
  });
  canvas.addEventListener("lostpointercapture", () => {
    dragged = [];
    update({});
  });
}

function readOut() {
  const { before, after, errors, count, title } = spectra();
  const band = state.isComposite ? state.composite[1] : state.band;
  const precision = Math.min(run.bands[band].sigma / 10 || Infinity, 4 * Math.abs(run.bands[band].step));
  const error = errors?.[band] ?? Number.NaN;
  const bar = error > 0 ? `, standard error ${count > 1 ? "at most " : ""}${spell(error, error / 10)}` : "";
  const values = `before ${spell(before[band], precision)}, after ${spell(after[band], precision)}${bar}`;
  element("all-bands", HTMLElement).hidden = !state.range;
  setText("spectrum-title", title);
  setText("reading", `Band ${bandLabel(band)}: ${values}`);
}

/** Moves the selection to a pixel that has a spectrum, if it has none. */
function selectValid() {
  if (spectra().after.some(Number.isFinite)) return;
  const { layer, pixels } = pixelsIn(boxOf(layers[0]), 1000);
  const read = reader(layer, "after", state.band);
  const valid = pixels.filter((pixel) => Number.isFinite(read(pixel)));
  const pixel = valid[Math.floor(valid.length / 2)] ?? 0;
  state.selection = pixelBox(
    Math.floor(pixel / layer.shape[1]) * layer.stride,
    (pixel % layer.shape[1]) * layer.stride,
  );
}

export function showSpectra() {
  selectValid();
  showByBand(element("spectrum", HTMLCanvasElement), spectrumChart);
  showByBand(element("removed", HTMLCanvasElement), removedChart);
  painters.push(readOut);
}

// The present view as a figure for a paper: three panels, their colour bars, and the spectra.

import { drawChart } from "./chart.js";
import { BAR_HEIGHT, channelsOf, drawBar } from "./colours.js";
import { layers } from "./cube.js";
import { create, drawScale, penOf, write } from "./dom.js";
import { drawImage, drawOutlines } from "./picture.js";
import { removedChart, spectra, spectrumChart } from "./spectra.js";
import { fittingScale, placement, shownBands, state, visibleBox } from "./state.js";
import { placeLabel, run, ticks } from "./words.js";

/** @import { Frame, Quantity } from "./run.js" */

export const TITLES = { before: "Before", after: "After", removed: "Removed", error: "Standard error" };
/** 3,000 dots across, which is over 400 an inch on a page. */
const FIGURE = { width: 1000, density: 3, left: 70, gap: 26, panel: 287, tallest: 420, chart: 250 };

/**
 * Numbers the rows and the columns beside a panel.
 * @param {CanvasRenderingContext2D} pen
 * @param {Frame} frame
 * @param {boolean} hasRows
 */
function drawRulers(pen, frame, hasRows) {
  const { scale, top, left } = placement(frame);
  const { rows, columns } = visibleBox(frame);
  const [firstRow, firstColumn] = run.first;
  const bottom = frame.y + frame.height;
  pen.fillStyle = "#1d2733";
  /** @type {(column: number) => number} */
  const across = (column) => left + (column - firstColumn + 0.5) * scale;
  const marks = ticks(columns.start + firstColumn, columns.end - 1 + firstColumn, frame.width / 45, 1);
  drawScale(
    pen,
    marks.filter(({ at }) => frame.x <= across(at) && across(at) <= frame.x + frame.width),
    across,
    bottom,
  );
  write(pen, "Column", frame.x + frame.width / 2, bottom + 28, { align: "center" });
  for (const { at, text } of ticks(rows.start + firstRow, rows.end - 1 + firstRow, frame.height / 35, 1)) {
    const y = top + (at - firstRow + 0.5) * scale;
    if (y < frame.y || y > bottom) continue;
    pen.fillRect(frame.x - 4, y - 0.5, 4, 1);
    if (hasRows) write(pen, text, frame.x - 7, y, { align: "right" });
  }
  if (hasRows) write(pen, "Row", frame.x - 52, frame.y + frame.height / 2, { align: "center", upright: true });
}

/** @param {Frame} screen The frame in which the user sees the image. */
function drawFigure(screen) {
  const { scale } = placement(screen);
  const seen = {
    width: Math.min(screen.width, run.shape[1] * scale),
    height: Math.min(screen.height, run.shape[0] * scale),
  };
  const ratio = Math.min(FIGURE.panel / seen.width, FIGURE.tallest / seen.height);
  const [width, height] = [seen.width, seen.height].map((side) => Math.max(1, Math.round(side * ratio)));
  const barsTop = 30 + height + 44;
  const chartsTop = barsTop + shownBands().length * BAR_HEIGHT + 30;
  const bottom = chartsTop + FIGURE.chart + 14;

  const canvas = create("canvas");
  [canvas.width, canvas.height] = [FIGURE.width, bottom + 48].map((side) => side * FIGURE.density);
  const pen = penOf(canvas);
  pen.fillStyle = "#fff";
  pen.fillRect(0, 0, canvas.width, canvas.height);
  pen.scale(FIGURE.density, FIGURE.density);

  const visible = visibleBox(screen);
  /** @type {Quantity[]} */
  const panels = ["before", "after", state.view === "error" ? "error" : "removed"];
  const { zoom, mark } = state;
  state.mark = null;
  state.zoom = (scale * ratio) / fittingScale({ x: 0, y: 0, width, height });
  for (const [index, quantity] of panels.entries()) {
    const x = FIGURE.left + index * (FIGURE.panel + FIGURE.gap);
    const frame = { x: x + Math.floor((FIGURE.panel - width) / 2), y: 30, width, height };
    const channels = channelsOf(quantity, visible);
    write(pen, `(${"abc"[index]}) ${TITLES[quantity]}`, frame.x, 17, { bold: true });
    drawImage(pen, frame, quantity, channels);
    drawOutlines(pen, frame);
    drawRulers(pen, frame, index === 0);
    for (const [row, channel] of channels.entries()) {
      drawBar(
        pen,
        { x: x + 10, y: barsTop + row * BAR_HEIGHT, width: FIGURE.panel - 20, height: 0 },
        channel,
        quantity,
      );
    }
  }
  Object.assign(state, { zoom, mark });

  const half = FIGURE.width / 2;
  const titles = [`(d) ${spectra().title}`, "(e) What was removed there"];
  for (const [index, chart] of [spectrumChart(), removedChart()].entries()) {
    write(pen, titles[index], index * half + 70, chartsTop - 10, { bold: true, room: half - 80 });
    drawChart(pen, { x: index * half + 4, y: chartsTop, width: half - 12, height: FIGURE.chart }, chart);
  }
  const { stride } = layers[0];
  const thinned = stride > 1 ? ` Outside dashed outlines, one row and column in ${stride} is shown.` : "";
  const room = FIGURE.width - 80;
  write(pen, `${run.title || "The image"}, ${placeLabel(visible)}.${thinned}`, 70, bottom, { room });
  write(
    pen,
    "The yellow box marks where the spectra are from, and vertical lines mark the bands that are shown.",
    70,
    bottom + 16,
  );
  write(pen, `LTDL ${`${run.release} ${run.options}`.trim()}. ${run.check.verdict}`, 70, bottom + 32, { room });
  return canvas;
}

/** @param {Frame} screen */
export function saveFigure(screen) {
  drawFigure(screen).toBlob((file) => {
    if (!file) return;
    const stem =
      run.title
        .replace(/\.\w*$/, "")
        .replace(/[^\p{L}\p{N}_-]+/gu, "-")
        .slice(0, 60) || "ltdl";
    const link = Object.assign(create("a"), { href: URL.createObjectURL(file), download: `${stem}-figure.png` });
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
  });
}

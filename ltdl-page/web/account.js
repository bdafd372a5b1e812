// What the run says of itself: the verdict, the findings, the noise, and what the page leaves out.

import { drawChart, INKS } from "./chart.js";
import { boxOf, layers } from "./cube.js";
import { create, element, prepare, setText, write } from "./dom.js";
import { byBand, showByBand } from "./spectra.js";
import { follow } from "./viewer.js";
import { counted, placeLabel, run, spell, valueLabel } from "./words.js";

/** @import { Group } from "./run.js" */

/** The findings that are still in the result. */
const KEPT = ["feature", "point source", "spike", "doubt"];

const isCorrelated = [...run.bandCorrelation, ...run.pixelCorrelation].some(Boolean);

/** @type {(id: string, sentences: (string | false | null)[]) => void} */
const setSentences = (id, sentences) =>
  element(id, HTMLElement).replaceChildren(...sentences.flatMap((text) => (text ? [create("li", text)] : [])));

export function showHeading() {
  const { title, shape, check, options, release, sha256 } = run;
  document.title = title ? `${title} · LTDL` : "LTDL";
  setText("title", title || "A denoised image");
  setText("size", `${shape[0]} × ${shape[1]} pixels, ${counted(shape[2], "band")}`);
  setText("made", `LTDL ${release} ${options}`);
  setText("verdict", check.verdict);
  element("verdict", HTMLElement).className = check.passed ? "passed" : check.tested ? "failed" : "untested";
  setText("methods", run.methods);
  setText("checksum", sha256 && `SHA-256 of the input: ${sha256}`);
}

/**
 * @param {Group} group
 * @param {number} index
 */
function listGroup({ kind, title, count, links }, index) {
  const items = links.map((link) => {
    const button = create("button", link.text);
    button.addEventListener("click", () => {
      document.querySelector("#findings [aria-current]")?.removeAttribute("aria-current");
      button.ariaCurrent = "true";
      follow(link, !KEPT.includes(kind));
    });
    return create("li", button);
  });
  const remarks = [
    kind === "impulse" && "These are the samples that changed most in the bands that have impulses.",
    count > links.length && `Only ${links.length.toLocaleString("en")} are listed.`,
  ].filter(Boolean);
  const heading = create("summary", title, create("span", count.toLocaleString("en")));
  const details = create(
    "details",
    heading,
    ...(remarks.length ? [create("p", remarks.join(" "))] : []),
    create("ul", ...items),
  );
  details.dataset.kind = kind;
  details.open = index === 0 || count <= 3;
  return details;
}

function showCheck() {
  const { tested, level, correlation, structure, bias } = run.check;
  /** @type {[string, number | null, string][]} */
  const measures = [
    ["Variance", level, "just under 1"],
    ["Covariance with the result’s detail", correlation, "0 to 1"],
    ["Variance of means of 4 × 4 pixels", structure, "at most 1"],
    ["Bias in dark or bright areas", bias, "near 0"],
  ];
  const rows = measures.map(([name, value, expected]) =>
    create("tr", create("th", name), create("td", spell(value ?? Number.NaN, 0.01)), create("td", expected)),
  );
  element("measures", HTMLElement).replaceChildren(...rows);
  element("check", HTMLElement).hidden = !tested;
  const failed = run.failedBands && `It failed in ${run.failedBands}, which the charts shade.`;
  const stored =
    run.isCalibrated && run.notes.length > 0 && "Values in these sentences are samples as the file stores them.";
  setSentences("notes", [
    [run.check.verdict, failed].filter(Boolean).join(" "),
    !isCorrelated && "No correlation of the noise between bands or pixels was modelled.",
    ...run.notes,
    stored,
  ]);
}

/** @param {string} title */
function addChart(title) {
  const canvas = Object.assign(create("canvas"), { role: "img", ariaLabel: title });
  element("charts", HTMLElement).append(create("figure", create("figcaption", title), canvas));
  return canvas;
}

/** @type {(title: string, draw: (surface: ReturnType<typeof prepare>) => void) => void} */
function addStillChart(title, draw) {
  const canvas = addChart(title);
  new ResizeObserver(() => draw(prepare(canvas))).observe(canvas);
}

/** @param {ReturnType<typeof prepare>} surface */
function drawLevels({ pen, frame }) {
  const [rows, columns] = run.shape;
  const scale = Math.min(frame.width / columns, (frame.height - 30) / rows);
  const left = (frame.width - columns * scale) / 2;
  const levels = run.levelMap.map((place) => place.level);
  const [least, most] = [Math.min(...levels), Math.max(...levels)];
  const cell = 4;
  for (let y = 0; y < rows * scale; y += cell) {
    for (let x = 0; x < columns * scale; x += cell) {
      let [nearest, level] = [Infinity, least];
      for (const place of run.levelMap) {
        const distance = (place.row - y / scale) ** 2 + (place.column - x / scale) ** 2;
        if (distance < nearest) [nearest, level] = [distance, place.level];
      }
      pen.fillStyle = `hsl(214 70% ${92 - (67 * (level - least)) / (most - least || 1)}%)`;
      pen.fillRect(left + x, 4 + y, cell + 1, cell + 1);
    }
  }
  const key = `Lightest ${spell(least)} σ, darkest ${spell(most)} σ`;
  write(pen, key, frame.width / 2, frame.height - 10, { align: "center" });
}

function showNoise() {
  const sigmas = run.bands.map((band) => (band.unchanged ? Number.NaN : band.sigma));
  const ratios = run.bands.map((band) => (band.unchanged ? Number.NaN : (band.snr ?? Number.NaN)));
  showByBand(addChart("Standard deviation, σ"), () => ({
    ...byBand(valueLabel, [{ y: sigmas, colour: INKS.after }]),
    hasZero: true,
  }));
  showByBand(addChart("Signal to noise"), () => byBand("dB", [{ y: ratios, colour: INKS.after }]));

  const inBands = [1, ...run.bandCorrelation, 0];
  const series = [
    { y: inBands, colour: INKS.after, label: "Bands" },
    { y: [1, run.pixelCorrelation[0]], colour: INKS.before, label: "Rows" },
    { y: [1, run.pixelCorrelation[1]], colour: "#b4451f", label: "Columns" },
  ];
  if (isCorrelated)
    addStillChart("Correlation", ({ pen, frame }) =>
      drawChart(pen, frame, {
        xLabel: "Distance",
        yLabel: "Correlation",
        x: [...inBands.keys()],
        series,
        isCounted: true,
      }),
    );
  if (run.signalCurve.length) {
    const [x, y] = [0, 1].map((part) => run.signalCurve.map((point) => point[part]));
    const chart = { xLabel: "Signal, as stored", yLabel: "σ, as stored", x, series: [{ y, colour: INKS.after }] };
    addStillChart("Typical σ by signal", ({ pen, frame }) => drawChart(pen, frame, chart));
  }
  if (run.levelMap.length) addStillChart("Noise across the image", drawLevels);
}

function showOmissions() {
  const [{ stride }, centre, ...others] = layers;
  const [rows, columns] = run.shape;
  const also = others.length ? `, and in ${counted(others.length, "small window")} around findings` : "";
  const thinned =
    stride > 1 &&
    `To stay under 25 MB, it holds only one row and one column in ${stride} of the ${rows} × ${columns} pixels, ` +
      `so small features may not show. It holds every pixel in ${placeLabel(boxOf(centre))}${also}; ` +
      "dashed lines mark these. For a page of another part, denoise that part alone.";
  setText("thinned", thinned ? `Outside the dashed lines, only one row and one column in ${stride} is shown.` : "");
  setSentences("omissions", [
    thinned || "No pixel and no band is left out.",
    stride > 1 && "Every band is there.",
    `Values are rounded to steps of at most 1/${run.fineness} of the noise’s σ. Take numbers for a paper from the files.`,
    run.errorSteps
      ? "The error bar of a box is an upper bound. “ltdl measure” gives a region’s standard error."
      : "There are no error bars, since the uncertainty was not asked for.",
  ]);
}

export function showAccount() {
  const groups = run.groups.map(listGroup);
  const nothing = create("p", "There is no warning, nothing was repaired, and nothing had to be given back.");
  element("findings", HTMLElement).replaceChildren(...(groups.length ? groups : [nothing]));
  showCheck();
  showNoise();
  showOmissions();
}

/** The description of a run, as `src/page.rs` writes it. Indices count from 0. */
export interface Run {
  release: string;
  title: string;
  options: string;
  sha256: string;
  shape: [rows: number, columns: number, bands: number];
  /** The numbers by which the user knows the first row and column. */
  first: Pair;
  units: string;
  wavelengthUnits: string;
  spectralAxis: string;
  /** Whether the values differ from the samples of the file by a gain or an offset. */
  isCalibrated: boolean;
  bands: Band[];
  composite: number[];
  noisiest: number;
  /** The steps of a standard error for each doubling, if there are any. */
  errorSteps: number | null;
  /** The least steps in the deviation of the noise. */
  fineness: number;
  /** The first covers the whole image. Any others are windows at full resolution. */
  grids: Grid[];
  check: Check;
  failedBands: string | null;
  notes: string[];
  bandCorrelation: number[];
  pixelCorrelation: Pair;
  signalCurve: Pair[];
  levelMap: { row: number; column: number; level: number }[];
  groups: Group[];
  methods: string;
}

export type Pair = [number, number];

export interface Band {
  number: number;
  name: string | null;
  wavelength: number | null;
  /** A value is `base + step * steps`. */
  base: number;
  step: number;
  sigma: number;
  snr: number | null;
  unchanged: boolean;
  failed: boolean;
}

export interface Grid {
  origin: Pair;
  shape: Pair;
  stride: number;
}

/** Band after band, in steps. What is missing is NaN. */
export interface Layer extends Grid {
  after: Float32Array;
  removed: Float32Array;
  errors: Float32Array;
}

export interface Check {
  tested: boolean;
  passed: boolean;
  verdict: string;
  level: number | null;
  correlation: number | null;
  structure: number | null;
  bias: number | null;
}

/** From `start` up to but not including `end`. */
export interface Span {
  start: number;
  end: number;
}

export interface Box {
  rows: Span;
  columns: Span;
}

export interface Link {
  text: string;
  bands: Span;
  rows: Span | null;
  columns: Span | null;
}

export interface Group {
  kind: string;
  title: string;
  count: number;
  links: Link[];
}

export type Quantity = "before" | "after" | "removed" | "error";

export interface State {
  view: Quantity | "wipe";
  /** The share of the image's frame that shows the input. */
  wipe: number;
  band: number;
  /** The bands that are red, green and blue. */
  composite: number[];
  isComposite: boolean;
  palette: "grey" | "dusk";
  /** Whether the contrast suits what is in view, rather than the whole image. */
  isLocal: boolean;
  /** The row and the column in the middle of the frame. */
  centre: Pair;
  /** The magnification, over that at which the whole image fits. */
  zoom: number;
  selection: Box;
  /** The part of the spectral axis that the charts show, if not all. */
  range: Pair | null;
  /** What the last link points at. */
  mark: Box | null;
}

/** A place on a canvas. */
export interface Frame {
  x: number;
  y: number;
  width: number;
  height: number;
}

export interface Series {
  y: number[];
  colour: string;
  label?: string;
  /** With it, the series is the range `y` ± `spread` instead of a line. */
  spread?: number[];
}

export interface Chart {
  xLabel: string;
  yLabel: string;
  x: number[];
  series: Series[];
  /** The part of `x` to show, if not all. */
  range?: Pair | null;
  /** Whether the vertical axis must reach 0. */
  hasZero?: boolean;
  /** Whether `x` counts something, so that only whole numbers are labelled. */
  isCounted?: boolean;
  /** The points at which the check failed. */
  failed?: boolean[];
  /** The points that have no say in the range of the vertical axis. */
  ignored?: boolean[];
  cursors?: { x: number; colour: string }[];
}

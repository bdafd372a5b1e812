//! Peaks that are narrow both along the spectrum and across the image.

use std::ops::Range;

use ndarray::Array3;

use super::glow::{OPTICS, SPECTROMETER, Verdict, is_shared, verdict};
use super::residuals::Residuals;
use super::search::MANY;
use crate::Result;
use crate::exec::Runner;
use crate::linalg::flat;
use crate::linalg::simd::vectorised;
use crate::report::Spike;
use crate::stats::{column_medians, median, nth_least, robust_sigma, spread};
use crate::steps::load::Tile;

/// Among fewer bands, a peak is not narrow. Chosen.
const FEWEST_BANDS: usize = 16;
/// The most bands to each side of a peak. Chosen: a ray's track in a real map covers up to 10.
const REACH: usize = 8;
/// The standard deviations of a peak that is examined, and of a band on its flank. Chosen.
const SUSPECT: f32 = 4.5;
const FLANK: f32 = 2.0;
/// The standard deviations of a spike. Chosen: neither Gaussian nor photon noise reaches them.
const SIGNIFICANT: f32 = 7.0;
/// The pairs of pixels that give the noise. Chosen: it is then known to 7%.
const SAMPLE: usize = 256;

/// A band has too many spikes for rays if one of so many pixels has one. Tuned on the defects
/// benchmark.
const CROWDED: usize = 250;

/// A spike, and what the pixels beside it say.
pub(super) struct Peak {
    pub spike: Spike,
    pub verdict: Verdict,
}

/// Finds the spikes of a tile among its `live` bands, in the order of their pixels.
pub(super) fn find(runner: &Runner<'_>, tile: &Tile, live: &[bool]) -> Result<Vec<Peak>> {
    let (rows, columns, bands) = tile.cube.dim();
    if bands < FEWEST_BANDS || rows * columns < 25 {
        return Ok(Vec::new());
    }
    let mut search = Search::new(runner, tile, live)?;
    let mut suspects = runner.map(0..rows, |row| search.suspects(row))?.concat();
    let mut counts = vec![0; bands];
    suspects.iter().for_each(|&(_, band)| counts[band] += 1);
    // A band with many has impulses, or a line of the scene.
    let crowded = |band: usize| counts[band] > MANY.max(rows * columns / CROWDED);
    suspects.retain(|&(_, band)| !crowded(band));
    (0..bands).filter(|&band| crowded(band)).for_each(|band| search.weights[band] = 0.0);
    let pixels: Vec<_> = suspects.chunk_by(|a, b| a.0 == b.0).collect();
    let peaks = runner.map(pixels.chunks(64), |pixels| {
        pixels.iter().flat_map(|suspects| search.examine(suspects)).collect::<Vec<_>>()
    })?;
    Ok(peaks.into_iter().flatten().collect())
}

struct Search<'a> {
    cube: &'a Array3<f32>,
    /// For each band, the factor to units in which a pixel differs from the next by 1 as a rule; 0
    /// for a band that is left out.
    weights: Vec<f32>,
    /// What remains of that once the bands around are subtracted: mostly noise.
    noise: Vec<f32>,
    reach: usize,
}

impl<'a> Search<'a> {
    fn new(runner: &Runner<'_>, tile: &'a Tile, live: &[bool]) -> Result<Self> {
        let cube = &tile.cube;
        let (rows, columns, bands) = cube.dim();
        let reach = (bands / 6).min(REACH);
        let samples = flat(cube);
        let changes = runner.map(0..bands, |band| {
            let at = |pixel: usize| samples[pixel * bands + band];
            let change = |pixel: usize| (at(pixel + 1) - at(pixel)) * 0.5f32.sqrt();
            spread(rows * columns - 1, SAMPLE).map(change).collect::<Vec<_>>()
        })?;
        let sigma =
            |values: &mut dyn Iterator<Item = f32>| robust_sigma(values.filter(|x| x.is_finite()));
        // Counts have no noise under one step, whatever their median says. Where most pixels have
        // none, a step is the usual height of a pulse.
        let step = |all: &Vec<f32>| {
            let mut sizes: Vec<f32> = all.iter().map(|x| x.abs()).filter(|&x| x > 0.0).collect();
            let rank = if 2 * sizes.len() < all.len() { sizes.len() / 2 } else { 0 };
            if sizes.is_empty() { f32::MAX } else { nth_least(&mut sizes, rank) }
        };
        let steps: Vec<f32> = changes.iter().map(step).collect();
        let weights = runner.map(0..bands, |band| {
            let usable = live[band] && steps[band] < f32::MAX;
            let size = sigma(&mut changes[band].iter().copied()).max(1.5 * steps[band]);
            if usable { size.recip() } else { 0.0 }
        })?;
        let noise = runner.map(0..bands, |band| {
            let at = |band: usize, i: usize| weights[band] * changes[band][i];
            let [before, after] = flanks(band, reach, bands);
            let mut left = (0..changes[band].len())
                .map(|i| at(band, i) - 0.5 * (at(before, i) + at(after, i)));
            // The flanks add half of the noise's variance.
            (sigma(&mut left) / 1.5f32.sqrt()).max(1.5 * steps[band] * weights[band]).max(1e-3)
        })?;
        Ok(Self { cube, weights, noise, reach })
    }

    /// The spectrum at an offset from a pixel. An edge mirrors it, and it is never the pixel's own.
    fn near(&self, pixel: usize, [down, right]: [isize; 2]) -> &'a [f32] {
        let (rows, columns, bands) = self.cube.dim();
        let moved = |at: usize, by: isize, length: usize| {
            let to = |by: isize| at.checked_add_signed(by).filter(|&to| to < length);
            to(by).or(to(-by))
        };
        let other = moved(pixel / columns, down, rows)
            .zip(moved(pixel % columns, right, columns))
            .map(|(row, column)| row * columns + column);
        // In a single line of pixels, the others of that line stand in.
        let other =
            other.or_else(|| moved(pixel, down + 3 * right, rows * columns)).unwrap_or(pixel);
        &flat(self.cube)[other * bands..][..bands]
    }

    /// The pixel and band of each sample in a row that rises over the pixels to both sides by more
    /// than the bands to both sides do.
    fn suspects(&self, row: usize) -> Vec<(usize, usize)> {
        let (_, columns, bands) = self.cube.dim();
        let reach = self.reach;
        let bars: Vec<f32> = self.noise.iter().map(|noise| SUSPECT * noise).collect();
        let samples = flat(self.cube);
        let mut padded = vec![0.0; bands + 2 * reach];
        let mut found = Vec::new();
        vectorised!(|_| {
            for column in 0..columns {
                let pixel = row * columns + column;
                let own = &samples[pixel * bands..][..bands];
                let [left, right] = if column > 0 && column + 1 < columns {
                    [pixel - 1, pixel + 1].map(|other| &samples[other * bands..][..bands])
                } else {
                    [-1, 1].map(|by| self.near(pixel, [0, by]))
                };
                let sides = left.iter().zip(right).zip(&self.weights);
                for ((to, x), ((left, right), weight)) in
                    padded[reach..].iter_mut().zip(own).zip(sides)
                {
                    *to = weight * (x - 0.5 * (left + right));
                }
                // Each band at an end has one flank only.
                for i in 0..reach {
                    padded[i] = padded[i + 2 * reach];
                    padded[bands + reach + i] = padded[bands - reach + i];
                }
                let flanks = padded.iter().zip(&padded[2 * reach..]);
                let rises = padded[reach..].iter().zip(flanks).zip(&bars).map(
                    |((x, (before, after)), bar)| {
                        (x - bar > *before) & (x - bar > *after) & (x > bar)
                    },
                );
                if rises.clone().fold(false, |any, rises| any | rises) {
                    found.extend(rises.enumerate().filter(|hit| hit.1).map(|hit| (pixel, hit.0)));
                }
            }
        });
        found
    }

    /// The spikes among the suspects of one pixel.
    fn examine(&self, suspects: &[(usize, usize)]) -> Vec<Peak> {
        let mut peaks = Vec::<Peak>::new();
        let mut done = 0;
        for &(pixel, band) in suspects {
            if band >= done
                && let Some(peak) = self.peak(pixel, band)
            {
                done = peak.spike.bands.end;
                match peaks.last_mut() {
                    Some(last) if last.spike.bands.end >= peak.spike.bands.start => {
                        last.spike.bands.end = done;
                    }
                    _ => peaks.push(peak),
                }
            }
        }
        peaks
    }

    fn peak(&self, pixel: usize, band: usize) -> Option<Peak> {
        let (_, columns, bands) = self.cube.dim();
        let width = (6 * self.reach + 1).max(FEWEST_BANDS).min(bands);
        let first = band.saturating_sub(width / 2).min(bands - width);
        let span = first..first + width;
        let ring = RING.map(|offset| self.near(pixel, offset));
        let mut around = ring.map(|other| &other[span.clone()]).concat();
        let floor: Vec<f32> = if around.iter().fold(true, |all, x| all & x.is_finite()) {
            column_medians(&mut around, width).to_vec()
        } else {
            span.clone().map(|b| valid_median(ring.iter().map(|other| other[b]))).collect()
        };
        let excess = |spectrum: &[f32]| self.excess(spectrum, &floor, span.clone());

        // Brightness and texture add to the noise, so the pixel's other bands and the ring judge
        // too.
        let own = excess(self.near(pixel, [0, 0]));
        let at = band - first;
        let rough = robust_sigma(own.iter().copied()).max(1.0);
        if own[at] < FLANK * rough {
            return None;
        }
        let high = |i: &usize| own[*i] > FLANK * rough;
        let run = (0..at).rev().take_while(high).last().unwrap_or(at)
            ..(at..width).take_while(high).last().unwrap_or(at) + 1;
        let length = own[run.clone()].iter().map(|x| x * x).sum::<f32>().sqrt();
        let top = own[run.clone()].iter().copied().fold(0.0, f32::max);
        // A line that has moved rises on one side as it falls on the other.
        let beyond = &own[run.start.saturating_sub(self.reach)..width.min(run.end + self.reach)];
        let has_moved = beyond.iter().any(|x| is_shared(top / rough, -x / rough, SPECTROMETER));
        if has_moved || run.len() > 2 * self.reach || top < SIGNIFICANT * rough {
            return None;
        }
        let along = |spectrum: &[f32]| {
            let other = excess(spectrum);
            run.clone().map(|i| own[i] * other[i]).sum::<f32>() / length
        };
        let ring = ring.map(along);
        let noise = robust_sigma(ring).max(rough);
        let beside = BESIDE.map(|offset| along(self.near(pixel, offset)));
        // A line, a stripe or a wider object reaches the ring. Of a spot, the brightest pixel
        // counts.
        let alone = ring.iter().all(|&x| x < 0.5 * length) && beside.iter().all(|&x| x < length);
        if !alone || top < SIGNIFICANT * noise {
            return None;
        }
        let verdict = verdict(length / noise, &beside.map(|x| x / noise), OPTICS);
        // Twelve pixels say little of the noise, or of whether the scene has such a spectrum.
        let far = Residuals::window().filter(|[down, right]| down.abs().max(right.abs()) > 2);
        let far: Vec<f32> = far.map(|offset| along(self.near(pixel, offset))).collect();
        if top < SIGNIFICANT * robust_sigma(far.iter().copied()) {
            return None;
        }
        let recurs = far.iter().any(|&x| x > 0.5 * length);
        let verdict =
            if recurs && verdict == Verdict::Defect { Verdict::Undecided } else { verdict };
        let bands = first + run.start..first + run.end;
        Some(Peak {
            spike: Spike { row: pixel / columns, column: pixel % columns, bands },
            verdict,
        })
    }

    /// How far a spectrum lies over `floor` in the bands of `span`, less a straight line through
    /// them, in units of the noise; 0 where it is not known.
    fn excess(&self, spectrum: &[f32], floor: &[f32], span: Range<usize>) -> Vec<f32> {
        let over = |(band, floor): (usize, &f32)| match self.weights[band] {
            0.0 => f32::NAN,
            weight => weight * (spectrum[band] - floor),
        };
        let over: Vec<f32> = span.clone().zip(floor).map(over).collect();
        let (early, late) = over.split_at(over.len() / 2);
        let [early, late] = [early, late].map(|half| valid_median(half.iter().copied()));
        let slope = (late - early) / (0.5 * over.len() as f32);
        let level = valid_median(over.iter().enumerate().map(|(i, x)| x - slope * i as f32));
        let left =
            span.enumerate().map(|(i, b)| (over[i] - level - slope * i as f32) / self.noise[b]);
        left.map(|x| if x.is_finite() { x } else { 0.0 }).collect()
    }
}

const BESIDE: [[isize; 2]; 4] = [[0, 1], [0, -1], [1, 0], [-1, 0]];
/// The pixels two steps away, which a point's light does not reach.
const RING: [[isize; 2]; 12] = [
    [-2, -1],
    [-2, 0],
    [-2, 1],
    [2, -1],
    [2, 0],
    [2, 1],
    [-1, -2],
    [0, -2],
    [1, -2],
    [-1, 2],
    [0, 2],
    [1, 2],
];

/// The bands `reach` before and after one. At an end, the other one stands in.
fn flanks(band: usize, reach: usize, bands: usize) -> [usize; 2] {
    let before = band.checked_sub(reach).unwrap_or(band + reach);
    [before, if band + reach < bands { band + reach } else { before }]
}

fn valid_median(values: impl Iterator<Item = f32>) -> f32 {
    let mut valid: Vec<f32> = values.filter(|x| x.is_finite()).collect();
    if valid.is_empty() { f32::NAN } else { median(&mut valid) }
}

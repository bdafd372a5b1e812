//! The sums over each region, and the variance that the noise gives them.

use std::collections::BTreeSet;

use ndarray::{Array2, Array3};

use crate::config::Params;
use crate::image::{Piece, Window};
use crate::pipeline::Surveyed;
use crate::stage::RunContext;
use crate::steps::load::{blank_fill, read_valid};
use crate::steps::sums::{Lags, REACH, Shown};
use crate::{Error, Result, Source};

/// The largest label that a float holds exactly. Derived.
const LARGEST: f64 = (1u64 << 53) as f64;
/// Stands for the region of a pixel that has none.
const NONE: u32 = u32::MAX;

/// Over the valid samples of one band in one region.
#[derive(Clone, Copy, Default)]
pub(super) struct Sums {
    pub count: f64,
    pub before: f64,
    pub after: f64,
    /// The second and the third cumulant of `before`.
    pub variance: f64,
    pub skew: f64,
}

pub(super) struct Totals {
    /// In rising order.
    pub labels: Vec<i64>,
    pub pixels: Vec<usize>,
    /// Regions x bands.
    pub sums: Array2<Sums>,
    /// From the tile with the most labelled pixels: their number, each band's place among its
    /// active ones, and the correlation of those.
    shared: (usize, Vec<Option<usize>>, Array2<f32>),
}

/// The images beside the input.
pub(super) struct Others<'a> {
    pub result: &'a mut dyn Source,
    pub labels: &'a mut dyn Source,
}

impl Totals {
    /// Finds the regions, of which there may be so many at `most`.
    pub fn new(source: &mut dyn Source, bands: usize, most: usize) -> Result<Self> {
        let mut labels = BTreeSet::new();
        Window::whole(source.shape()).strips(1, |origin, mut strip| {
            source.read(origin, strip.view_mut()).map_err(Error::Stream)?;
            for &label in strip.iter().filter(|label| **label != 0.0 && !label.is_nan()) {
                if label.fract() != 0.0 || label.abs() > LARGEST {
                    let why = format!("labels must be whole numbers, but one is {label:e}");
                    return Err(Error::InvalidImage(why));
                }
                if labels.insert(label as i64) && labels.len() > most {
                    return Err(Error::InvalidImage(format!(
                        "there are over {most} regions, which is the limit for so many values each"
                    )));
                }
            }
            Ok(())
        })?;
        if labels.is_empty() {
            return Err(Error::InvalidImage(
                "there is no region: every label is 0 or missing".into(),
            ));
        }
        Ok(Self {
            pixels: vec![0; labels.len()],
            sums: Array2::default((labels.len(), bands)),
            labels: labels.into_iter().collect(),
            shared: Default::default(),
        })
    }

    /// Adds the kept part of a `piece`, with its noise if it is a `tile` that has any.
    pub fn add(
        &mut self,
        params: &Params,
        input: &mut dyn Source,
        others: &mut Others<'_>,
        piece: &Piece,
        tile: Option<&Surveyed<'_>>,
        shown: Option<&Shown>,
    ) -> Result<()> {
        let Piece { outer, inner } = piece;
        let bands = self.sums.ncols();
        let regions = self.regions(others.labels, outer)?;
        let members = members(&regions, piece);
        let gains = tile.map(|tile| gains(&regions, &members, tile, shown));
        let mut places = vec![0; self.labels.len()];
        members.iter().enumerate().for_each(|(place, own)| places[own.0 as usize] = place);

        let active = tile.map_or(&[][..], |tile| tile.active);
        let (mut values, mut deviations) = (vec![0.0; active.len()], vec![0.0; active.len()]);
        inner.strips(bands, |origin, strip| {
            let mut after = Array3::zeros(strip.dim());
            let after = read_valid(others.result, params, origin, after.view_mut())?;
            let before = read_valid(input, params, origin, strip)?;
            tile.iter().for_each(|tile| blank_fill(tile.units, before));
            let pixels = before.chunks_exact(bands).zip(after.chunks_exact(bands));
            for (at, (before, after)) in pixels.enumerate() {
                let row = origin[0] + at / inner.columns.len() - outer.rows.start;
                let column = origin[1] + at % inner.columns.len() - outer.columns.start;
                let pixel = row * outer.columns.len() + column;
                let region = regions[pixel] as usize;
                if regions[pixel] == NONE {
                    continue;
                }
                let is_valid = |&band: &usize| {
                    !(before[band] + after[band]).is_nan()
                        && tile.is_none_or(|tile| tile.units[band].is_valid(before[band]))
                };
                let mut sums = self.sums.row_mut(region);
                for band in (0..bands).filter(is_valid) {
                    sums[band].count += 1.0;
                    sums[band].before += before[band];
                    sums[band].after += after[band];
                }
                self.pixels[region] += usize::from((0..bands).any(|band| is_valid(&band)));
                let Some((Surveyed { units, noise, .. }, gains)) = tile.zip(gains.as_ref()) else {
                    continue;
                };
                // The noise is that of the denoised value, which does not follow the noise itself.
                for (value, &band) in values.iter_mut().zip(active) {
                    *value =
                        if is_valid(&band) { units[band].stored(after[band]) as f32 } else { 0.0 };
                }
                noise.deviations(pixel, 0, &values, &mut deviations);
                for (i, &band) in active.iter().enumerate().filter(|own| is_valid(own.1)) {
                    let skewness = noise.stabiliser.skewness(i, values[i], deviations[i]);
                    let deviation = f64::from(deviations[i]) * units[band].scale;
                    let gain = f64::from(gains[[places[region], i]]);
                    sums[band].variance += gain * deviation * deviation;
                    sums[band].skew += gain * gain * f64::from(skewness) * deviation.powi(3);
                }
            }
            Ok(())
        })?;

        let labelled = members.iter().map(|own| own.1.len()).sum();
        if let Some(tile) = tile.filter(|_| labelled > self.shared.0) {
            let places = (0..bands).map(|band| active.binary_search(&band).ok()).collect();
            self.shared = (labelled, places, tile.noise.band_lags().clone());
        }
        Ok(())
    }

    /// The variance of a sum of terms, each with its band and its deviation, in rising order.
    pub fn variance(&self, terms: &[(usize, f64)]) -> f64 {
        let (_, places, lags) = &self.shared;
        let place = |band: usize| places.get(band).copied().flatten();
        let mut variance = 0.0;
        for (at, &(band, own)) in terms.iter().enumerate() {
            variance += own * own;
            for &(other, theirs) in terms[at + 1..].iter().take(lags.ncols()) {
                let pair = place(band).zip(place(other));
                let shared = pair.and_then(|(i, j)| lags.get([i, j - i - 1])).unwrap_or(&0.0);
                variance += 2.0 * f64::from(*shared) * own * theirs;
            }
        }
        variance
    }

    /// The region of each pixel of a window.
    fn regions(&self, labels: &mut dyn Source, window: &Window) -> Result<Vec<u32>> {
        let mut regions = Vec::with_capacity(window.pixels());
        window.strips(1, |origin, mut strip| {
            labels.read(origin, strip.view_mut()).map_err(Error::Stream)?;
            let place = |&own: &f64| self.labels.binary_search(&(own as i64));
            regions.extend(strip.iter().map(|own| place(own).map_or(NONE, |at| at as u32)));
            Ok(())
        })?;
        Ok(regions)
    }
}

/// The noise of a tile as what was removed from it shows it.
pub(super) fn shown(
    run: &RunContext<'_>,
    images: [&mut dyn Source; 2],
    Surveyed { piece: Piece { outer, .. }, units, active, noise }: &Surveyed<'_>,
) -> Result<Option<Shown>> {
    let shape = [outer.rows.len(), outer.columns.len(), active.len()];
    let [rows, columns, bands] = Shown::window(shape);
    let mut parts = [(); 2].map(|()| Array3::zeros((rows.len(), columns.len(), bands.len())));
    let mut line = Array3::zeros((1, columns.len(), units.len()));
    for (source, part) in images.into_iter().zip(&mut parts) {
        for (row, mut to) in rows.clone().zip(part.outer_iter_mut()) {
            let origin = [outer.rows.start + row, outer.columns.start + columns.start];
            let line = read_valid(source, &run.params, origin, line.view_mut())?;
            for ((column, i), to) in to.indexed_iter_mut() {
                let band = active[bands.start + i];
                *to = units[band].stored(line[column * units.len() + band]) as f32;
            }
        }
    }
    noise.shown(&run.runner, shape, parts)
}

/// Each region in the kept part of a piece, with its pixels there.
fn members(regions: &[u32], piece: &Piece) -> Vec<(u32, Vec<usize>)> {
    let (kept, columns) = (piece.kept(), piece.outer.columns.len());
    let counts = |&pixel: &usize| regions[pixel] != NONE && kept.contains(pixel, columns);
    let mut pixels: Vec<usize> = (0..regions.len()).filter(counts).collect();
    pixels.sort_by_key(|&pixel| regions[pixel]);
    let groups = pixels.chunk_by(|&a, &b| regions[a] == regions[b]);
    groups.map(|own| (regions[own[0]], own.to_vec())).collect()
}

/// For each of the `members` and each active band, the variance of its sum over that which its
/// pixels would give if they shared no noise.
fn gains(
    regions: &[u32],
    members: &[(u32, Vec<usize>)],
    tile: &Surveyed<'_>,
    shown: Option<&Shown>,
) -> Array2<f32> {
    let mut gains = Array2::ones((members.len(), tile.active.len()));
    if !tile.noise.is_grainy() {
        return gains;
    }
    let lags: Vec<[Lags; 2]> = (0..tile.active.len()).map(|i| tile.noise.pixel_lags(i)).collect();
    let (rows, columns) = (tile.piece.outer.rows.len(), tile.piece.outer.columns.len());
    let near = |at: usize, length: usize| at.saturating_sub(REACH)..length.min(at + REACH + 1);
    for ((region, pixels), mut gains) in members.iter().zip(gains.rows_mut()) {
        let mut pairs = [[0u64; REACH + 1]; REACH + 1];
        for (row, column) in pixels.iter().map(|pixel| (pixel / columns, pixel % columns)) {
            for down in near(row, rows) {
                let (line, pairs) = (&regions[down * columns..], &mut pairs[down.abs_diff(row)]);
                for across in near(column, columns) {
                    pairs[across.abs_diff(column)] += u64::from(line[across] == *region);
                }
            }
        }
        let gain = |[down, across]: &[Lags; 2]| {
            let line = |pairs: &[u64; REACH + 1]| -> f64 {
                pairs.iter().zip(across).map(|(&count, lag)| count as f64 * lag).sum()
            };
            pairs.iter().zip(down).map(|(pairs, lag)| lag * line(pairs)).sum::<f64>()
                / pixels.len() as f64
        };
        let raised = shown
            .map_or(1.0, |own| (own.variance * gain(&own.lags) / gain(&own.modelled)).max(1.0));
        gains.iter_mut().zip(&lags).for_each(|(to, own)| *to = (raised * gain(own)) as f32);
    }
    gains
}

//! The option `fill`: which missing samples the rest determines, and how well.

mod bands;
mod components;
mod neighbours;
mod spectra;

use ndarray::Array3;

use super::borrow::{Guide, Place};
use super::gaps::Mask;
use super::noise_model::TileNoise;
use crate::Result;
use crate::image::Window;
use crate::linalg::{flat, flat_mut};
use crate::report::Filled;
use crate::stage::RunContext;
pub(crate) use bands::Interpolant;
use neighbours::Between;
use spectra::{Spectra, lacking};

/// A gap of so many pixels across is always closed, with whatever error. Chosen.
const THIN: usize = 2;
/// The rows that are estimated at once. Chosen: it bounds the memory.
const STRIP: usize = 16;

/// What a tile fills.
#[derive(Default)]
pub(crate) struct Fill {
    /// The missing samples, and those of them that stay so unless their whole band is filled.
    missing: Mask,
    undetermined: Mask,
    /// The bands that are filled whole.
    pub bands: Vec<Interpolant>,
    pub filled: Filled,
}

/// The value of the sample `at` in the result, and the variance that its gap adds.
struct Estimate {
    at: usize,
    value: f32,
    variance: f32,
    /// Whether that holds the error of denoising too.
    is_whole: bool,
}

impl Fill {
    /// Completes the `result` and its standard `errors`, which are in the tile's units or empty.
    /// Samples within `kept` are counted.
    pub fn new(
        run: &RunContext<'_>,
        (result, errors): (&mut Array3<f32>, &mut Array3<f32>),
        (measured, noise): (&Array3<f32>, &TileNoise),
        (place, kept): (Place<'_>, &Window),
        guide: Option<&Guide>,
    ) -> Result<Self> {
        let runner = &run.runner;
        runner.enter("filling")?;
        let (rows, columns, depth) = result.dim();
        let is_bad = |&band: &usize| {
            run.params.skip_bands.contains(&(band as f64 + 1.0))
                || (0..rows * columns).all(|pixel| place.missing.holds(pixel, band))
        };
        let bad: Vec<usize> = (0..place.units.len()).filter(is_bad).collect();
        if bad.is_empty() && place.missing.is_empty() {
            return Ok(Self::default());
        }
        let spectra = Spectra::fit(runner, [&*result, measured], noise, place)?;
        let mut undetermined = place.missing.clone();
        for top in (0..rows).step_by(STRIP) {
            let row = |row: usize| estimate_row(result, row, place, &spectra, guide);
            for Estimate { at, value, variance, is_whole } in
                runner.map(top..rows.min(top + STRIP), row)?.into_iter().flatten()
            {
                flat_mut(result)[at] = value;
                if let Some(error) = flat_mut(errors).get_mut(at) {
                    *error = variance.sqrt().hypot(if is_whole { 0.0 } else { *error });
                }
                undetermined.remove(at / depth, place.active[at % depth]);
            }
        }
        let bands = bad.iter().filter_map(|&band| Interpolant::fit(band, result, place, &spectra));
        let mut fill = Self {
            missing: place.missing.clone(),
            undetermined,
            bands: bands.collect(),
            filled: Filled::default(),
        };
        fill.count(place, kept, &bad);
        Ok(fill)
    }

    /// Whether a sample of an active band was missing, and has a value in the result.
    pub fn fills(&self, pixel: usize, band: usize) -> bool {
        self.missing.holds(pixel, band) && !self.undetermined.holds(pixel, band)
    }

    /// Whether a pixel has all that a band is interpolated from.
    pub fn can_interpolate(&self, pixel: usize, band: &Interpolant) -> bool {
        band.sources().all(|source| !self.undetermined.holds(pixel, source))
    }

    fn count(&mut self, place: Place<'_>, kept: &Window, bad: &[usize]) {
        let columns = place.window.columns.len();
        let mut filled = Filled::default();
        for pixel in (0..place.window.pixels()).filter(|&pixel| kept.contains(pixel, columns)) {
            let single = place.active.iter().copied().filter(|&band| self.fills(pixel, band));
            let whole = self.bands.iter().filter(|own| self.can_interpolate(pixel, own));
            for band in single.chain(whole.map(|own| own.band)) {
                filled.samples += 1;
                filled.were_missing += usize::from(self.missing.holds(pixel, band));
            }
        }
        (filled.bands, filled.bands_left) =
            bad.iter().partition(|&&band| self.bands.iter().any(|own| own.band == band));
        self.filled = filled;
    }
}

/// The missing samples of a row that other frames, other bands or neighbours determine.
fn estimate_row(
    result: &Array3<f32>,
    row: usize,
    place: Place<'_>,
    spectra: &Spectra,
    guide: Option<&Guide>,
) -> Vec<Estimate> {
    let (_, columns, depth) = result.dim();
    let mut estimates = Vec::new();
    let mut given = spectra.components.given(Vec::new());
    for pixel in row * columns..(row + 1) * columns {
        let lacking = lacking(place, pixel);
        if lacking.is_empty() {
            continue;
        }
        // Neighbours mostly lack the same bands.
        if lacking != given.lacking {
            given = spectra.components.given(lacking);
        }
        let own = &flat(result)[pixel * depth..][..depth];
        for (&i, by_bands) in given.lacking.iter().zip(spectra.estimate(&given, own)) {
            let limit = spectra.limit(i).powi(2);
            let by_neighbours = || {
                let Between { value, variance, width } = Between::find(result, place, pixel, i)?;
                (width <= THIN || variance <= limit).then_some([value, variance])
            };
            let by_frames = guide.and_then(|guide| guide.fill(place, pixel, place.active[i]));
            let best = by_frames.map(|[value, error]| [value, error * error]).or_else(|| {
                let is_good = by_bands.is_some_and(|own| own[1] < spectra.deviations[i].powi(2));
                let other = if is_good { None } else { by_neighbours() };
                by_bands.into_iter().chain(other).min_by(|a, b| a[1].total_cmp(&b[1]))
            });
            let (at, is_whole) = (pixel * depth + i, by_frames.is_some());
            estimates.extend(best.map(|[value, variance]| Estimate {
                at,
                value,
                variance,
                is_whole,
            }));
        }
    }
    estimates
}

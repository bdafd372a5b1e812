//! A frame of a series borrows from the result that it had together with other frames.
//!
//! That result is the better one where the frames agree, but it spreads what happened in one frame
//! over all. So it is refused wherever it fits the measurements much worse than the frame's own.

use ndarray::{Array2, Array3, ArrayView2, Zip};

use super::gaps::Mask;
use super::load::Units;
use super::safeguard::Removed;
use crate::Result;
use crate::exec::Runner;
use crate::image::Window;
use crate::linalg::{flat, flat_mut};
use crate::stats::{FALSE_ALARMS, median, robust_sigma, spread};

/// The pixels to each side over which the fits are compared. Chosen: larger events are components of
/// their own in the joint result.
const REACHES: [usize; 4] = [0, 1, 3, 7];
/// The places from which the usual difference of the fits is taken. Chosen for speed.
const SAMPLE: usize = 4096;

/// The joint result for one whole frame, over all bands and in the data's units.
pub(crate) struct Guide {
    /// The share of the way that the frame goes from its own result to this one.
    pub weight: f32,
    /// Less the `centres` of their bands, so that single precision holds them. NaN stands for none.
    pub values: Array3<f32>,
    pub centres: Vec<f64>,
    /// The standard errors, and whether each sample was filled; each empty unless it is wanted.
    pub errors: Array3<f32>,
    pub filled: Array3<bool>,
}

/// What a tile's samples stand for.
#[derive(Clone, Copy)]
pub(crate) struct Place<'a> {
    /// The tile within its image.
    pub window: &'a Window,
    /// For all bands.
    pub units: &'a [Units],
    pub active: &'a [usize],
    pub missing: &'a Mask,
}

impl Place<'_> {
    /// Where a pixel's samples start in an image that has this many `columns`.
    fn start(&self, pixel: usize, columns: usize) -> usize {
        let Window { rows, columns: own } = self.window;
        ((rows.start + pixel / own.len()) * columns + own.start + pixel % own.len())
            * self.units.len()
    }
}

impl Guide {
    /// The value and the standard error of the sample `at`, in a tile's `units` of its `band`.
    #[inline]
    fn stored(&self, at: usize, band: usize, units: &Units) -> [f32; 2] {
        let value = self.centres[band] + f64::from(flat(&self.values)[at]);
        let error = f64::from(*flat(&self.errors).get(at).unwrap_or(&0.0));
        [units.stored(value) as f32, (error / units.scale) as f32]
    }

    /// The same for a missing sample of a tile, if the frames together determine it.
    pub fn fill(&self, place: Place<'_>, pixel: usize, band: usize) -> Option<[f32; 2]> {
        let at = place.start(pixel, self.values.dim().1) + band;
        let own = self.stored(at, band, &place.units[band]);
        (self.filled.as_slice()?.get(at) == Some(&true) && own[0].is_finite()).then_some(own)
    }

    /// The same for each measured band of a pixel that it has, after its place among the active.
    fn spectrum(&self, place: Place<'_>, pixel: usize) -> impl Iterator<Item = (usize, [f32; 2])> {
        let start = place.start(pixel, self.values.dim().1);
        let bands = place.active.iter().enumerate();
        bands
            .filter(move |&(_, &band)| !place.missing.holds(pixel, band))
            .map(move |(i, &band)| (i, self.stored(start + band, band, &place.units[band])))
            .filter(|(_, [value, _])| value.is_finite())
    }

    /// Moves the result towards this one, and with it its standard `errors`, which are in units of
    /// the noise or empty.
    pub fn lend(
        &self,
        runner: &Runner<'_>,
        removed: &mut Removed<'_>,
        place: Place<'_>,
        errors: &mut Array3<f32>,
    ) -> Result<()> {
        let trust = trust(self.misfits(runner, removed, place)?.view());
        let (_, columns, bands) = removed.result.dim();
        let noise = removed.noise;
        let mut errors = flat_mut(errors).chunks_mut(columns * bands);
        let rows = flat_mut(removed.result).chunks_mut(columns * bands).enumerate();
        runner.each(rows.map(|row| (row, errors.next())), |((row, line), mut errors)| {
            let mut deviations = vec![0.0; bands];
            for (column, own) in line.chunks_exact_mut(bands).enumerate() {
                let (pixel, weight) = (row * columns + column, self.weight * trust[[row, column]]);
                noise.deviations(pixel, 0, own, &mut deviations);
                for (i, [value, error]) in self.spectrum(place, pixel) {
                    own[i] += weight * (value - own[i]);
                    // The two errors are taken to go together, which overstates that of the blend.
                    if let Some(errors) = &mut errors {
                        let own = &mut errors[column * bands + i];
                        *own += weight * (error / deviations[i] - *own);
                    }
                }
            }
        })
    }

    /// For each pixel, its chi-squared against the measurements less that of the frame's own result.
    fn misfits(
        &self,
        runner: &Runner<'_>,
        removed: &Removed<'_>,
        place: Place<'_>,
    ) -> Result<Array2<f32>> {
        let (rows, columns, bands) = removed.result.dim();
        let mut misfits = Array2::zeros((rows, columns));
        runner.each(misfits.outer_iter_mut().enumerate(), |(row, mut line)| {
            let mut deviations = vec![0.0; bands];
            for (pixel, misfit) in (row * columns..).zip(&mut line) {
                let (own, measured) = (removed.denoised(pixel), flat(removed.measured));
                removed.noise.deviations(pixel, 0, own, &mut deviations);
                let excess = |(i, [joint, _]): (usize, [f32; 2])| {
                    let y = measured[pixel * bands + i];
                    ((y - joint).powi(2) - (y - own[i]).powi(2)) / deviations[i].powi(2)
                };
                *misfit = self.spectrum(place, pixel).map(excess).filter(|x| x.is_finite()).sum();
            }
        })?;
        Ok(misfits)
    }
}

/// From 1, down to 0 around the places whose `misfits` stand out.
fn trust(misfits: ArrayView2<'_, f32>) -> Array2<f32> {
    let z = FALSE_ALARMS.shared_by(misfits.len() as f64).z;
    let mut trust = Array2::ones(misfits.dim());
    for reach in REACHES {
        let sums = sums_near(misfits, reach);
        let mut sample: Vec<f32> = spread(sums.len(), SAMPLE).map(|at| flat(&sums)[at]).collect();
        let usual = median(&mut sample);
        // The last term is the most that a frame's own result gains by keeping one spot of noise.
        let limit = usual.max(0.0) + z * robust_sigma(sample.iter().map(|x| x - usual)) + z * z;
        let stands_out = sums_near(sums.mapv(|sum| f32::from(sum > limit)).view(), reach + 1);
        Zip::from(&mut trust).and(&stands_out).for_each(|own, &near| *own *= f32::from(near < 0.5));
    }
    sums_near(trust.view(), 1) / sums_near(Array2::ones(trust.dim()).view(), 1)
}

/// The sum over the square with this `reach` around each pixel.
pub(crate) fn sums_near(image: ArrayView2<'_, f32>, reach: usize) -> Array2<f32> {
    let (rows, columns) = image.dim();
    let mut corners = Array2::<f64>::zeros((rows + 1, columns + 1));
    for ((r, c), &x) in image.indexed_iter() {
        corners[[r + 1, c + 1]] =
            f64::from(x) + corners[[r, c + 1]] + corners[[r + 1, c]] - corners[[r, c]];
    }
    let ends = |at: usize, length: usize| [at.saturating_sub(reach), length.min(at + reach + 1)];
    Array2::from_shape_fn((rows, columns), |(row, column)| {
        let ([top, bottom], [left, right]) = (ends(row, rows), ends(column, columns));
        (corners[[bottom, right]] - corners[[top, right]] - corners[[bottom, left]]
            + corners[[top, left]]) as f32
    })
}

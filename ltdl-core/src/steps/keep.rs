//! Keeping signatures unbiased: along them, the result is as it was measured.
//!
//! In units of the noise, what was removed from each pixel goes back in two projections. The first
//! is on each signature and on the part of it that the scene cannot explain. Denoising treats those
//! two unlike, so both are needed for every detector to find all of it. The second is on the
//! matched filters of the input, which then give the same map for the result, noise included.

use std::ops::Range;

use ndarray::{Array1, Array2, Array3, ArrayView1, Axis, concatenate, s};

use crate::config::KeepAs;
use crate::exec::Runner;
use crate::linalg::{eigen_f64, flat, invert_f64, ridged};
use crate::report::PutBack;
use crate::signatures::{as_added, as_multiplied};
use crate::stage::RunContext;
use crate::stats::pca::second_moments;
use crate::stats::spread;
use crate::steps::load::Units;
use crate::steps::safeguard::Removed;
use crate::{Repair, Result, Signatures};

/// Unit vectors that have less energy than this in a direction get only part of it back. Chosen:
/// that loses at most a quarter of this, and spares the noise between two that are alike.
const ALIKE: f64 = 0.04;
/// A signature's window holds the bands in which it has this share of its peak. Chosen.
const WINDOW: f64 = 0.01;
/// With fewer pixels a band, a tile has no matched filter to speak of. Chosen.
const AMPLE: usize = 4;
/// Derived: about the error of a covariance that is summed in single precision.
const RIDGE: f64 = 1e-7;
/// A repair is undone if a signature explains it to within so many deviations of the noise, and
/// this share of its size. Chosen.
const MISFIT: [f64; 2] = [3.0, 0.1];
/// The pixels that are held at once, and those that give a band's typical noise. Chosen.
const BATCH: usize = 4096;

/// What goes back into each pixel of a tile. Columns are for its active bands.
pub(crate) struct Keeper {
    /// Each band's typical noise, in the data's units.
    sigmas: Array1<f64>,
    /// In units of that, `writes' reads removed` goes back.
    reads: Array2<f64>,
    writes: Array2<f64>,
}

impl Keeper {
    pub fn new(
        run: &RunContext<'_>,
        signatures: &Signatures,
        removed: &Removed<'_>,
        (units, active, holes): (&[Units], &[usize], &[bool]),
    ) -> Result<Self> {
        run.runner.enter("signatures")?;
        let (rows, columns, bands) = removed.result.dim();
        let pixels: Vec<usize> =
            (0..rows * columns).filter(|&pixel| holes.get(pixel) != Some(&true)).collect();
        let typical = typical_noise(removed, &pixels);
        let (mean, measured) = moments(&run.runner, removed.measured, &pixels, &typical)?;
        let (_, scene) = moments(&run.runner, removed.result, &pixels, &typical)?;
        let sigmas = Array1::from_shape_fn(bands, |i| typical[i] * units[active[i]].scale);
        let light = Array1::from_shape_fn(bands, |i| {
            units[active[i]].centre + units[active[i]].scale * mean[i]
        });

        // Each signature in each way that it may act, with its window.
        let mut targets = Vec::new();
        for spectrum in signatures.spectra().rows() {
            let ways = [
                (KeepAs::Multiplied, as_added(spectrum), Array1::ones(bands)),
                (KeepAs::Added, as_multiplied(spectrum), light.clone()),
            ];
            for (_, own, factor) in ways.iter().filter(|way| way.0 != run.params.keep_as) {
                let own = own.select(Axis(0), active);
                targets.push((&own * factor / &sigmas, window(own.view())));
            }
        }

        let unexplained = invert_f64(&(ridged(&scene, RIDGE) + Array2::<f64>::eye(bands)));
        let mut vectors: Vec<Array1<f64>> = targets.iter().map(|own| own.0.clone()).collect();
        vectors.extend(unexplained.iter().flat_map(|own| targets.iter().map(|to| own.dot(&to.0))));
        let mut filters = Vec::new();
        let mut windows: Vec<Range<usize>> = targets.iter().map(|own| own.1.clone()).collect();
        windows.push(0..bands);
        windows.sort_by_key(|window| (window.start, window.end));
        windows.dedup();
        for window in windows.into_iter().filter(|window| pixels.len() >= AMPLE * window.len()) {
            let within = measured.slice(s![window.clone(), window.clone()]).to_owned();
            let Some(inverse) = invert_f64(&ridged(&within, RIDGE)) else { continue };
            for (target, _) in targets.iter().filter(|to| to.1 == window || window.len() == bands) {
                let mut filter = Array1::zeros(bands);
                let own = inverse.dot(&target.slice(s![window.clone()]));
                filter.slice_mut(s![window.clone()]).assign(&own);
                filters.push(filter);
            }
            run.runner.advance(0.0)?;
        }

        // A filter that is made from a sample has fitted its noise, and loses bands / pixels of a
        // signature. Where that is much, it gets a direction of its own, so no other inherits it.
        vectors.extend(filters.iter().cloned());
        let [first, second] = [vectors, filters].map(|own| projection_root(&own, bands));
        let left = &second - &second.dot(&first.t()).dot(&first);
        let reads = concatenate![Axis(0), first, left].as_standard_layout().into_owned();
        let writes = concatenate![Axis(0), first, second].as_standard_layout().into_owned();
        Ok(Self { sigmas, reads, writes })
    }

    /// For each band, the share of the variance of white noise that goes back.
    pub fn leverages(&self) -> Vec<f32> {
        let mixed = self.reads.dot(&self.reads.t()).dot(&self.writes) * &self.writes;
        mixed.sum_axis(Axis(0)).iter().map(|&x| x as f32).collect()
    }

    /// Corrects the `result` of a pixel. Its `input` and its `repairs` are for all bands, with NaN
    /// for what was not denoised. The result is stored in this range of `integers`, if any.
    pub fn apply(
        &self,
        (input, repairs, active): (&[f64], &[Repair], &[usize]),
        result: &mut [f64],
        integers: Option<[f64; 2]>,
        sums: &mut PutBack,
    ) {
        let mut lost = Array1::from_shape_fn(active.len(), |i| {
            let own = (input[active[i]] - result[i]) / self.sigmas[i];
            if own.is_finite() && repairs[active[i]] != Repair::DeadLine { own } else { 0.0 }
        });
        let mut back = self.part_of(&lost);
        // A small, strong target may have been taken for an impulse, but no impulse may leak back.
        let replaced = (0..active.len()).filter(|&i| repairs[active[i]] != Repair::None);
        let (misfit, allowed) = replaced.clone().fold((0.0, 0.0), |(misfit, allowed), i| {
            let own = MISFIT[0] + MISFIT[1] * lost[i].abs();
            (misfit + (lost[i] - back[i]).powi(2), allowed + own * own)
        });
        if misfit > allowed {
            replaced.for_each(|i| lost[i] = 0.0);
            back = self.part_of(&lost);
        }

        let [least, most] = integers.unwrap_or([f64::NEG_INFINITY, f64::INFINITY]);
        sums.energies.resize(input.len(), [0.0; 2]);
        for (i, &band) in active.iter().enumerate().filter(|(_, band)| !input[**band].is_nan()) {
            result[i] += self.sigmas[i] * back[i];
            sums.energies[band][0] += lost[i] * lost[i];
            sums.energies[band][1] += back[i] * back[i];
            sums.samples += 1;
            sums.saturated += usize::from(result[i] < least - 0.5 || result[i] > most + 0.5);
        }
    }

    fn part_of(&self, lost: &Array1<f64>) -> Array1<f64> {
        let mut back = Array1::zeros(lost.len());
        for (read, write) in self.reads.rows().into_iter().zip(self.writes.rows()) {
            back.scaled_add(read.dot(lost), &write);
        }
        back
    }
}

/// The root mean square of each band's deviation, in the tile's units.
fn typical_noise(removed: &Removed<'_>, pixels: &[usize]) -> Array1<f64> {
    let mut deviations = vec![0.0; removed.result.dim().2];
    let mut sums = Array1::<f64>::zeros(deviations.len());
    for pixel in spread(pixels.len(), BATCH).map(|index| pixels[index]) {
        removed.noise.deviations(pixel, 0, removed.denoised(pixel), &mut deviations);
        sums.iter_mut().zip(&deviations).for_each(|(sum, &x)| *sum += f64::from(x).powi(2));
    }
    sums.mapv(|sum| (sum / pixels.len().clamp(1, BATCH) as f64).sqrt().max(1e-12))
}

/// The mean of some `pixels`, and their covariance in units of the `noise`.
fn moments(
    runner: &Runner<'_>,
    cube: &Array3<f32>,
    pixels: &[usize],
    noise: &Array1<f64>,
) -> Result<(Array1<f64>, Array2<f64>)> {
    let (bands, count) = (noise.len(), pixels.len() as f64);
    let spectrum = |&pixel: &usize| flat(cube)[pixel * bands..][..bands].iter();
    let mut mean = Array1::<f64>::zeros(bands);
    for pixel in pixels {
        mean.iter_mut().zip(spectrum(pixel)).for_each(|(sum, &x)| *sum += f64::from(x) / count);
    }
    let centres: Vec<f32> = mean.iter().map(|&x| x as f32).collect();
    let mut covariance = Array2::zeros((bands, bands));
    let mut rows = Vec::new();
    for batch in pixels.chunks(BATCH) {
        rows.clear();
        for pixel in batch {
            rows.extend(spectrum(pixel).zip(&centres).map(|(x, centre)| x - centre));
        }
        covariance.scaled_add(batch.len() as f64 / count, &second_moments(runner, &rows, bands)?);
    }
    Ok((mean, covariance / noise / noise.view().insert_axis(Axis(1))))
}

/// From the first to the last band in which a signature shows.
fn window(signature: ArrayView1<'_, f64>) -> Range<usize> {
    let bands = signature.len();
    let shows = |&band: &usize| signature[band].abs() >= WINDOW;
    match ((0..bands).find(shows), (0..bands).rfind(shows)) {
        (Some(first), Some(last)) => first..last + 1,
        _ => 0..bands,
    }
}

/// Orthogonal rows `R` for which `R' R` projects on the `vectors`, fading in the directions that
/// they hardly have.
fn projection_root(vectors: &[Array1<f64>], bands: usize) -> Array2<f64> {
    let mut rows = Array2::zeros((0, bands));
    for vector in vectors {
        let unit = vector / vector.dot(vector).sqrt();
        if unit.iter().all(|x| x.is_finite()) {
            rows.push_row(unit.view()).expect("it has a value a band");
        }
    }
    let (energies, mixes) = eigen_f64(&rows.dot(&rows.t()));
    let count = energies.iter().take_while(|&&energy| energy > 1e-3 * ALIKE).count();
    let mut root = mixes.slice(s![..count, ..]).dot(&rows);
    for (mut row, energy) in root.rows_mut().into_iter().zip(energies) {
        row /= energy.max(ALIKE).sqrt();
    }
    root
}

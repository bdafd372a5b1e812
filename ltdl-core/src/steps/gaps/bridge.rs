//! Guessing the long runs of bands that some pixels lack, as where one of a sensor's two detectors
//! sees less ground.
//!
//! A slab cannot guess them well from the few bands that it has left. The other slabs can, through
//! the principal components of the pixels that have all of them.

use ndarray::{Array1, Array2, Array3, Axis, s};

use super::lacking::Lacking;
use super::slab::bits;
use crate::Result;
use crate::exec::Runner;
use crate::linalg::{eigen_f64, flat, flat_mut, invert_f64};
use crate::stats::pca::{centre, gather, second_moments};
use crate::stats::{eigenvalue_edge, spread};

/// The most pixels that the components are fitted to, and the fewest. Chosen for speed.
const SAMPLE: usize = 8192;
const FEWEST: usize = 64;
/// Chosen: as many as the subspace holds.
const COMPONENTS: usize = 24;
/// The pixels in one task. Tuned for speed.
const TASK: usize = 1024;

impl Lacking {
    fn is_long(&self, mask: u64) -> bool {
        2 * mask.count_ones() as usize >= self.width
    }

    /// The bands of `pixel` that lie in a long run.
    fn long_runs(&self, pixel: usize) -> impl Iterator<Item = usize> {
        let long = self.slabs.iter().filter(move |(_, masks)| self.is_long(masks[pixel]));
        long.flat_map(move |(first, masks)| bits(masks[pixel]).map(move |band| first + band))
    }

    /// Sets each long run of the whitened `cube` to its expectation, given the pixel's other bands.
    pub fn fill(&self, runner: &Runner<'_>, cube: &mut Array3<f32>) -> Result<()> {
        let (rows, columns, bands) = cube.dim();
        let has_any =
            || self.slabs.iter().any(|(_, masks)| masks.iter().any(|&mask| self.is_long(mask)));
        if bands <= self.width || !has_any() {
            return Ok(());
        }
        let complete: Vec<usize> =
            (0..rows * columns).filter(|&pixel| self.long_runs(pixel).next().is_none()).collect();
        if complete.len() < FEWEST {
            return Ok(());
        }
        let (mean, loadings) = factors(runner, cube, &complete)?;
        runner.each(flat_mut(cube).chunks_mut(TASK * bands).enumerate(), |(task, pixels)| {
            // Neighbours mostly lack the same bands.
            let mut lacking = Vec::new();
            let mut posterior = None;
            for (pixel, spectrum) in (task * TASK..).zip(pixels.chunks_exact_mut(bands)) {
                let own: Vec<usize> = self.long_runs(pixel).collect();
                if own.is_empty() || own.len() == bands {
                    continue;
                }
                if own != lacking {
                    let mut seen = loadings.clone();
                    own.iter().for_each(|&band| seen.row_mut(band).fill(0.0));
                    posterior =
                        invert_f64(&(seen.t().dot(&seen) + Array2::<f64>::eye(seen.ncols())));
                    lacking = own;
                }
                let Some(posterior) = &posterior else { continue };
                let mut centred: Array1<f64> =
                    spectrum.iter().zip(&mean).map(|(x, m)| f64::from(x - m)).collect();
                lacking.iter().for_each(|&band| centred[band] = 0.0);
                let mut evidence = Array1::zeros(loadings.ncols());
                centred
                    .iter()
                    .zip(loadings.rows())
                    .for_each(|(&x, row)| evidence.scaled_add(x, &row));
                let scores = posterior.dot(&evidence);
                lacking.iter().for_each(|&band| {
                    spectrum[band] = mean[band] + loadings.row(band).dot(&scores) as f32
                });
            }
        })
    }
}

/// The mean spectrum of these pixels, and as columns their leading components, each as long as its
/// signal's deviation.
fn factors(
    runner: &Runner<'_>,
    cube: &Array3<f32>,
    pixels: &[usize],
) -> Result<(Vec<f32>, Array2<f64>)> {
    let bands = cube.dim().2;
    let sample: Vec<usize> = spread(pixels.len(), SAMPLE).map(|i| pixels[i]).collect();
    let copy = |&pixel: &usize, row: &mut [f32]| {
        row.copy_from_slice(&flat(cube)[pixel * bands..][..bands])
    };
    let mut spectra = gather(runner, &sample, bands, copy)?;
    let mean = centre(&mut spectra, bands);
    let (values, vectors) = eigen_f64(&second_moments(runner, &spectra, bands)?);
    let edge = eigenvalue_edge(bands as f64, sample.len() as f64);
    let deviations: Array1<f64> =
        values.iter().take(COMPONENTS).map(|value| (value - edge).max(0.0).sqrt()).collect();
    let loadings = &vectors.slice(s![..deviations.len(), ..]) * &deviations.insert_axis(Axis(1));
    Ok((mean, loadings.t().as_standard_layout().into_owned()))
}

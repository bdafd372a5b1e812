//! Pixels that are far outside the range of the rest, as from dividing by a dead element.
//!
//! In single precision, one of them would drown every covariance that it is part of. So they are
//! treated as holes, and come back as they were.

use ndarray::Array3;

use crate::Result;
use crate::exec::Runner;
use crate::linalg::simd::vectorised;
use crate::linalg::{flat, flat_mut};

/// In a tile's units, where nearly all samples lie within 1. Derived: its square times the ratio of
/// signal to noise of a good image is what single precision resolves.
const WILD: f32 = 32.0;

/// Each pixel with its spectrum.
#[derive(Default)]
pub(crate) struct Wild(Vec<(usize, Vec<f32>)>);

impl Wild {
    /// Leaves NaN in the pixels that are wild in over half of their bands, and in more than two.
    /// One that is so in fewer, or along with much of its line, is for the repairs to judge.
    pub fn take(runner: &Runner<'_>, cube: &mut Array3<f32>) -> Result<Self> {
        let (rows, columns, bands) = cube.dim();
        let lines = flat(cube).chunks((columns * bands).max(1)).enumerate();
        let found = runner.map(lines, |(row, samples)| {
            let count = |values: &[f32]| {
                vectorised!(|_| values.iter().fold(0u32, |n, x| n + u32::from(x.abs() > WILD)))
            };
            let pixels = (row * columns..)
                .zip(samples.chunks_exact(bands))
                .take(if count(samples) > 0 { columns } else { 0 });
            let wild = pixels.filter(|(_, spectrum)| count(spectrum) as usize > (bands / 2).max(2));
            wild.map(|(pixel, spectrum)| (pixel, spectrum.to_vec())).collect::<Vec<_>>()
        })?;
        let mut wild = Self(found.concat());
        let mut counts = [vec![0; rows], vec![0; columns]];
        for (pixel, _) in &wild.0 {
            counts[0][pixel / columns] += 1;
            counts[1][pixel % columns] += 1;
        }
        wild.0.retain(|(at, _)| {
            4 * counts[0][at / columns] <= columns && 4 * counts[1][at % columns] <= rows
        });
        wild.0
            .iter()
            .for_each(|(pixel, _)| flat_mut(cube)[pixel * bands..][..bands].fill(f32::NAN));
        Ok(wild)
    }

    pub fn put_back(&self, cube: &mut Array3<f32>) {
        for (pixel, spectrum) in &self.0 {
            let own = flat_mut(cube)[pixel * spectrum.len()..].iter_mut().zip(spectrum);
            own.filter(|(_, x)| !x.is_nan()).for_each(|(to, x)| *to = *x);
        }
    }
}

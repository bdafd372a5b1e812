//! Pixels that nearest-neighbour projection has repeated. They are one measurement, and get one
//! result.

use std::collections::BTreeSet;

use ndarray::Array3;

use super::blocks::SIDE;
use crate::linalg::simd::vectorised;
use crate::linalg::{flat, flat_mut};
use crate::stats::spread;
use crate::steps::gaps::neighbours;

// These three are chosen.
/// The pixels that are tried, and the share of them that must repeat a neighbour.
const SAMPLE: usize = 2048;
const FEWEST: f32 = 0.01;
/// A larger group of equal pixels is a flat area.
const LARGEST: usize = 64;

/// Counting each measurement once lowers the variance at low frequencies by some factor, and the
/// deviation is taken to fall by this power of it. Tuned: less than a half, as high frequencies
/// gain.
const REGAINED: f64 = 0.25;

#[derive(Default)]
pub(crate) struct Repeats {
    /// The pixels that are in a group, one group after another.
    pixels: Vec<u32>,
    /// The size of each group.
    sizes: Vec<u8>,
}

impl Repeats {
    /// Looks at a tile as it was read, in which NaN marks missing samples.
    pub fn find(cube: &Array3<f32>) -> Self {
        let (rows, columns, bands) = cube.dim();
        let mut repeats = Self::default();
        if bands < 3 || rows < 2 || u32::try_from(rows * columns).is_err() || !are_common(cube) {
            return repeats;
        }
        let spectrum = |pixel: usize| &flat(cube)[pixel * bands..][..bands];
        let mut seen = vec![false; rows * columns];
        let mut group = Vec::new();
        for first in 0..rows * columns {
            if std::mem::replace(&mut seen[first], true) {
                continue;
            }
            group.clear();
            group.push(first);
            let mut done = 0;
            while let Some(&pixel) = group.get(done) {
                for other in neighbours(pixel, rows, columns) {
                    if !seen[other] && are_equal(spectrum(other), spectrum(first)) {
                        seen[other] = true;
                        group.push(other);
                    }
                }
                done += 1;
            }
            if (2..=LARGEST).contains(&group.len()) {
                repeats.pixels.extend(group.iter().map(|&pixel| pixel as u32));
                repeats.sizes.push(group.len() as u8);
            }
        }
        repeats
    }

    /// The pixels that repeat another.
    pub fn count(&self) -> usize {
        self.pixels.len() - self.sizes.len()
    }

    /// Down and across, the share of the pixels that are repeated 1, 2, 3 and more steps on. That
    /// is the correlation which repeating gives to noise. It is `None` without repeats.
    pub fn lags(&self, [rows, columns]: [usize; 2]) -> Option<[Vec<f32>; 2]> {
        let mut lags = [vec![0.0; SIDE - 1], vec![0.0; SIDE - 1]];
        for group in self.groups() {
            for (lags, step) in lags.iter_mut().zip([columns, 1]) {
                for (lag, pairs) in (1..).zip(lags).take(group.len() - 1) {
                    let is_repeated = |&&at: &&u32| group.contains(&(at + (lag * step) as u32));
                    *pairs += group.iter().filter(is_repeated).count() as f64;
                }
            }
        }
        let shares =
            |lags: Vec<f64>| lags.iter().map(|x| *x as f32 / (rows * columns) as f32).collect();
        (self.count() > 0).then(|| lags.map(shares))
    }

    fn groups(&self) -> impl Iterator<Item = &[u32]> {
        let mut rest = &self.pixels[..];
        self.sizes.iter().map_while(move |&size| rest.split_off(..usize::from(size)))
    }

    /// For each of so many `pixels`, the size of its group.
    fn sizes(&self, pixels: usize) -> Vec<u8> {
        let mut sizes = vec![1; pixels];
        let of_pixels = self.sizes.iter().flat_map(|&size| std::iter::repeat_n(size, size.into()));
        self.pixels.iter().zip(of_pixels).for_each(|(&pixel, size)| sizes[pixel as usize] = size);
        sizes
    }

    /// For each of so many `pixels`, how much more its noise adds to a sum than the correlation
    /// says, which holds for a group of the usual size. It is empty without repeats.
    pub fn loudness(&self, pixels: usize) -> Vec<f32> {
        let sizes = if self.sizes.is_empty() { Vec::new() } else { self.sizes(pixels) };
        let usual = sizes.iter().map(|&size| f64::from(size)).sum::<f64>() / pixels as f64;
        sizes.iter().map(|&size| (f32::from(size) / usual as f32).sqrt().max(1.0)).collect()
    }

    /// Weighs how far each pixel of `noisy` lies from `estimate` by one over the size of its group,
    /// so that every measurement counts once. That leaves less noise at low frequencies; both
    /// images are multiplied by the factor that restores it, which is returned.
    pub fn count_once(&self, noisy: &mut Array3<f32>, estimate: &mut Array3<f32>) -> f32 {
        let (rows, columns, depth) = noisy.dim();
        let sizes = self.sizes(rows * columns);
        let pixels = sizes.len() as f64;
        let mean = pixels / (sizes.len() - self.count()) as f64;
        let squares = sizes.iter().map(|&size| f64::from(size)).sum::<f64>();
        let gain = (squares / pixels / mean).powf(REGAINED) as f32;
        let spectra =
            flat_mut(noisy).chunks_exact_mut(depth).zip(flat_mut(estimate).chunks_exact_mut(depth));

        for ((noisy, estimate), size) in spectra.zip(sizes) {
            let weight = mean as f32 / f32::from(size);
            for (y, x) in noisy.iter_mut().zip(estimate) {
                *y = gain * (*x + weight * (*y - *x));
                *x *= gain;
            }
        }
        gain
    }

    /// Gives the pixels of each group their mean spectrum.
    pub fn average(&self, image: &mut Array3<f32>) {
        let depth = image.dim().2;
        let data = flat_mut(image);
        let mut mean = vec![0.0; depth];
        for group in self.groups() {
            mean.fill(0.0);
            for &pixel in group {
                let spectrum = &data[pixel as usize * depth..];
                mean.iter_mut().zip(spectrum).for_each(|(sum, x)| *sum += x / group.len() as f32);
            }
            group
                .iter()
                .for_each(|&pixel| data[pixel as usize * depth..][..depth].copy_from_slice(&mean));
        }
    }
}

/// Missing samples match one another, but a pixel without any data matches none.
fn are_equal(a: &[f32], b: &[f32]) -> bool {
    a.iter().zip(b).all(|(x, y)| x.to_bits() == y.to_bits()) && a.iter().any(|x| !x.is_nan())
}

/// Whether neighbours are equal in all bands far more often than coarse quantisation explains.
fn are_common(cube: &Array3<f32>) -> bool {
    let (rows, columns, bands) = cube.dim();
    let spectrum = |pixel: usize| &flat(cube)[pixel * bands..][..bands];
    // Fill, saturation and darkness are the same spectrum again and again, so each counts once.
    let mut equal = BTreeSet::new();
    let mut unequal = 0.0f32;
    let mut matches = vec![0.0; bands];
    for (i, pixel) in spread((rows - 1) * columns, SAMPLE).enumerate() {
        let step = [1, columns][i % 2];
        let own = spectrum(pixel);
        let next = spectrum(pixel + step);
        if !are_equal(own, next) {
            unequal += 1.0;
            vectorised!(|_| for (count, (x, y)) in matches.iter_mut().zip(own.iter().zip(next)) {
                *count += f32::from((x == y) | x.is_nan());
            });
        } else {
            equal.insert(own.iter().map(|x| x.to_bits()).collect::<Vec<_>>());
        }
    }
    let equal = equal.len() as f32;
    // In quantised data a dark area is equal by chance more often than the image as a whole, so
    // each band's share of matches counts only by its root.
    let chance: f32 = matches.iter().map(|count| (count / unequal.max(1.0)).sqrt()).product();
    equal / (equal + unequal).max(1.0) > FEWEST + 2.0 * chance
}

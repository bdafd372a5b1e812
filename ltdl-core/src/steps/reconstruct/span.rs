//! A run of bands to which a signal may be confined, as the absorption of a gas is.
//!
//! The subspace takes in a part of such a signal, and leaves its negative in the other bands. So
//! the test is the likelihood ratio of what remains, and not the plain energy in the run.

use std::ops::Range;

use ndarray::{Array1, Array2, s};

use crate::linalg::simd::{dot, vectorised};
use crate::linalg::{Mat, eigen_f64, flat, product};

/// The spans are quarters of the spectrum that overlap by half, if it has enough bands. Chosen.
const PARTS: usize = 8;
const FEWEST_BANDS: usize = 24;
/// What keeps a direction of the subspace that lies within the span from being amplified without
/// bound. Chosen.
const RIDGE: f64 = 0.02;

pub(super) struct Span {
    pub bands: Range<usize>,
    /// `G` in `I + G G'`, the inverse covariance of these bands of noise outside the subspace.
    lift: Array2<f32>,
}

impl Span {
    /// The spans to test beside the subspace with these orthonormal rows.
    pub fn all(basis: &Array2<f32>) -> Vec<Self> {
        let (count, bands) = basis.dim();
        let wanted = if bands >= FEWEST_BANDS && 2 * count <= bands { PARTS - 1 } else { 0 };
        let span = |part: usize| {
            let bands = part * bands / PARTS..(part + 2) * bands / PARTS;
            let within = basis.slice(s![.., bands.clone()]).mapv(f64::from);
            let (shares, mut turn) = eigen_f64(&within.dot(&within.t()));
            for (mut row, share) in turn.rows_mut().into_iter().zip(shares) {
                row /= (1.0 + RIDGE - share).sqrt();
            }
            let lift = turn.dot(&within).t().mapv(|x| x as f32).as_standard_layout().into_owned();
            Self { bands, lift }
        };
        (0..wanted).map(span).collect()
    }

    /// Chi-squared for each of the spectra, which lie `outside` the subspace.
    pub fn energies(&self, outside: &Array2<f32>) -> Vec<f32> {
        let (rows, bands) = outside.dim();
        let (width, count) = self.lift.dim();
        let own = &flat(outside)[self.bands.start..];
        let lifted = product(Mat::strided(own, rows, width, bands), Mat::of(&self.lift));
        let mut energies = Vec::with_capacity(rows);
        vectorised!(|simd| {
            for (own, lifted) in own.chunks(bands).zip(flat(&lifted).chunks_exact(count)) {
                energies.push(dot(simd, &own[..width], &own[..width]) + dot(simd, lifted, lifted));
            }
        });
        energies
    }

    /// The part of a spectrum that a signal in the span explains, outside the subspace.
    pub fn explained(&self, basis: &Array2<f32>, spectrum: &Array1<f32>) -> Array1<f32> {
        let outside = |spectrum: &Array1<f32>| spectrum - &basis.dot(spectrum).dot(basis);
        let own = outside(spectrum).slice_move(s![self.bands.clone()]);
        let mut signal = Array1::zeros(spectrum.len());
        signal
            .slice_mut(s![self.bands.clone()])
            .assign(&(self.lift.dot(&own.dot(&self.lift)) + own));
        outside(&signal)
    }
}

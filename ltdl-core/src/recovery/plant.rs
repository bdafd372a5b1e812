//! Features, and the image that they go into.

use ndarray::{Array1, Array2, Array3, ArrayView3, Zip, s};

/// The width of the line that is planted without a signature, in bands, and the fewest bands for
/// which it is wider than one. Chosen.
pub(super) const LINE: usize = 3;
pub(super) const FEW_BANDS: usize = 12;

pub(super) enum Spectrum {
    /// At a random band.
    Line,
    Added(Array1<f64>),
    Multiplied(Array1<f64>),
}

/// The part of the image that features go into.
pub(super) struct Ground {
    pub noisy: Array3<f64>,
    pub denoised: Array3<f64>,
    /// 0 for a band that is not denoised.
    pub sigmas: Array1<f64>,
    /// The values that were found to mark missing samples.
    pub fill: Vec<f64>,
    pub spectrum: Spectrum,
}

/// In units of each band's sigma, with a length of 1.
pub(super) struct Feature {
    corner: [usize; 2],
    first_band: usize,
    pub samples: Array3<f64>,
}

/// Enough to make a feature again: its middle, and the band of a line.
#[derive(Clone, Copy)]
pub(super) struct Site(pub [usize; 2], pub usize);

fn bell(offset: f64, width: usize) -> f64 {
    if width > 1 {
        (-4.0 * (offset / width as f64).powi(2)).exp2()
    } else {
        f64::from(offset == 0.0)
    }
}

/// A Gaussian of this full width at half maximum, as far as it has about 2% of its peak.
pub(super) fn spot(width: usize) -> Array2<f64> {
    let reach = if width > 1 { width + width / 4 } else { 0 };
    Array2::from_shape_fn([2 * reach + 1; 2], |(row, column)| {
        bell((row as f64 - reach as f64).hypot(column as f64 - reach as f64), width)
    })
}

impl Ground {
    /// `None` if over a tenth of it would fall on samples that are not denoised.
    pub fn feature(&self, spot: &Array2<f64>, Site(middle, centre): Site) -> Option<Feature> {
        let corner = middle.map(|at| at - spot.nrows() / 2);
        let all = self.sigmas.len();
        let width = if all < FEW_BANDS { 1 } else { LINE };
        let bands = match self.spectrum {
            Spectrum::Line => centre.saturating_sub(width)..all.min(centre + width + 1),
            _ => 0..all,
        };
        let mut lost = 0.0;
        let shape = (spot.nrows(), spot.ncols(), bands.len());
        let samples = Array3::from_shape_fn(shape, |(row, column, i)| {
            let at @ [.., band] = [corner[0] + row, corner[1] + column, bands.start + i];
            let (before, after, sigma) = (self.noisy[at], self.denoised[at], self.sigmas[band]);
            let is_denoised =
                before.is_finite() && !(before == after && self.fill.contains(&before));
            let own = spot[[row, column]]
                * match &self.spectrum {
                    _ if sigma == 0.0 => 0.0,
                    Spectrum::Line => bell(band as f64 - centre as f64, width),
                    Spectrum::Added(own) => own[band] / sigma,
                    Spectrum::Multiplied(own) => own[band] * after / sigma,
                };
            lost += if is_denoised { 0.0 } else { own * own };
            if is_denoised { own } else { 0.0 }
        });
        let energy = samples.iter().map(|x| x * x).sum::<f64>();
        (energy.is_normal() && lost < 0.1 * energy).then(|| Feature {
            corner,
            first_band: bands.start,
            samples: samples / energy.sqrt(),
        })
    }

    /// How much of a `feature` an `image` has beyond the denoised one.
    pub fn amount(&self, feature: &Feature, image: &Array3<f64>) -> f64 {
        let (own, denoised) = (feature.within(image), feature.within(&self.denoised));
        let sigmas = self.sigmas.slice(s![feature.bands()]);
        let samples = Zip::from(&feature.samples).and(own).and(denoised).and_broadcast(sigmas);
        samples.fold(
            0.0,
            |sum, &weight, own, denoised, sigma| {
                if weight == 0.0 { sum } else { sum + weight * (own - denoised) / sigma }
            },
        )
    }

    pub fn plant(&self, feature: &Feature, strength: f64, image: &mut Array3<f64>) {
        let ([top, left], (rows, columns, _)) = (feature.corner, feature.samples.dim());
        let added = &feature.samples * &self.sigmas.slice(s![feature.bands()]);
        let within = s![top..top + rows, left..left + columns, feature.bands()];
        image.slice_mut(within).scaled_add(strength, &added);
    }
}

impl Feature {
    fn bands(&self) -> std::ops::Range<usize> {
        self.first_band..self.first_band + self.samples.dim().2
    }

    fn within<'a>(&self, image: &'a Array3<f64>) -> ArrayView3<'a, f64> {
        let ([top, left], (rows, columns, _)) = (self.corner, self.samples.dim());
        image.slice(s![top..top + rows, left..left + columns, self.bands()])
    }
}

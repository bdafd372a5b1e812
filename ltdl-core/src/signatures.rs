//! Spectra that a study is about.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2};

use crate::{Error, Result};

/// Chosen: each leaves the noise of up to six bands, so more leave nothing to denoise.
const MOST: usize = 64;
/// A transmittance comes this near to 1 or 100%, and most of it lies above half of that. Chosen.
const CLEAR: f64 = 0.02;

/// Spectra with one value for each band of an image, for [`Denoiser::set_signatures`].
///
/// Neither their scale nor their sign matters. One that multiplies the scene is an absorption
/// coefficient or a transmittance.
///
/// [`Denoiser::set_signatures`]: crate::Denoiser::set_signatures
#[derive(Clone, Debug, PartialEq)]
pub struct Signatures {
    spectra: Array2<f64>,
    names: Vec<String>,
}

impl Signatures {
    /// From up to 64 spectra x bands. Those without one of the `names` are numbered from 1.
    pub fn new(spectra: Array2<f64>, names: &[String]) -> Result<Self> {
        let refuse = |why: String| Err(Error::InvalidOption(why));
        if spectra.is_empty() {
            return refuse("there is no signature".into());
        }
        if spectra.nrows() > MOST {
            return refuse(format!(
                "there are {} signatures, and the limit is {MOST}; give only those that matter",
                spectra.nrows()
            ));
        }
        let name = |index: usize| match names.get(index) {
            Some(name) if !name.is_empty() => name.clone(),
            _ => format!("signature {}", index + 1),
        };
        let names: Vec<String> = (0..spectra.nrows()).map(name).collect();
        for (spectrum, name) in spectra.rows().into_iter().zip(&names) {
            if !spectrum.iter().all(|x| x.is_finite()) {
                return refuse(format!("'{name}' lacks a value: each band needs a finite number"));
            }
            if spectrum.iter().all(|&x| x == 0.0) {
                return refuse(format!("'{name}' is 0 in every band"));
            }
        }
        Ok(Self { spectra, names })
    }

    /// Spectra x bands.
    pub fn spectra(&self) -> ArrayView2<'_, f64> {
        self.spectra.view()
    }

    /// One for each spectrum.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    pub(crate) fn check(&self, bands: usize) -> Result<()> {
        match self.spectra.ncols() {
            own if own == bands => Ok(()),
            own => Err(Error::InvalidOption(format!(
                "the signatures have {own} values each, but the image has {bands} bands"
            ))),
        }
    }
}

/// A spectrum as what it adds to the scene, with a peak of 1.
pub(crate) fn as_added(spectrum: ArrayView1<'_, f64>) -> Array1<f64> {
    &spectrum / spectrum.fold(f64::MIN_POSITIVE, |peak, x| x.abs().max(peak))
}

/// A spectrum as the share of the scene that it adds, with a peak of 1.
pub(crate) fn as_multiplied(spectrum: ArrayView1<'_, f64>) -> Array1<f64> {
    let peak = spectrum.fold(f64::MIN, |peak, &x| x.max(peak));
    let full = if peak > 2.0 { 100.0 } else { 1.0 };
    let clear = spectrum.iter().filter(|&&x| x > 0.5 * full).count();
    let is_transmittance = (peak / full - 1.0).abs() <= CLEAR
        && 2 * clear > spectrum.len()
        && spectrum.iter().all(|&x| x > 0.0)
        && spectrum.iter().any(|&x| x < peak);
    if is_transmittance { as_added((&spectrum / full).ln().view()) } else { as_added(spectrum) }
}

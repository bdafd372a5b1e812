//! What the pictures of a run need to know about its image.

use ltdl_core::{BandNoise, Noise};
use ltdl_file::Input;

pub struct Subject<'a> {
    pub noise: &'a Noise,
    /// The number that the user knows each band by.
    pub band_numbers: Vec<usize>,
    /// The first pixel's row and column in the file, from 0.
    pub origin: [usize; 2],
    /// Each band's wavelength in nanometres, or nothing.
    pub wavelengths: Vec<f64>,
}

impl<'a> Subject<'a> {
    pub fn of(input: &Input, noise: &'a Noise) -> Self {
        Self {
            noise,
            band_numbers: input.band_numbers.clone(),
            origin: input.origin,
            wavelengths: input.nanometres(),
        }
    }

    /// The bands that were denoised, or all if none was.
    fn candidates(&self) -> Vec<usize> {
        let all = 0..self.band_numbers.len();
        let changed: Vec<usize> =
            all.clone().filter(|&band| !self.noise.bands[band].unchanged).collect();
        if changed.is_empty() { all.collect() } else { changed }
    }

    /// True colour where the wavelengths allow; else bands spread over the spectrum, the longest as
    /// red.
    pub fn composite(&self) -> [usize; 3] {
        let bands = self.candidates();
        let nearest = |nanometres: f64| {
            let distance = |band: usize| {
                self.wavelengths.get(band).map_or(f64::MAX, |at| (at - nanometres).abs())
            };
            bands
                .iter()
                .copied()
                .filter(|&band| distance(band) < 40.0)
                .min_by(|&a, &b| distance(a).total_cmp(&distance(b)))
        };
        match [640.0, 550.0, 470.0].map(nearest) {
            [Some(red), Some(green), Some(blue)] => [red, green, blue],
            _ if self.band_numbers.len() == 3 => [0, 1, 2],
            _ => [5, 3, 1].map(|sixths| bands[bands.len() * sixths / 6]),
        }
    }

    /// The band with the least signal for its noise, which does not depend on the bands' units.
    pub fn noisiest(&self) -> usize {
        let snr = |band: &usize| self.noise.bands[*band].snr_db.unwrap_or(f64::INFINITY);
        self.candidates().into_iter().min_by(|a, b| snr(a).total_cmp(&snr(b))).unwrap_or(0)
    }

    pub fn series(&self, value: impl Fn(&BandNoise) -> Option<f64>) -> Vec<(usize, Option<f64>)> {
        let values = self.noise.bands.iter().map(|band| value(band).filter(|_| !band.unchanged));
        self.band_numbers.iter().copied().zip(values).collect()
    }
}

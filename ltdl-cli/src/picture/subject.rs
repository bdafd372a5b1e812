//! What the pictures of a run need to know about its image.

use std::collections::BTreeSet;

use anyhow::Result;
use ltdl_core::{Noise, Report};
use ltdl_page::Labels;

use super::plot::{Curve, Plot};
use crate::wording::short;

pub struct Subject<'a> {
    pub noise: &'a Noise,
    pub labels: Labels,
    /// The bands in which the check failed, in order.
    pub failed: Vec<usize>,
}

impl<'a> Subject<'a> {
    pub fn of_noise(labels: Labels, noise: &'a Noise) -> Result<Self> {
        Ok(Self { noise, labels: labels.checked(noise.bands.len())?, failed: Vec::new() })
    }

    pub fn of_run(labels: Labels, report: &'a Report) -> Result<Self> {
        let fails = |band: &usize| report.check.failures.iter().any(|own| own.bands.contains(band));
        let failed = (0..report.shape[2]).filter(fails).collect();
        Ok(Self { failed, ..Self::of_noise(labels, &report.noise)? })
    }

    /// The bands that were denoised, or all if none was.
    fn candidates(&self) -> Vec<usize> {
        let all = 0..self.noise.bands.len();
        let changed: Vec<usize> =
            all.clone().filter(|&band| !self.noise.bands[band].unchanged).collect();
        if changed.is_empty() { all.collect() } else { changed }
    }

    pub fn composite(&self) -> [usize; 3] {
        self.labels.composite(&self.candidates())
    }

    /// The band with the least signal for its noise, which does not depend on the bands' units.
    pub fn noisiest(&self) -> usize {
        let snr = |band: &usize| self.noise.bands[*band].snr_db.unwrap_or(f64::INFINITY);
        self.candidates().into_iter().min_by(|a, b| snr(a).total_cmp(&snr(b))).unwrap_or(0)
    }

    /// Up to `most` of the bands that failed the check: the middles of the longest runs, and then
    /// their ends.
    pub fn failing(&self, most: usize) -> Vec<usize> {
        let mut runs: Vec<_> = self.failed.chunk_by(|a, b| a + 1 == *b).collect();
        runs.sort_by_key(|run| std::cmp::Reverse(run.len()));
        let middles = runs.iter().map(|run| run[run.len() / 2]);
        let mut bands = BTreeSet::new();
        for band in middles.chain(runs.iter().flat_map(|run| [run[0], run[run.len() - 1]])) {
            if bands.len() < most {
                bands.insert(band);
            }
        }
        bands.into_iter().collect()
    }

    /// Its number, and its wavelength if that is known.
    pub fn band(&self, band: usize) -> String {
        let number = self.labels.band_numbers[band];
        let Some(wavelength) = self.labels.wavelengths.get(band) else { return number.to_string() };
        let at = format!("{} {}", short(*wavelength), self.labels.short_wavelength_units());
        format!("{number} ({})", at.trim_end())
    }

    /// A sample in physical units.
    pub fn physical(&self, band: usize, sample: f64) -> f64 {
        let [gain, offset] = self.labels.calibration(band);
        sample * gain + offset
    }

    /// The unit of those in brackets, to follow a title.
    pub fn units(&self) -> String {
        let units = &self.labels.units;
        if units.is_empty() { String::new() } else { format!(" ({units})") }
    }

    /// Each band's `value` at its wavelength or its number.
    pub fn points(&self, value: impl Fn(usize) -> Option<f64>) -> Vec<(f64, Option<f64>)> {
        (0..self.noise.bands.len()).map(|band| (self.position(band), value(band))).collect()
    }

    fn position(&self, band: usize) -> f64 {
        let Labels { wavelengths, band_numbers, .. } = &self.labels;
        wavelengths.get(band).copied().unwrap_or(band_numbers[band] as f64)
    }

    /// A chart along the spectrum, in which the bands that failed are shaded.
    pub fn plot(&self, title: String, curves: Vec<Curve>) -> Plot {
        Plot {
            is_counted: self.labels.wavelengths.is_empty(),
            shaded: self.failed.iter().map(|&band| self.position(band)).collect(),
            ..Plot::new(title, &self.labels.spectral_axis(), curves)
        }
    }
}

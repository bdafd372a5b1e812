//! The part of a run's report that the page shows. It is read from JSON, as the bindings hold it.

use std::ops::Range;

use ltdl_core::{Error, Result};
use serde::{Deserialize, Serialize};

#[derive(Deserialize)]
pub struct Report {
    pub shape: [usize; 3],
    pub noise: Noise,
    pub check: Check,
    pub warnings: Vec<String>,
    pub returned: Returned,
    #[serde(default)]
    pub kept: Kept,
    pub filled: Option<Filled>,
    pub series: Option<Series>,
}

#[derive(Deserialize)]
pub struct Filled {
    pub samples: usize,
    pub note: String,
}

#[derive(Deserialize)]
pub struct Series {
    pub note: String,
}

#[derive(Deserialize)]
pub struct Noise {
    pub bands: Vec<Band>,
    pub notes: Vec<String>,
    pub signal_dependent: bool,
    pub signal_curve: Vec<[f64; 2]>,
    pub level_map: Vec<Level>,
    pub band_correlation: Vec<f64>,
    pub pixel_correlation: [f64; 2],
    pub patterns: Vec<Pattern>,
    pub inferred_fill: Vec<Fill>,
    pub cosmic_rays: Spikes,
    pub point_sources: Spikes,
    pub undecided_spikes: Spikes,
    pub doubtful: Vec<Suspect>,
    pub risky_repairs: Vec<Suspect>,
}

#[derive(Deserialize)]
pub struct Band {
    pub sigma: Option<f64>,
    pub snr_db: Option<f64>,
    pub unchanged: bool,
    pub impulses: usize,
    pub striped_rows: Vec<usize>,
    pub striped_columns: Vec<usize>,
    pub dead_rows: Vec<usize>,
    pub dead_columns: Vec<usize>,
}

#[derive(Deserialize, Serialize)]
pub struct Level {
    row: usize,
    column: usize,
    level: f64,
}

#[derive(Deserialize)]
pub struct Pattern {
    pub kind: String,
    pub degrees: f64,
    pub bands: Vec<usize>,
}

#[derive(Deserialize)]
pub struct Fill {
    pub value: Option<f64>,
}

#[derive(Deserialize)]
pub struct Spikes {
    pub count: usize,
    pub listed: Vec<Spike>,
}

#[derive(Deserialize)]
pub struct Spike {
    pub row: usize,
    pub column: usize,
    pub bands: Range<usize>,
}

#[derive(Deserialize)]
pub struct Suspect {
    pub kind: String,
    pub bands: Vec<usize>,
}

#[derive(Deserialize, Serialize)]
pub struct Check {
    pub tested: bool,
    pub passed: bool,
    pub verdict: String,
    level: Option<f64>,
    correlation: Option<f64>,
    structure: Option<f64>,
    bias: Option<f64>,
    #[serde(skip_serializing)]
    pub failures: Vec<Failure>,
}

#[derive(Deserialize)]
pub struct Failure {
    pub warning: String,
    pub bands: Vec<usize>,
    pub rows: Option<Range<usize>>,
    pub columns: Option<Range<usize>>,
}

#[derive(Deserialize)]
pub struct Returned {
    pub count: usize,
    pub listed: Vec<Feature>,
    pub note: String,
}

#[derive(Deserialize)]
pub struct Feature {
    pub rows: Range<usize>,
    pub columns: Range<usize>,
    pub bands: Range<usize>,
    pub strength: f64,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Kept {
    pub names: Vec<String>,
    pub note: String,
}

impl Report {
    /// Fails unless `json` is the report of a run on an image of this `shape`.
    pub fn parse(json: &str, shape: [usize; 3]) -> Result<Self> {
        let report: Self = serde_json::from_str(json).map_err(|why| {
            Error::InvalidOption(format!("a page needs the report of a denoising run: {why}"))
        })?;
        if report.shape != shape || report.noise.bands.len() != shape[2] {
            return Err(Error::InvalidImage(format!(
                "the report is of an image of shape {:?}, not {shape:?}",
                report.shape
            )));
        }
        Ok(report)
    }

    /// The deviation of a band's noise, or 0.
    pub fn sigma(&self, band: usize) -> f64 {
        self.noise.bands[band].sigma.unwrap_or(0.0)
    }

    /// The bands that were denoised, or all if none was.
    pub fn denoised_bands(&self) -> Vec<usize> {
        let all = 0..self.shape[2];
        let own: Vec<_> = all.clone().filter(|&band| !self.noise.bands[band].unchanged).collect();
        if own.is_empty() { all.collect() } else { own }
    }

    /// The one with the least signal for its noise.
    pub fn noisiest(&self, bands: impl IntoIterator<Item = usize>) -> Option<usize> {
        let snr = |&band: &usize| self.noise.bands[band].snr_db.unwrap_or(f64::INFINITY);
        let known = bands.into_iter().filter(|&band| band < self.shape[2]);
        known.min_by(|a, b| snr(a).total_cmp(&snr(b)))
    }

    pub fn failed_bands(&self) -> Vec<usize> {
        let mut bands: Vec<usize> =
            self.check.failures.iter().flat_map(|failure| failure.bands.clone()).collect();
        bands.sort_unstable();
        bands.dedup();
        bands
    }
}

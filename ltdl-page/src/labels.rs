//! What the user calls an image's pixels, bands and values.

use ltdl_core::{Error, Result};
use serde::{Deserialize, Serialize};

use crate::wording::shortened;

/// The most letters in a name and in the options. Chosen.
const NAME: usize = 120;
const OPTIONS: usize = 2000;

/// Each list is empty, or has an entry for each band.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct Labels {
    /// The name of the image.
    pub title: String,
    /// The numbers of the first row and column.
    pub first: [usize; 2],
    /// The number of each band. Without them, bands count from 1.
    pub band_numbers: Vec<usize>,
    /// The name of each band.
    pub band_names: Vec<String>,
    /// The centre of each band.
    pub wavelengths: Vec<f64>,
    /// Their unit.
    pub wavelength_units: String,
    /// A physical value is `sample * gain + offset`.
    pub gains: Vec<f64>,
    /// See `gains`.
    pub offsets: Vec<f64>,
    /// The unit of the physical values.
    pub units: String,
    /// The run's options, as flags of the command.
    pub options: String,
    /// The checksum of the input's files.
    pub input_sha256: String,
}

impl Default for Labels {
    fn default() -> Self {
        Self {
            title: String::new(),
            first: [1, 1],
            band_numbers: Vec::new(),
            band_names: Vec::new(),
            wavelengths: Vec::new(),
            wavelength_units: String::new(),
            gains: Vec::new(),
            offsets: Vec::new(),
            units: String::new(),
            options: String::new(),
            input_sha256: String::new(),
        }
    }
}

impl Labels {
    /// From a JSON object with any of the fields.
    pub fn parse(json: &str) -> Result<Self> {
        serde_json::from_str(json).map_err(|why| Error::InvalidOption(format!("labels: {why}")))
    }

    /// The same with text of bounded length, and without lists that cannot be drawn.
    pub fn checked(mut self, bands: usize) -> Result<Self> {
        for (name, length) in [
            ("band_numbers", self.band_numbers.len()),
            ("band_names", self.band_names.len()),
            ("wavelengths", self.wavelengths.len()),
            ("gains", self.gains.len()),
            ("offsets", self.offsets.len()),
        ] {
            if length != 0 && length != bands {
                return Err(Error::InvalidOption(format!(
                    "labels: {name} has {length} entries, but the image has {bands} bands"
                )));
            }
        }
        if self.first.iter().any(|&first| first > u32::MAX as usize) {
            return Err(Error::InvalidOption("labels: first is beyond any image".into()));
        }
        let are_finite = |list: &[f64]| list.iter().all(|x| x.is_finite());
        if !are_finite(&self.gains) || !are_finite(&self.offsets) || self.gains.contains(&0.0) {
            (self.gains, self.offsets, self.units) = Default::default();
        }
        let is_one_value = bands > 1 && self.wavelengths.windows(2).all(|two| two[0] == two[1]);
        if !are_finite(&self.wavelengths) || is_one_value {
            self.wavelengths.clear();
        }
        if self.wavelength_units.eq_ignore_ascii_case("unknown") {
            self.wavelength_units.clear();
        }
        if self.band_numbers.is_empty() {
            self.band_numbers = (1..=bands).collect();
        }
        let names = [&mut self.title, &mut self.wavelength_units, &mut self.units];
        for name in names.into_iter().chain(&mut self.band_names) {
            *name = shortened(name, NAME);
        }
        for text in [&mut self.options, &mut self.input_sha256] {
            *text = shortened(text, OPTIONS);
        }
        Ok(self)
    }

    /// The gain and the offset of a band.
    pub fn calibration(&self, band: usize) -> [f64; 2] {
        [self.gains.get(band).map_or(1.0, |&x| x), self.offsets.get(band).map_or(0.0, |&x| x)]
    }

    /// Each band's wavelength in nanometres, or nothing if that is not known.
    pub fn nanometres(&self) -> Vec<f64> {
        let factor = match self.wavelength_units.to_lowercase().as_str() {
            unit if unit.starts_with("nano") || unit == "nm" => 1.0,
            unit if unit.starts_with("micro") || unit == "um" || unit == "\u{b5}m" => 1e3,
            "m" | "meters" | "metres" => 1e9,
            "" | "unknown" if self.wavelengths.iter().all(|&wavelength| wavelength < 30.0) => 1e3,
            "" | "unknown" => 1.0,
            _ => return Vec::new(),
        };
        self.wavelengths.iter().map(|wavelength| wavelength * factor).collect()
    }

    /// Red, green and blue among some `bands` of which there is at least one: true colour where the
    /// wavelengths allow, or else bands spread over the spectrum, the last as red.
    pub fn composite(&self, bands: &[usize]) -> [usize; 3] {
        let wavelengths = self.nanometres();
        let nearest = |nanometres: f64| {
            let distance =
                |band: usize| wavelengths.get(band).map_or(f64::MAX, |at| (at - nanometres).abs());
            let near = bands.iter().copied().filter(|&band| distance(band) < 40.0);
            near.min_by(|&a, &b| distance(a).total_cmp(&distance(b)))
        };
        match [640.0, 550.0, 470.0].map(nearest) {
            [Some(red), Some(green), Some(blue)] => [red, green, blue],
            _ if self.band_numbers.len() == 3 => [0, 1, 2],
            _ => [5, 3, 1].map(|sixths| bands[bands.len() * sixths / 6]),
        }
    }

    /// What the bands lie along, with its unit.
    pub fn spectral_axis(&self) -> String {
        let unit = self.short_wavelength_units();
        let is = |words: &[&str]| words.iter().any(|word| unit.to_lowercase().contains(word));
        let quantity = match () {
            () if self.wavelengths.is_empty() => return "Band".into(),
            () if is(&["cm-1", "1/cm", "cm^-1"]) => "Wavenumber",
            () if ["eV", "keV", "meV"].contains(&unit) => "Energy",
            () if is(&["hz"]) => "Frequency",
            () => "Wavelength",
        };
        if unit.is_empty() { quantity.into() } else { format!("{quantity} ({unit})") }
    }

    /// The symbol of a unit that ENVI spells out.
    pub fn short_wavelength_units(&self) -> &str {
        match self.wavelength_units.to_lowercase().as_str() {
            "nanometers" | "nanometres" => "nm",
            "micrometers" | "micrometres" | "microns" | "um" => "\u{b5}m",
            "wavenumber" => "1/cm",
            _ => &self.wavelength_units,
        }
    }

    /// Bands as runs of their numbers, such as "bands 1-3, 7".
    pub fn named(&self, bands: &[usize]) -> String {
        /// The runs that are named before the list trails off. Chosen: it fits a line.
        const MOST: usize = 6;
        let mut numbers: Vec<usize> =
            bands.iter().filter_map(|&band| self.band_numbers.get(band).copied()).collect();
        numbers.sort_unstable();
        numbers.dedup();
        let run = |run: &[usize]| match run {
            [first, .., last] => format!("{first}-{last}"),
            _ => run[0].to_string(),
        };
        let mut runs: Vec<String> = numbers.chunk_by(|a, b| *a == b - 1).map(run).collect();
        if runs.len() > MOST {
            runs.truncate(MOST);
            runs.push(format!("... ({} in all)", numbers.len()));
        }
        match numbers.len() {
            1 => format!("band {}", runs[0]),
            count if count == self.band_numbers.len() => "all bands".into(),
            _ => format!("bands {}", runs.join(", ")),
        }
    }
}

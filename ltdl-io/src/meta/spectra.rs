//! Spectra as their file has them.

use std::path::PathBuf;

/// Chosen: a line-by-line spectrum of a gas has a few million.
pub(crate) const MOST_VALUES: usize = 1 << 23;

/// Spectra of equal length, from [`read_spectra`](crate::read_spectra).
#[derive(Clone, Debug, Default)]
pub struct Spectra {
    /// Those of the first spectra. One that has none is empty.
    pub names: Vec<String>,
    /// The files on disk that they came from.
    pub files: Vec<PathBuf>,
    /// NaN marks a value that is missing.
    pub(crate) values: Vec<Vec<f64>>,
    pub(crate) wavelengths: Option<Vec<f64>>,
    /// Text that may name the unit of the wavelengths.
    pub(crate) unit: String,
}

//! The size of a microscope's pixel.

use super::envi_value::{items, list};
use crate::base::text::{number, parse_number};

/// ENVI's key for it, and how its value ends.
pub(crate) const HEADER_KEY: &str = "pixel size";
const HEADER_UNITS: &str = "units=Micrometers";

/// Cited: the micrometres in each unit, with its spellings in ImageJ, OME-TIFF and OME-Zarr.
const UNITS: [(f64, &[&str]); 8] = [
    (1e-6, &["pm", "picometer"]),
    (1e-4, &["å", "angstrom"]),
    (1e-3, &["nm", "nanometer"]),
    (1.0, &["µm", "μm", "\\u00b5m", "um", "micron", "micrometer"]),
    (1e3, &["mm", "millimeter"]),
    (1e4, &["cm", "centimeter"]),
    (25_400.0, &["in", "inch"]),
    (1e6, &["m", "meter"]),
];

/// In micrometres.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct PixelSize {
    pub(crate) width: f64,
    pub(crate) height: f64,
}

fn micrometres((size, unit): (f64, &str)) -> Option<f64> {
    let unit = unit.trim().to_lowercase();
    let factor = UNITS.iter().find(|own| own.1.contains(&unit.trim_end_matches('s')))?.0;
    // TIFF's fractions have no more digits than these.
    format!("{:.8e}", size * factor).parse().ok().filter(|own: &f64| own.is_normal() && *own > 0.0)
}

impl PixelSize {
    /// From two lengths with their units, if those are known.
    pub(crate) fn new(width: (f64, &str), height: (f64, &str)) -> Option<Self> {
        Some(Self { width: micrometres(width)?, height: micrometres(height)? })
    }

    /// From the value of ENVI's key. One in the units of a map is none.
    pub(crate) fn from_header(value: &str) -> Option<Self> {
        let [width, height, HEADER_UNITS] = items(value)[..] else { return None };
        Self::new((parse_number(width)?, "um"), (parse_number(height)?, "um"))
    }

    pub(crate) fn header_value(self) -> String {
        list([number(self.width), number(self.height), HEADER_UNITS.to_owned()])
    }
}

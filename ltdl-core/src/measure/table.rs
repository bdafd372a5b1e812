//! The measures of regions, and their table.

use std::collections::BTreeMap;
use std::fmt::Write;

use serde::Serialize;

/// What [`Denoiser::measure`](crate::Denoiser::measure) found.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Measures {
    /// What each region has a value of: every band, then the sums and ratios that were asked for.
    pub quantities: Vec<String>,
    /// In rising order of their labels.
    pub regions: Vec<Region>,
    /// What the user should know, as sentences.
    pub warnings: Vec<String>,
}

/// The pixels with one label. Each list has an entry for each quantity, which is NaN if it is not
/// defined.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Region {
    /// That label.
    pub label: i64,
    /// Those of them that have a valid sample.
    pub pixels: usize,
    /// From the mean spectrum of the input.
    pub before: Vec<f64>,
    /// From the mean spectrum of the result.
    pub after: Vec<f64>,
    /// The standard error of `before` under the noise model.
    pub standard_error: Vec<f64>,
    /// `after` less `before`, over that.
    pub shift: Vec<f64>,
    /// Whether the shift is one that noise gives to any value of only one table in 20.
    pub moved: Vec<bool>,
}

impl Measures {
    /// One row for each region and quantity. The `names` of labels and the `wavelengths` of the
    /// bands may be empty. No name can become a formula in a spreadsheet.
    pub fn to_csv(&self, names: &BTreeMap<i64, String>, wavelengths: &[f64]) -> String {
        let mut table = String::from(
            "region,name,pixels,quantity,wavelength,before,after,standard_error,shift,moved\n",
        );
        for region in &self.regions {
            let Region { label, pixels, .. } = region;
            let name = cell(names.get(label).map_or("", String::as_str));
            for (at, quantity) in self.quantities.iter().enumerate() {
                let wavelength = wavelengths.get(at).filter(|_| quantity.starts_with("band"));
                let numbers = [
                    number(wavelength.copied().unwrap_or(f64::NAN), 9),
                    number(region.before[at], 15),
                    number(region.after[at], 15),
                    number(region.standard_error[at], 4),
                    number(region.shift[at], 3),
                ];
                let (quantity, numbers) = (cell(quantity), numbers.join(","));
                let moved = if region.moved[at] { "yes" } else { "no" };
                let _ = writeln!(table, "{label},{name},{pixels},{quantity},{numbers},{moved}");
            }
        }
        table
    }
}

/// To so many digits; empty if it is not finite.
fn number(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    match rounded.abs() {
        size if !size.is_finite() => String::new(),
        size if size == 0.0 || (1e-4..1e15).contains(&size) => rounded.to_string(),
        _ => format!("{rounded:e}"),
    }
}

/// Text after an apostrophe wherever a spreadsheet might start a formula. In many countries that
/// is also after a semicolon.
fn cell(text: &str) -> String {
    let guarded = |part: &str| {
        let start = part.trim_start_matches(|c: char| c.is_whitespace() || c == '"');
        let is_formula = start.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
        format!("{}{part}", if is_formula { "'" } else { "" })
    };
    let text = text.replace(char::is_control, " ").split(';').map(guarded).collect::<Vec<_>>();
    match text.join(";") {
        text if text.contains([',', '"', ';']) => format!("\"{}\"", text.replace('"', "\"\"")),
        text => text,
    }
}

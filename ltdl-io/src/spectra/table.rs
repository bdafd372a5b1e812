//! What the columns of a table stand for.

use crate::base::error::{Result, bail};
use crate::meta::spectra::Spectra;
use crate::meta::unit::Unit;

/// The share of the steps that may go back, as where two spectrometers overlap. Chosen.
const BACKWARD: f64 = 0.02;

/// Words that head a column which is no spectrum.
const COMPANIONS: [&str; 8] =
    ["fwhm", "bbl", "deviation", "sd", "std", "stddev", "error", "uncertainty"];

/// Numbers in columns of equal length.
pub(super) struct Table {
    /// Each with its heading, which may be empty.
    pub columns: Vec<(String, Vec<f64>)>,
    /// What the file says of the wavelengths apart from their heading.
    pub unit: String,
}

impl Table {
    pub fn of_rows(values: &[f64], width: usize) -> Self {
        let column =
            |first| (String::new(), values[first..].iter().step_by(width).copied().collect());
        Self { columns: (0..width).map(column).collect(), unit: String::new() }
    }

    /// With its rows as columns, which have no headings.
    pub fn turned(self) -> Self {
        let values: Vec<f64> = self.columns.iter().flat_map(|own| &own.1).copied().collect();
        Self { unit: self.unit, ..Self::of_rows(&values, self.columns[0].1.len()) }
    }

    /// Where nothing else says so, spectra run along the longer side.
    pub fn lengthwise(self) -> Self {
        if self.columns.len() > self.columns[0].1.len() { self.turned() } else { self }
    }

    pub fn into_spectra(self) -> Result<Spectra> {
        let Self { mut columns, unit } = self;
        let has = |name: &str, words: &[&str]| {
            let name = name.to_lowercase();
            name.split(|c: char| !c.is_alphabetic()).any(|word| words.contains(&word))
        };
        columns
            .retain(|(name, values)| !has(name, &COMPANIONS) && values.iter().any(|x| !x.is_nan()));
        let is_named_axis = |name: &str| {
            has(name, &["wavelength", "wavelengths", "wavenumber", "lambda", "λ", "wl", "wvl"])
        };
        while columns.len() > 1 && is_count(&columns[0].1) && !is_named_axis(&columns[0].0) {
            columns.remove(0);
        }
        let named = columns.iter().position(|(name, _)| is_named_axis(name));
        let first = columns.first().filter(|own| columns.len() > 1 && is_axis(&own.1)).map(|_| 0);
        let axis = named.or(first).map(|at| columns.remove(at));
        if let Some((name, wavelengths)) = &axis {
            if let Some(row) = wavelengths.iter().position(|x| !x.is_finite()) {
                bail!(Damaged, "row {} of the numbers lacks its wavelength", row + 1);
            }
            // Some programs write the wavelengths again before each spectrum.
            columns.retain(|(_, values)| values != wavelengths);
            if let Some((other, _)) = columns.iter().find(|(own, _)| is_named_axis(own)) {
                bail!(
                    Ambiguous,
                    "both '{name:.40}' and '{other:.40}' hold wavelengths; leave one such column"
                );
            }
        }
        if columns.is_empty() {
            bail!(Usage, "there is no column with a spectrum");
        }
        let (heading, wavelengths) = axis.unzip();
        let unit = heading.filter(|own| Unit::named_in(own).is_some()).unwrap_or(unit);
        let (names, values) = columns.into_iter().unzip();
        Ok(Spectra { names, values, wavelengths, unit, ..Spectra::default() })
    }
}

/// Whether they number the rows, from 0 or 1.
fn is_count(values: &[f64]) -> bool {
    (values[0] == 0.0 || values[0] == 1.0) && values.windows(2).all(|two| two[1] == two[0] + 1.0)
}

/// Whether they could be wavelengths: they rise or fall throughout.
pub(super) fn is_axis(values: &[f64]) -> bool {
    let steps = values.len().saturating_sub(1);
    let [rising, falling] = [f64::lt, f64::gt]
        .map(|order| values.windows(2).filter(|two| order(&two[0], &two[1])).count());
    steps > 0 && (steps - rising.max(falling)) as f64 <= BACKWARD * steps as f64
}

//! The units of a file, each a header with its data.

use std::fmt;
use std::fs::File;
use std::ops::Range;

use ltdl_roles::errors::{self, Spread};

use super::header::{Header, MAX_BYTES, RECORD};
use crate::base::error::{Result, bail, error};
use crate::base::limits::{by, byte_count, check_length};
use crate::base::sample::SampleType;
use crate::storage::raw::read_at;

/// Cited: the most axes of an array.
const MAX_AXES: usize = 999;

pub(super) struct Unit {
    pub(super) header: Header,
    /// Its `EXTNAME`, or else its number, which is 0 for the primary unit.
    pub(super) name: String,
    pub(super) number: usize,
    /// The slowest first, so that `NAXIS1` is the last.
    pub(super) dimensions: Vec<usize>,
    /// As `BITPIX` has it.
    pub(super) stored: SampleType,
    /// Where the header starts.
    pub(super) start: u64,
    /// Without the padding.
    pub(super) data: Range<u64>,
}

/// All units. What follows the last, and is no extension, is ignored, as the standard allows.
pub(super) fn read_all(file: &File) -> Result<Vec<Unit>> {
    let (length, mut budget) = (file.metadata()?.len(), MAX_BYTES);
    let (mut units, mut start) = (Vec::new(), 0);
    while start < length || units.is_empty() {
        let mut first = vec![0; (length - start).min(8) as usize];
        read_at(file, start, &mut first)?;
        match (units.is_empty(), b"SIMPLE  ".starts_with(&first), b"XTENSION".starts_with(&first)) {
            (true, false, _) => bail!(Damaged, "not a FITS file: it does not start with SIMPLE"),
            (false, _, false) => break,
            _ => {}
        }
        let number = units.len();
        let unit = Header::read(file, start, length, &mut budget)
            .and_then(|(header, end)| Unit::new(header, number, start..end))
            .and_then(|unit| check_length(unit.data.end, length).map(|()| unit))
            .map_err(|cause| cause.about(&format!("unit {number}")))?;
        start = unit.data.end.next_multiple_of(RECORD);
        units.push(unit);
    }
    Ok(units)
}

impl Unit {
    fn new(header: Header, number: usize, place: Range<u64>) -> Result<Self> {
        let invalid = |key: &str| error!(Damaged, "its header has no valid {key}");
        let stored = match header.word("BITPIX") {
            Some("8") => SampleType::U8,
            Some("16") => SampleType::I16,
            Some("32") => SampleType::I32,
            Some("64") => SampleType::I64,
            Some("-32") => SampleType::F32,
            Some("-64") => SampleType::F64,
            _ => return Err(invalid("BITPIX")),
        };
        let axes = header.count("NAXIS").filter(|&axes| axes <= MAX_AXES);
        let keys = (1..=axes.ok_or_else(|| invalid("NAXIS"))?).rev().map(|n| format!("NAXIS{n}"));
        let dimensions = keys.map(|key| header.count(&key).ok_or_else(|| invalid(&key)));
        let dimensions: Vec<usize> = dimensions.collect::<Result<_>>()?;
        // Random groups have a first axis of length 0.
        let samples = match &dimensions[..] {
            [] => 0,
            [rest @ .., 0] if header.word("GROUPS") == Some("T") => byte_count(rest, 1)?,
            all => byte_count(all, 1)?,
        };
        let group = (samples as usize).saturating_add(header.count("PCOUNT").unwrap_or(0));
        let bytes = byte_count(&[group, header.count("GCOUNT").unwrap_or(1)], stored.size())?;
        if bytes < samples.saturating_mul(stored.size() as u64) {
            return Err(invalid("GCOUNT"));
        }
        let name = header.text("EXTNAME").unwrap_or(number.to_string());
        let data = place.end..place.end + bytes;
        Ok(Self { header, name, number, dimensions, stored, start: place.start, data })
    }

    pub(super) fn is_image(&self) -> bool {
        let is_array =
            self.number == 0 || self.header.text("XTENSION").is_some_and(|own| own == "IMAGE");
        is_array && self.dimensions.len() > 1 && !self.dimensions.contains(&0)
    }

    /// Whether it is a table that holds an image in compressed tiles.
    pub(super) fn is_packed(&self) -> bool {
        self.header.word("ZIMAGE") == Some("T")
    }

    /// Whether it is a table or a list, which no window of the cube cuts.
    pub(super) fn is_list(&self) -> bool {
        !self.is_packed() && (!self.is_image() || self.long_axes() < 2)
    }

    pub(super) fn long_axes(&self) -> usize {
        self.dimensions.iter().filter(|&&length| length > 1).count()
    }

    /// What kind of errors it holds, as the conventions of ESO, Astropy or JWST or its name say.
    pub(super) fn spread(&self) -> Option<Spread> {
        let stated = |key: &str| match self.header.text(key)?.as_str() {
            "MSE" | "VarianceUncertainty" => Some(Spread::Variance),
            "RMSE" | "StdDevUncertainty" => Some(Spread::Deviation),
            "INVMSE" | "InverseVariance" => Some(Spread::InverseVariance),
            "INVRMSE" => Some(Spread::InverseDeviation),
            _ => None,
        };
        let by_keys = ["HDUCLAS3", "ERRTYPE", "UTYPE"].into_iter().find_map(stated);
        let is_stat = self.name.eq_ignore_ascii_case("STAT");
        by_keys.or(is_stat.then_some(Spread::Variance)).or_else(|| errors::spread(&self.name))
    }
}

impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.70} (unit {}, {})", self.name, self.number, by(&self.dimensions))
    }
}

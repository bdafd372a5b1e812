//! The world coordinates along one axis, which is known by its number from 1.

use std::fs::File;

use super::header::Header;
use super::matrix::{self, Matrices};
use super::spectral;
use super::unit::Unit;
use crate::base::limits::MAX_BANDS;
use crate::base::sample::{ByteOrder, SampleType};
use crate::meta::series::SeriesAxis;
use crate::storage::raw::read_at;

/// How the names of spectral axes start: the standard's, those of older programs, and ours for
/// bands in an unknown unit.
const SPECTRAL: [&str; 13] = [
    "WAVE", "AWAV", "FREQ", "ENER", "WAVN", "VRAD", "VOPT", "ZOPT", "VELO", "BETA", "FELO", "LAMB",
    "BAND",
];
/// The table, and its column, that hold unevenly spaced wavelengths.
const TABLE: &str = "WCS-TAB";
const COLUMN: &str = "WAVELENGTH";
/// Wavelengths are written as a line if none is further off than this share of a step. Chosen: a
/// rounding error.
const EVEN: f64 = 1e-9;

pub(super) fn kind(header: &Header, axis: usize) -> String {
    header.text(&format!("CTYPE{axis}")).unwrap_or_default().to_uppercase()
}

pub(super) fn is_spectral(header: &Header, axis: usize) -> bool {
    SPECTRAL.iter().any(|start| kind(header, axis).starts_with(start))
}

pub(super) fn units(header: &Header, axis: usize) -> Option<String> {
    header.text(&format!("CUNIT{axis}"))
}

/// The coordinate of each of so many pixels. `None` if the header states none, or none that is
/// linear, logarithmic or a plain table.
pub(super) fn read(
    file: &File,
    units: &[Unit],
    header: &Header,
    axis: usize,
    length: usize,
) -> Option<Vec<f64>> {
    let get = |key: &str| header.number(&format!("{key}{axis}"));
    let kind = kind(header, axis);
    let [ruling, other] = Matrices::of(header).steps(header, axis);
    let is_stated = kind.ends_with("-TAB") || !kind.is_empty() && get("CRVAL").is_some();
    let step = ruling.or(other).or(is_stated.then_some(1.0))?;
    let (pixel, value) = (get("CRPIX").unwrap_or(0.0), get("CRVAL").unwrap_or(0.0));
    let distances = (1..=length).map(|own| (own as f64 - pixel) * step);
    let values: Vec<f64> =
        match kind.get(4..).filter(|rest| rest.len() == 4 && rest.starts_with('-')) {
            None if header.number("DC-FLAG") == Some(1.0) => {
                distances.map(|own| 10_f64.powf(value + own)).collect()
            }
            None | Some("-LSR" | "-HEL" | "-OBS") if !kind.starts_with("FELO") => {
                distances.map(|own| value + own).collect()
            }
            Some("-LOG") => distances.map(|own| value * (own / value).exp()).collect(),
            Some("-TAB") => {
                let table = table(file, units, header, axis)?;
                let entry = |place: f64| {
                    table
                        .get((place as usize).checked_sub(1)?)
                        .copied()
                        .filter(|_| place.fract() == 0.0)
                };
                distances.map(|own| entry(value + own)).collect::<Option<_>>()?
            }
            _ => return None,
        };
    values.iter().all(|value| value.is_finite()).then_some(values)
}

/// The column of coordinates that the header points to, unless it needs another as its index.
fn table(file: &File, units: &[Unit], header: &Header, axis: usize) -> Option<Vec<f64>> {
    let [Some(name), Some(column), None] =
        [0, 1, 2].map(|own| header.text(&format!("PS{axis}_{own}")))
    else {
        return None;
    };
    let table = units.iter().find(|unit| unit.name.eq_ignore_ascii_case(&name))?;
    let mut start = table.data.start;
    for field in 1..=table.header.count("TFIELDS")? {
        let form = table.header.text(&format!("TFORM{field}"))?;
        let (count, code) = form.split_at(form.find(|own: char| !own.is_ascii_digit())?);
        let count: u32 = if count.is_empty() { 1 } else { count.parse().ok()? };
        // Cited: the bits of each type of a binary table.
        let sizes = [("X", 1), ("LBA", 8), ("I", 16), ("JE", 32), ("KDCP", 64), ("MQ", 128)];
        let bits = sizes.iter().find(|size| size.0.chars().any(|own| code.starts_with(own)))?.1;
        let bytes = (u64::from(count) * bits).div_ceil(8);
        if table
            .header
            .text(&format!("TTYPE{field}"))
            .is_some_and(|own| own.eq_ignore_ascii_case(&column))
        {
            let is_list = ["D", "E"].contains(&code)
                && count as usize <= MAX_BANDS
                && start + bytes <= table.data.end;
            let own = SampleType::from_kind('f', bits as usize / 8).filter(|_| is_list)?;
            let (mut stored, mut values) = (vec![0; bytes as usize], vec![0.0; count as usize]);
            read_at(file, start, &mut stored).ok()?;
            ByteOrder::Big.swap(&mut stored, own.size());
            own.decode(&stored, &mut values);
            return Some(values);
        }
        start += bytes;
    }
    None
}

/// Makes the pixel that had the place `first`, from 0, the first one.
pub(super) fn shift(header: &mut Header, axis: usize, first: usize) {
    // A letter marks another description of the same axes.
    for letter in [String::new()].into_iter().chain(('A'..='Z').map(String::from)) {
        let key = format!("CRPIX{axis}{letter}");
        let is_named = header.word(&format!("CTYPE{axis}{letter}")).is_some();
        if let Some(pixel) = header.number(&key).or(is_named.then_some(0.0)).filter(|_| first > 0) {
            header.set_number(&key, pixel - first as f64);
        }
    }
}

/// Removes all that describes an axis.
pub(super) fn forget(header: &mut Header, axis: usize) {
    let own = axis.to_string();
    header.remove_all(|key| {
        let is_of = |start: &str| {
            let rest = key.strip_prefix(start).and_then(|rest| rest.strip_prefix(&own));
            rest.is_some_and(|rest| !rest.starts_with(|next: char| next.is_ascii_digit()))
        };
        key == "DC-FLAG"
            || ["PC", "CD"]
                .iter()
                .any(|name| matrix::place(key, name).is_some_and(|at| at[0] == axis))
            || ["CTYPE", "CUNIT", "CRPIX", "CRVAL", "CDELT", "CD", "PC", "PS", "PV"]
                .into_iter()
                .any(is_of)
    });
}

fn set_line(
    header: &mut Header,
    axis: usize,
    kind: &str,
    units: Option<&str>,
    [first, step]: [f64; 2],
) {
    let matrices = Matrices::of(header);
    forget(header, axis);
    header.set_text(&format!("CTYPE{axis}"), kind);
    units.iter().for_each(|units| header.set_text(&format!("CUNIT{axis}"), units));
    header.set_number(&format!("CRPIX{axis}"), 1.0);
    header.set_number(&format!("CRVAL{axis}"), first);
    matrices.set_step(header, axis, step);
}

/// States the wavelengths of an axis. Returns the table that the file then needs, if any.
pub(super) fn set_wavelengths(
    header: &mut Header,
    axis: usize,
    values: &[f64],
    units: Option<&str>,
) -> Option<(Header, Vec<u8>)> {
    let stated = kind(header, axis);
    let (kind, units) = match is_spectral(header, axis) {
        true => (spectral::linear(&stated), units),
        false => spectral::names(units),
    };
    let step = if values.len() > 1 {
        (values[values.len() - 1] - values[0]) / (values.len() - 1) as f64
    } else {
        1.0
    };
    let is_on_line = |(place, value): (usize, &f64)| {
        (values[0] + place as f64 * step - value).abs() < EVEN * step.abs()
    };
    if values.iter().enumerate().all(is_on_line) {
        set_line(header, axis, kind, units, [values[0], step]);
        return None;
    }
    let kind = spectral::tabulated(header, kind);
    set_line(header, axis, &kind, units, [1.0; 2]);
    header.set_text(&format!("PS{axis}_0"), TABLE);
    header.set_text(&format!("PS{axis}_1"), COLUMN);
    let (mut table, count) = (Header::default(), values.len());
    table.set_text("XTENSION", "BINTABLE");
    let sizes = [
        ("BITPIX", 8),
        ("NAXIS", 2),
        ("NAXIS1", 8 * count),
        ("NAXIS2", 1),
        ("PCOUNT", 0),
        ("GCOUNT", 1),
        ("TFIELDS", 1),
    ];
    sizes.into_iter().for_each(|(key, value)| table.set(key, value));
    table.set_text("TTYPE1", COLUMN);
    table.set_text("TFORM1", &format!("{count}D"));
    table.set_text("TDIM1", &format!("(1,{count})"));
    units.iter().for_each(|units| table.set_text("TUNIT1", units));
    table.set_text("EXTNAME", TABLE);
    Some((table, values.iter().flat_map(|value| value.to_be_bytes()).collect()))
}

/// States a further axis. Returns whether that holds all its coordinates.
pub(super) fn set_further(header: &mut Header, axis: usize, own: &SeriesAxis) -> bool {
    let name = format!("{:.8}", own.name.to_uppercase());
    let Some(step) = own.step else {
        header.set_text(&format!("CTYPE{axis}"), &name);
        return !own.is_calibrated();
    };
    let first = own.values.as_ref().map_or(0.0, |values| values[0]);
    let units = own.step_units().map(|units| units.replace('µ', "u"));
    set_line(header, axis, &name, units.as_deref(), [first, step]);
    own.step_units() == own.units.as_deref()
}

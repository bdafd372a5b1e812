//! Finds the cube among the units, and opens it.

use std::fs::File;
use std::path::Path;

use ltdl_roles::companions::{self, Role};
use ltdl_roles::errors;

use super::matrix::Matrices;
use super::samples::{self, Shifted};
use super::unit::{self, Unit};
use super::{coordinates, gzip, record, spectral};
use crate::base::error::{Result, bail};
use crate::base::format::Format;
use crate::base::limits::check_shape;
use crate::base::options::{Layout, ReadOptions};
use crate::base::sample::ByteOrder;
use crate::base::text::listing;
use crate::meta::description::Description;
use crate::meta::origin::Origin;
use crate::meta::series::{Series, SeriesAxis};
use crate::storage::axes::{arrange, kept_axes};
use crate::storage::raw::RawFile;
use crate::storage::source::Opened;
use crate::storage::woven;

/// What pipelines call the measurement, and what they call its flags and weights.
const MEASURED: [&str; 4] = ["SCI", "DATA", "FLUX", "PRIMARY"];
const COMPANIONS: [&str; 6] = ["DQ", "WMAP", "WHT", "WEIGHT", "EXPMAP", "BADPIX"];
/// Those that mark bad samples.
const MASKS: [&str; 4] = ["MASK", "DQ", "BADPIX", "BPM"];

pub(crate) fn open(path: &Path, options: &ReadOptions) -> Result<Opened> {
    let file = gzip::open(path)?;
    let units = unit::read_all(&file)?;
    let mut warnings = Vec::new();
    let unit = choose(&units, options, &mut warnings)?;
    open_unit(file, path, &units, unit, options, warnings)
        .map_err(|cause| cause.about(&unit.to_string()))
}

fn is_called(unit: &Unit, names: &[&str]) -> bool {
    names.iter().any(|name| unit.name.eq_ignore_ascii_case(name))
}

fn is_measurement(unit: &Unit) -> bool {
    let role = companions::variables(&[&unit.name], |_, _| None)[0];
    role == Role::Measurement && unit.spread().is_none() && !is_called(unit, &COMPANIONS)
}

fn choose<'a>(
    units: &'a [Unit],
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Result<&'a Unit> {
    let images = || units.iter().filter(|unit| unit.is_image() || unit.is_packed());
    let is_cube = |unit: &Unit| unit.long_axes() > 2 || unit.header.count("ZNAXIS") > Some(2);
    let is_usual = |unit: &Unit| unit.number == 0 || is_called(unit, &MEASURED);
    let rank = |unit: &Unit| (is_cube(unit), is_measurement(unit), is_usual(unit));
    let best = images().map(rank).max();
    let is_it = |unit: &&Unit| match &options.variable {
        Some(name) => is_called(unit, &[name]) || *name == unit.number.to_string(),
        None => Some(rank(unit)) == best,
    };
    let found: Vec<&Unit> = images().filter(is_it).collect();
    let unit = match (&found[..], &options.variable) {
        ([], None) => bail!(Unsupported, "no unit of the FITS file is an image"),
        ([], Some(name)) => bail!(
            Usage,
            "there is no image '{name}' for --variable; the file holds {}",
            listing(images(), "none")
        ),
        ([only], _) => only,
        ([first, ..], _) => {
            let message = format!(
                "several units could be the cube: {}; choose one by its name or number with --variable",
                listing(&found, "")
            );
            if !options.is_survey {
                bail!(Ambiguous, "{message}");
            }
            warnings.push(message);
            first
        }
    };
    if unit.is_packed() {
        bail!(
            Unsupported,
            "unit {} is compressed in tiles; unpack the file with funpack",
            unit.number
        );
    }
    if options.variable.is_none() && !is_measurement(unit) {
        warnings.push(format!("{unit} is read, although it seems to hold no measurements"));
    }
    Ok(unit)
}

/// The bands lie along the spectral axis, or else along the third. The image is the first two of
/// the others.
fn layout(unit: &Unit, options: &ReadOptions, warnings: &mut Vec<String>) -> Option<Layout> {
    let axes = kept_axes(&unit.dimensions, false, options);
    let [.., third, second, first] = axes[..] else { return None };
    let named = axes
        .iter()
        .find(|&&axis| coordinates::is_spectral(&unit.header, unit.dimensions.len() - axis));
    let aspect =
        |a: usize, b: usize| (unit.dimensions[a] as f64 / unit.dimensions[b] as f64).ln().abs();
    let is_unnamed = coordinates::kind(&unit.header, 1).is_empty();
    if named.is_none() && is_unnamed && aspect(third, second) < aspect(second, first) {
        warnings.push(
            "the header names no spectral axis, so the bands are taken to lie along NAXIS3; if they \
             lie along NAXIS1, give --layout rcb".to_owned(),
        );
    }
    let (bands, mut others) = (named.unwrap_or(&third), "cr".chars());
    let letter = |axis| if axis == bands { 'b' } else { others.next().unwrap_or('t') };
    let letters: Vec<char> = axes.iter().rev().map(letter).collect();
    letters.into_iter().rev().collect::<String>().parse().ok()
}

/// The name, for `--variable`, of the only unit that holds all errors of the cube.
fn uncertainty(units: &[Unit], cube: &Unit) -> Option<String> {
    let version = |unit: &Unit| unit.header.count("EXTVER").unwrap_or(1);
    let is_pointed_to =
        |unit: &Unit| cube.header.text("ERRDATA").is_some_and(|name| is_called(unit, &[&name]));
    let cubes = || {
        units.iter().filter(|unit| {
            unit.is_image() && unit.dimensions == cube.dimensions && version(unit) == version(cube)
        })
    };
    let is_usual = cube.number == 0 || is_called(cube, &MEASURED);
    let is_main = is_usual || cubes().filter(|unit| is_measurement(unit)).count() == 1;
    let is_it = |unit: &&Unit| {
        let is_named = errors::are_of(&unit.name, &cube.name, is_main)
            || is_main && is_called(unit, &["STAT"]);
        unit.number != cube.number && unit.spread().is_some() && (is_pointed_to(unit) || is_named)
    };
    let [only] = cubes().filter(is_it).collect::<Vec<_>>()[..] else { return None };
    let is_unique = units.iter().filter(|unit| is_called(unit, &[&only.name])).count() == 1;
    Some(if is_unique { only.name.clone() } else { only.number.to_string() })
}

/// The warning, if a unit beside the cube marks its samples or its pixels as bad.
fn unused_mask(units: &[Unit], cube: &Unit) -> Option<String> {
    let fits = |unit: &Unit| unit.is_image() && cube.dimensions.ends_with(&unit.dimensions);
    let mask = units.iter().find(|unit| is_called(unit, &MASKS) && fits(unit));
    let mask = mask.filter(|_| is_measurement(cube) && !is_called(cube, &MASKS))?;
    Some(format!(
        "{mask} is not applied, so the samples that it marks count as measurements; to leave them \
         out, store them as NaN or BLANK"
    ))
}

fn open_unit(
    file: File,
    path: &Path,
    units: &[Unit],
    unit: &Unit,
    given: &ReadOptions,
    mut warnings: Vec<String>,
) -> Result<Opened> {
    let Unit { header, dimensions, .. } = unit;
    let options = &ReadOptions {
        layout: given.layout.or_else(|| layout(unit, given, &mut warnings)),
        ..given.clone()
    };
    let arranged = arrange(dimensions, false, Format::Fits, options)?;
    let shape = arranged.cube.shape;
    check_shape(shape)?;
    let mut description = Description::new(Format::Fits, path, shape, unit.stored);
    let metadata = &mut description.metadata;
    let sample_type = samples::read(header, unit.stored, shape[2], metadata);
    metadata.description = header.text("OBJECT").or_else(|| units[0].header.text("OBJECT"));
    metadata.provenance = record::read(header);

    let read = |axis: usize| {
        coordinates::read(&file, units, header, dimensions.len() - axis, dimensions[axis])
    };
    if let Some(axis) = arranged.cube.among(dimensions)[2] {
        let number = dimensions.len() - axis;
        metadata.wavelengths = read(axis);
        metadata.wavelength_units =
            metadata.wavelengths.as_ref().and(coordinates::units(header, number));
        let kind = coordinates::kind(header, number);
        if metadata.wavelengths.is_some() && coordinates::is_spectral(header, number) {
            let units = metadata.wavelength_units.as_deref();
            metadata.extra.extend(spectral::carried(header, &kind, units));
        }
        if let [None, Some(step)] = Matrices::of(header).steps(header, number) {
            warnings.push(format!(
                "the header mixes CD with CDELT or PC; the bands are read with its step of {step}, \
                 which wcslib and Astropy take to be 1"
            ));
        }
        if metadata.wavelengths.is_none() && kind.contains('-') {
            warnings
                .push(format!("the wavelengths of an axis of the type {kind} are not worked out"));
        }
    }
    let further = |&axis: &usize| {
        let number = dimensions.len() - axis;
        let own =
            SeriesAxis::new(&coordinates::kind(header, number).to_lowercase(), dimensions[axis]);
        own.with_values(read(axis).unwrap_or_default(), coordinates::units(header, number))
    };
    metadata.series = Series::of(arranged.further.iter().map(further).collect());
    warnings.extend(unused_mask(units, unit));
    let variables = vec![unit.number.to_string()];
    metadata.habits.origin =
        Some(Origin::new(path, Format::Fits, variables, sample_type, arranged.cube)?);
    metadata.habits.has_other_variables = true;
    description.note_axes(arranged.layout, options);
    let description = Description {
        sample_type,
        variable: (units.len() > 1).then(|| unit.name.clone()),
        candidates: units.iter().filter(|own| own.is_image()).map(Unit::to_string).collect(),
        uncertainty: uncertainty(units, unit),
        spread: unit.spread(),
        warnings,
        ..description
    };
    let raw =
        RawFile::new(file, unit.data.start, arranged.cube, sample_type.size(), ByteOrder::Big);
    Ok((description, Box::new(Shifted(woven::source(raw), sample_type))))
}

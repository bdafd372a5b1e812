//! Writes a cube as NetCDF-4 by the CF conventions, uncompressed.

use rust_hdf5::{H5Dataset, H5File, H5Type};

use super::cf_map::NOMINAL;
use super::cf_read::{FRAME_NUMBERS, HEADER_ATTRIBUTE};
use crate::base::arrangement::Arrangement;
use crate::base::error::Result;
use crate::base::options::Layout;
use crate::base::sample::{Encoder, SampleType, with_type};
use crate::base::text::number;
use crate::formats::envi;
use crate::formats::hdf5::{Dataset, HISTORY, failed, overwrite, set_file_text, set_text};
use crate::meta::georeference::Georeference;
use crate::meta::metadata::Metadata;
use crate::meta::projection::{Mapping, is_rotated, metres_in_unit};
use crate::meta::series::SeriesAxis;
use crate::storage::sink::{Encode, Record, Request, Sink};
use crate::storage::staging::Staging;

type Written<T = ()> = rust_hdf5::Result<T>;

/// The names of the variables beside the cube.
const TAKEN: [&str; 7] = ["band", "y", "x", "crs", "wavelength", "fwhm", "good_bands"];

/// What headers give as a unit, and CF's library of units does not know.
const NO_UNITS: [&str; 10] = [
    "unknown",
    "index",
    "wavenumber",
    "dn",
    "unitless",
    "none",
    "reflectance",
    "radiance",
    "a.u.",
    "dimensionless",
];

/// `order` is that of the variable's axes.
pub(super) fn create(
    request: &Request,
    order: Layout,
    staging: &mut Staging,
    warnings: &mut Vec<String>,
) -> Result<Sink> {
    let path = staging.add_named(&request.path)?;
    let file = H5File::options().no_locking().track_order(true).create(path).map_err(failed)?;
    let name = cube_name(&request.metadata).to_owned();
    let cube = Dataset::new(describe(&file, request, order, warnings).map_err(failed)?)?;
    let stored = Arrangement::of_array(&cube.dimensions, order, false);
    let plan = overwrite(cube, stored)?;
    let plan = plan.expect("each axis of the cube is one of the dataset");
    let memory = plan.memory();
    let encode: Encode = Box::new(move |samples, _, go_on, record| {
        plan.with(samples, go_on)?;
        write_record(&file, name, record).and_then(|()| file.close()).map_err(failed)
    });
    Sink::spooled(request, staging, memory, encode)
}

fn write_record(file: &H5File, cube: String, record: Record<'_>) -> Written {
    let Some(record) = record else {
        return set_file_text(
            file,
            HISTORY,
            concat!("Written by LTDL ", env!("CARGO_PKG_VERSION")),
        );
    };
    let dataset = file.dataset_writer(&cube)?;
    record.entries().try_for_each(|(name, value)| set_text(&dataset, name, value))?;
    set_file_text(file, HISTORY, &record.history(None, &[cube]))
}

fn is_usable(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.len() < 256
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
        && !TAKEN.contains(&name)
}

fn cube_name(metadata: &Metadata) -> &str {
    metadata.habits.variable.as_deref().filter(|name| is_usable(name)).unwrap_or("data")
}

/// The coordinates of each further axis, with their name. Those without a calibration are counted.
fn series(file: &H5File, metadata: &Metadata) -> Written<Vec<(H5Dataset, String)>> {
    let mut all: Vec<(H5Dataset, String)> = Vec::new();
    for axis in metadata.further_axes() {
        let SeriesAxis { name, length, units, calendar, .. } = axis;
        let is_free = |name: &String| {
            is_usable(name) && name != cube_name(metadata) && all.iter().all(|own| own.1 != *name)
        };
        let names = [name.clone()].into_iter().chain((1..).map(|number| format!("frame_{number}")));
        let name = names.into_iter().find(is_free).expect("the names have no end");
        let dataset = match axis.coordinates() {
            Some(values) => list(file, &name, &name, &values)?,
            None => list(file, &name, FRAME_NUMBERS, &counting(*length))?,
        };
        set_units(&dataset, units.as_ref())?;
        calendar.iter().try_for_each(|calendar| set_text(&dataset, "calendar", calendar))?;
        if units.as_ref().is_some_and(|units| units.contains(" since ")) {
            set_text(&dataset, "standard_name", "time")?;
        }
        all.push((dataset, name));
    }
    Ok(all)
}

fn counting(count: usize) -> Vec<f64> {
    (1..=count).map(|number| number as f64).collect()
}

fn set_units(dataset: &H5Dataset, units: Option<&String>) -> Written {
    let known = units.filter(|units| !NO_UNITS.contains(&units.to_lowercase().as_str()));
    known.map_or(Ok(()), |units| set_text(dataset, "units", units))
}

fn set_samples(dataset: &H5Dataset, name: &str, sample_type: SampleType, value: f64) -> Written {
    let mut bytes = vec![0; sample_type.size()];
    Encoder::new(sample_type, None).encode(&[value], &mut bytes);
    dataset.set_attr_typed(name, with_type!(sample_type, T => T::hdf5_type()), bytes)
}

fn list(file: &H5File, name: &str, meaning: &str, values: &[f64]) -> Written<H5Dataset> {
    let dataset = file.new_dataset::<f64>().shape([values.len() as u64]).create(name)?;
    dataset.write_raw(values)?;
    set_text(&dataset, "long_name", meaning)?;
    Ok(dataset)
}

/// Writes all but the samples, and returns their dataset.
fn describe(
    file: &H5File,
    request: &Request,
    order: Layout,
    warnings: &mut Vec<String>,
) -> Written<H5Dataset> {
    let Request { shape: [rows, columns, bands], sample_type, ref metadata, .. } = *request;
    // Earlier versions lack unsigned and 64-bit integers, or do not let them be packed.
    let is_classic = sample_type.is_float() || sample_type.kind() == 'i' && sample_type.size() < 8;
    set_file_text(file, "Conventions", if is_classic { "CF-1.8" } else { "CF-1.11" })?;
    set_file_text(file, "title", "Spectral image")?;
    let band = list(file, "band", "number of the band", &counting(bands))?;
    let [y, x] = grid(file, [rows, columns], metadata.georeference.as_ref())?;
    let name = cube_name(metadata);
    let shape = order.ordered(request.shape, &request.further());
    let shape: Vec<u64> = shape.into_iter().map(|length| length as u64).collect();
    let cube = with_type!(sample_type, T => file.new_dataset::<T>().shape(&shape).create(name))?;
    let further = series(file, metadata)?;
    let further: Vec<_> = further.iter().map(|(scale, name)| (scale, name.as_str())).collect();
    let scales = order.ordered([(&y, "y"), (&x, "x"), (&band, "band")], &further);
    for (axis, (scale, name)) in scales.into_iter().enumerate() {
        scale.set_scale(Some(name))?;
        cube.attach_scale(axis, scale)?;
    }

    let good =
        metadata.good_bands.as_ref().map(|good| good.iter().map(|&flag| f64::from(flag)).collect());
    let mut coordinates = Vec::new();
    for (name, meaning, values) in [
        ("wavelength", "centre of the band", &metadata.wavelengths),
        ("fwhm", "full width of the band at half maximum", &metadata.fwhm),
        ("good_bands", "1 for a good band, 0 for a bad one", &good),
    ] {
        let Some(values) = values else { continue };
        let dataset = list(file, name, meaning, values)?;
        dataset.attach_scale(0, &band)?;
        set_units(&dataset, metadata.wavelength_units.as_ref().filter(|_| name != "good_bands"))?;
        coordinates.push(name);
    }
    if let Some(place) = metadata.georeference.as_ref().filter(|place| place.transform.is_some()) {
        mapping(file, &cube, place, warnings)?;
    }
    if !coordinates.is_empty() {
        set_text(&cube, "coordinates", &coordinates.join(" "))?;
    }
    set_text(&cube, "long_name", metadata.description.as_deref().unwrap_or(name))?;
    describe_values(&cube, request, warnings)?;
    Ok(cube)
}

fn describe_values(cube: &H5Dataset, request: &Request, warnings: &mut Vec<String>) -> Written {
    let Request { sample_type, ref metadata, .. } = *request;
    if let Some(value) = metadata.no_data {
        set_samples(cube, "_FillValue", sample_type, value)?;
    }
    if let Some(validity) = &metadata.habits.validity {
        let limits = ["valid_min", "valid_max"].into_iter().zip(validity.range);
        let marks = validity.marks.first().map(|&mark| ("missing_value", mark));
        for (name, value) in limits.filter(|limit| limit.1.is_finite()).chain(marks) {
            set_samples(cube, name, sample_type, value)?;
        }
    }
    let scaling = [("scale_factor", &metadata.gains), ("add_offset", &metadata.offsets)];
    let is_uniform = |list: &Vec<f64>| list.iter().all(|value| *value == list[0]);
    if scaling.iter().all(|(_, list)| list.as_ref().is_none_or(is_uniform)) {
        // CF lets only integers be packed by numbers of another type.
        let own = if sample_type.is_float() { sample_type } else { SampleType::F64 };
        for (name, list) in scaling {
            list.iter().try_for_each(|list| set_samples(cube, name, own, list[0]))?;
        }
    } else {
        warnings.push(format!(
            "CF has one scale for all bands, so the gains and offsets are only in the attribute \
             {HEADER_ATTRIBUTE}"
        ));
    }
    set_units(cube, metadata.extra.get("data units"))?;
    let lists = Metadata { wavelengths: None, fwhm: None, good_bands: None, ..metadata.clone() };
    let rest = Metadata { provenance: None, series: None, ..lists };
    if rest.loss_warning("").is_some() {
        set_text(cube, HEADER_ATTRIBUTE, &envi::embed(request.shape, &rest, warnings))?;
    }
    Ok(())
}

/// The coordinates of rows and of columns: on the map if the grid is upright, or else in pixels.
fn grid(
    file: &H5File,
    [rows, columns]: [usize; 2],
    place: Option<&Georeference>,
) -> Written<[H5Dataset; 2]> {
    let upright = place.and_then(|place| place.transform).filter(|t| t[2] == 0.0 && t[4] == 0.0);
    // GDAL turns an image upside down unless its y falls from row to row.
    let [left, across, _, top, _, down] =
        upright.unwrap_or([0.0, 1.0, 0.0, rows as f64, 0.0, -1.0]);
    let centres = |count: usize, first: f64, step: f64| -> Vec<f64> {
        (0..count).map(|i| first + (i as f64 + 0.5) * step).collect()
    };
    let y = list(file, "y", "y of the row", &centres(rows, top, down))?;
    let x = list(file, "x", "x of the column", &centres(columns, left, across))?;
    let axes = [(&y, "Y", "latitude", "degrees_north"), (&x, "X", "longitude", "degrees_east")];
    for (dataset, axis, angle, degrees) in axes {
        set_text(dataset, "axis", axis)?;
        let system = upright.and(place).and_then(Georeference::definition);
        if system.is_none() {
            set_text(dataset, "comment", NOMINAL)?;
        }
        let projected = format!("projection_{}_coordinate", axis.to_lowercase());
        let rotated = format!("grid_{angle}");
        let (name, units) = match system.map_or(1.0, metres_in_unit) {
            _ if system.is_some_and(is_rotated) => (rotated.as_str(), "degrees".to_owned()),
            _ if system.and(place).is_some_and(Georeference::is_geographic) => {
                (angle, degrees.to_owned())
            }
            1.0 => (projected.as_str(), "m".to_owned()),
            metres => (projected.as_str(), format!("{metres} m")),
        };
        set_text(dataset, "standard_name", name)?;
        set_text(dataset, "units", &units)?;
    }
    Ok([y, x])
}

fn mapping(
    file: &H5File,
    cube: &H5Dataset,
    place: &Georeference,
    warnings: &mut Vec<String>,
) -> Written {
    let terms: Vec<String> = place.transform.into_iter().flatten().map(number).collect();
    let Some(wkt) = place.definition() else {
        return set_text(cube, "GeoTransform", &terms.join(" "));
    };
    let crs = file.new_dataset::<i32>().scalar().create("crs")?;
    crs.write_raw(&[0])?;
    if let Some(mapping) = place.coded_definition().or(Some(wkt)).and_then(Mapping::of_wkt) {
        set_text(&crs, "grid_mapping_name", &mapping.name)?;
        for (name, values) in mapping.numbers {
            crs.new_attr::<f64>()
                .shape([values.len() as u64])
                .create(name)?
                .write_array(&values)?;
        }
    } else {
        warnings.push("CF has no name for the projection, so it is only in crs_wkt".to_owned());
    }
    set_text(&crs, "crs_wkt", wkt)?;
    set_text(&crs, "spatial_ref", wkt)?;
    set_text(&crs, "GeoTransform", &terms.join(" "))?;
    set_text(cube, "grid_mapping", "crs")
}

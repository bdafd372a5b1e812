//! Writes a cube as NetCDF-4 by the CF conventions: bands x rows x columns, uncompressed.

use rust_hdf5::{DatatypeMessage, H5Dataset, H5File, H5Type, VarLenUnicode};

use super::cf_read::HEADER_ATTRIBUTE;
use crate::base::error::Result;
use crate::base::sample::{Encoder, SampleType, with_type};
use crate::base::text::number;
use crate::formats::envi;
use crate::formats::hdf5::{Dataset, failed, overwrite};
use crate::meta::georeference::Georeference;
use crate::meta::metadata::{Interleave, Metadata};
use crate::storage::raw::{Arrangement, RawFile};
use crate::storage::sink::{GoOn, Request, Sink};
use crate::storage::staging::Staging;

type Written<T = ()> = rust_hdf5::Result<T>;

/// The names of the variables beside the cube.
const TAKEN: [&str; 7] = ["band", "y", "x", "crs", "wavelength", "fwhm", "good_bands"];
/// Longer text is stored as NetCDF's string type, which older readers lack. Derived: an attribute
/// and its description must fit in 64 KiB.
const MAX_CHARACTERS: usize = 60_000;

pub(super) fn create(
    request: &Request,
    staging: &mut Staging,
    warnings: &mut Vec<String>,
) -> Result<Sink> {
    let path = staging.add_named(&request.path)?;
    let file = H5File::options().no_locking().track_order(true).create(path).map_err(failed)?;
    let cube = Dataset::new(describe(&file, request, warnings).map_err(failed)?, 0)?;
    let plan = overwrite(cube, Arrangement::interleaved(request.shape, Interleave::Bsq))?;
    let plan = plan.expect("each axis of the cube is one of the dataset");
    let memory = plan.memory();
    let encode = move |samples: &mut RawFile, _: &mut Staging, go_on: GoOn<'_>| {
        plan.with(samples, go_on)?;
        file.close().map_err(failed)
    };
    Sink::spooled(request, staging, memory, Box::new(encode))
}

fn characters(text: &str) -> (DatatypeMessage, Vec<u8>) {
    (DatatypeMessage::fixed_string(text.len() as u32 + 1), [text.as_bytes(), &[0]].concat())
}

fn set_text(dataset: &H5Dataset, name: &str, text: &str) -> Written {
    if text.len() > MAX_CHARACTERS {
        return dataset.new_attr::<VarLenUnicode>().shape(()).create(name)?.write_string(text);
    }
    let (kind, bytes) = characters(text);
    dataset.set_attr_typed(name, kind, bytes)
}

fn set_samples(dataset: &H5Dataset, name: &str, sample_type: SampleType, value: f64) -> Written {
    let mut bytes = vec![0; sample_type.size()];
    Encoder::new(sample_type, None).encode(&[value], &mut bytes);
    dataset.set_attr_typed(name, with_type!(sample_type, T => T::hdf5_type()), bytes)
}

fn list(file: &H5File, name: &str, values: &[f64]) -> Written<H5Dataset> {
    let dataset = file.new_dataset::<f64>().shape([values.len() as u64]).create(name)?;
    dataset.write_raw(values)?;
    Ok(dataset)
}

/// Writes all but the samples, and returns their dataset.
fn describe(file: &H5File, request: &Request, warnings: &mut Vec<String>) -> Written<H5Dataset> {
    let Request { shape: [rows, columns, bands], sample_type, ref metadata, .. } = *request;
    let (kind, conventions) = characters("CF-1.8");
    file.set_attr_typed("Conventions", kind, conventions)?;
    let band = list(file, "band", &(1..=bands).map(|band| band as f64).collect::<Vec<_>>())?;
    let [y, x] = grid(file, [rows, columns], metadata.georeference.as_ref())?;
    let is_usable = |name: &&str| {
        name.starts_with(|c: char| c.is_ascii_alphabetic())
            && name.len() < 256
            && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
            && !TAKEN.contains(name)
    };
    let name = metadata.habits.variable.as_deref().filter(is_usable).unwrap_or("data");
    let shape = [bands, rows, columns].map(|length| length as u64);
    let cube = with_type!(sample_type, T => file.new_dataset::<T>().shape(shape).create(name))?;
    for (axis, (scale, name)) in [(&band, "band"), (&y, "y"), (&x, "x")].into_iter().enumerate() {
        scale.set_scale(Some(name))?;
        cube.attach_scale(axis, scale)?;
    }

    let good =
        metadata.good_bands.as_ref().map(|good| good.iter().map(|&flag| f64::from(flag)).collect());
    let mut coordinates = Vec::new();
    for (name, values) in
        [("wavelength", &metadata.wavelengths), ("fwhm", &metadata.fwhm), ("good_bands", &good)]
    {
        let Some(values) = values else { continue };
        let dataset = list(file, name, values)?;
        dataset.attach_scale(0, &band)?;
        if let Some(units) = metadata.wavelength_units.as_ref().filter(|_| name != "good_bands") {
            set_text(&dataset, "units", units)?;
        }
        coordinates.push(name);
    }
    if let Some(place) = metadata.georeference.as_ref().filter(|place| place.transform.is_some()) {
        mapping(file, place)?;
        set_text(&cube, "grid_mapping", "crs")?;
    }
    if !coordinates.is_empty() {
        set_text(&cube, "coordinates", &coordinates.join(" "))?;
    }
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
        for (name, list) in scaling {
            list.iter().try_for_each(|list| set_samples(cube, name, SampleType::F64, list[0]))?;
        }
    } else {
        warnings.push(format!(
            "CF has one scale for all bands, so the gains and offsets are only in the attribute \
             {HEADER_ATTRIBUTE}"
        ));
    }
    for (name, text) in
        [("long_name", metadata.description.as_ref()), ("units", metadata.extra.get("data units"))]
    {
        text.iter().try_for_each(|text| set_text(cube, name, text))?;
    }
    let rest = Metadata { wavelengths: None, fwhm: None, good_bands: None, ..metadata.clone() };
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
    let y = list(file, "y", &centres(rows, top, down))?;
    let x = list(file, "x", &centres(columns, left, across))?;
    let axes = [(&y, "Y", "latitude", "degrees_north"), (&x, "X", "longitude", "degrees_east")];
    for (dataset, axis, angle, degrees) in axes {
        set_text(dataset, "axis", axis)?;
        if upright.is_some() && place.is_some_and(Georeference::is_geographic) {
            set_text(dataset, "standard_name", angle)?;
            set_text(dataset, "units", degrees)?;
        } else if upright.is_some() {
            set_text(
                dataset,
                "standard_name",
                &format!("projection_{}_coordinate", axis.to_lowercase()),
            )?;
        }
    }
    Ok([y, x])
}

fn mapping(file: &H5File, place: &Georeference) -> Written {
    let crs = file.new_dataset::<i32>().scalar().create("crs")?;
    crs.write_raw(&[0])?;
    for name in ["crs_wkt", "spatial_ref"] {
        place.definition().iter().try_for_each(|wkt| set_text(&crs, name, wkt))?;
    }
    let terms: Vec<String> = place.transform.into_iter().flatten().map(number).collect();
    set_text(&crs, "GeoTransform", &terms.join(" "))
}

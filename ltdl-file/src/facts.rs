//! What a file says of its image, as JSON that a program may change and give back.

use ltdl_core::{Denoiser, Error, Result};
use ltdl_io::{Georeference, Metadata, Provenance};
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, from_value, json};

use crate::input::Input;

impl Input {
    /// The entries of `ltdl info --json`, and what a run would make of the file.
    pub fn facts(&self) -> Result<Value> {
        let skipped = self.skipped_bands(&Denoiser::default())?;
        let metadata = self.reader.metadata();
        let mut facts = json!(self.reader.description());
        facts["frames"] = self.reader.frames().into();
        facts["has_mask"] = self.reader.has_mask().into();
        facts["alpha_band"] = json!(metadata.alpha_band());
        facts["skipped_bands"] = skipped.iter().map(|&number| number as usize - 1).collect();
        facts["units"] = json!(metadata.value_units());
        facts["valid_range"] = json!(metadata.valid_range());
        Ok(facts)
    }
}

/// The header key of the unit of the physical values.
const UNITS: &str = "data units";

/// Sets the entries of the JSON object `changes`. Null removes one. Returns whether they contradict
/// the way in which the file was stored, so that the result must be [`detached`].
pub fn change_facts(metadata: &mut Metadata, changes: &str) -> Result<bool> {
    let mut changes: Map<String, Value> = serde_json::from_str(changes)
        .map_err(|why| Error::InvalidOption(format!("the metadata is no JSON object: {why}")))?;
    let mut is_contradicted = false;
    for name in ["mask", "valid_range"] {
        if let Some(value) = changes.remove(name) {
            if !value.is_null() {
                return Err(Error::InvalidOption(format!("the metadata's '{name}' must be null")));
            }
            is_contradicted = true;
        }
    }
    if changes.get("units").is_some_and(|units| *units != json!(metadata.value_units())) {
        forget_units(metadata);
        // A TIFF file has them in tags that are copied as they are.
        if metadata.value_units().is_some() {
            (*metadata, is_contradicted) = (detached(metadata), true);
            forget_units(metadata);
        }
    }
    for (name, value) in changes {
        change(metadata, &name, value)
            .map_err(|why| Error::InvalidOption(format!("the metadata's '{name:.80}': {why}")))?;
    }
    Ok(is_contradicted)
}

fn forget_units(metadata: &mut Metadata) {
    metadata.extra.retain(|key, _| key.replace('_', " ") != UNITS);
}

/// The facts and header keys alone: without a mask, a valid range, tags or a file to copy.
pub fn detached(metadata: &Metadata) -> Metadata {
    let (mut bare, own) = (Metadata::default(), metadata.clone());
    (bare.wavelengths, bare.wavelength_units) = (own.wavelengths, own.wavelength_units);
    (bare.fwhm, bare.band_names, bare.good_bands) = (own.fwhm, own.band_names, own.good_bands);
    (bare.gains, bare.offsets, bare.no_data) = (own.gains, own.offsets, own.no_data);
    bare.reflectance_scale_factor = own.reflectance_scale_factor;
    (bare.description, bare.provenance) = (own.description, own.provenance);
    (bare.georeference, bare.series) = (own.georeference, own.series);
    (bare.interleave, bare.extra) = (own.interleave, own.extra);
    // GDAL masks the pixels that have this spectrum.
    bare.extra.remove("NODATA_VALUES");
    if let Some(units) = metadata.value_units().filter(|_| bare.value_units().is_none()) {
        bare.extra.insert(UNITS.into(), units.into());
    }
    bare
}

fn change(metadata: &mut Metadata, name: &str, value: Value) -> Result<(), String> {
    match name {
        "description" => metadata.description = read(value)?,
        "wavelengths" => metadata.wavelengths = numbers(value)?,
        "wavelength_units" => metadata.wavelength_units = read(value)?,
        "fwhm" => metadata.fwhm = numbers(value)?,
        "band_names" => metadata.band_names = read(value)?,
        "gains" => metadata.gains = numbers(value)?,
        "offsets" => metadata.offsets = numbers(value)?,
        "reflectance_scale_factor" => metadata.reflectance_scale_factor = read(value)?,
        "units" => {
            let units: Option<String> = read(value)?;
            if metadata.value_units().is_none() {
                metadata.extra.extend(units.map(|units| (UNITS.into(), units)));
            }
        }
        "good_bands" => metadata.good_bands = read(value)?,
        // JSON has no NaN or infinity.
        "nodata" => match value.as_str() {
            Some(text) => metadata.no_data = Some(text.parse().map_err(|_| "it is no number")?),
            None => metadata.no_data = read(value)?,
        },
        "georeference" => metadata.georeference = fields(value)?.map(place).transpose()?,
        "provenance" => metadata.provenance = fields(value)?.map(record).transpose()?,
        "series" => name_axes(metadata, value)?,
        _ => return Err("there is no such entry to set".into()),
    }
    Ok(())
}

fn read<T: DeserializeOwned>(value: Value) -> Result<T, String> {
    from_value(value).map_err(|why| why.to_string())
}

/// A list in which null is NaN.
fn numbers(value: Value) -> Result<Option<Vec<f64>>, String> {
    let list: Option<Vec<Option<f64>>> = read(value)?;
    Ok(list.map(|list| list.into_iter().map(|x| x.unwrap_or(f64::NAN)).collect()))
}

/// What gives each field of an object, or null for one that it lacks.
fn fields(value: Value) -> Result<Option<impl FnMut(&str) -> Value>, String> {
    let object: Option<Map<String, Value>> = read(value)?;
    Ok(object.map(|mut own| move |name: &str| own.remove(name).unwrap_or_default()))
}

fn place(mut field: impl FnMut(&str) -> Value) -> Result<Georeference, String> {
    let mut place = Georeference::default();
    place.transform = read(field("transform"))?;
    place.epsg = read(field("epsg"))?;
    place.wkt = read(field("wkt"))?;
    Ok(place)
}

fn record(mut field: impl FnMut(&str) -> Value) -> Result<Provenance, String> {
    let mut text = |name: &str| read::<Option<String>>(field(name)).map(Option::unwrap_or_default);
    Ok(Provenance {
        release: text("release")?,
        content: text("content")?,
        options: text("options")?,
        input: text("input")?,
        input_sha256: text("input_sha256")?,
        verdict: text("verdict")?,
    })
}

/// The lengths of the axes are the array's, and cannot be changed.
fn name_axes(metadata: &mut Metadata, value: Value) -> Result<(), String> {
    let Some(given): Option<Vec<Value>> = read(value)? else { return Ok(()) };
    let axes = metadata.series.as_mut().map_or(&mut [][..], |series| &mut series.axes);
    if given.len() != axes.len() {
        return Err(format!("it has {} axes, but the array has {}", given.len(), axes.len()));
    }
    for (axis, given) in axes.iter_mut().zip(given) {
        let Some(mut field) = fields(given)? else { continue };
        axis.name = read(field("name"))?;
        axis.units = read(field("units"))?;
        axis.calendar = read(field("calendar"))?;
        axis.step = read(field("step"))?;
        axis.values = numbers(field("values"))?;
        if axis.values.as_ref().is_some_and(|values| values.len() != axis.length) {
            return Err(format!("the axis '{:.80}' needs {} values", axis.name, axis.length));
        }
    }
    Ok(())
}

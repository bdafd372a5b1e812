//! The variables and attributes that describe a cube by the CF conventions, in NetCDF or Zarr.

use super::cf_axes::{BAND_NUMBERS, SIZED};
use super::cf_map::NOMINAL;
use super::cf_read::{FRAME_NUMBERS, HEADER_ATTRIBUTE};
use crate::base::options::Layout;
use crate::base::sample::SampleType;
use crate::base::text::number;
use crate::formats::envi;
use crate::meta::georeference::Georeference;
use crate::meta::metadata::Metadata;
use crate::meta::projection::{Mapping, is_rotated, metres_in_unit};
use crate::meta::series::SeriesAxis;
use crate::storage::sink::{Record, Request};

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

pub(super) enum Attribute {
    Text(String),
    Numbers(Vec<f64>),
    Sample(SampleType, f64),
}

pub(super) struct Variable {
    pub(super) name: String,
    pub(super) dimensions: Vec<String>,
    pub(super) shape: Vec<usize>,
    pub(super) sample_type: SampleType,
    /// Empty for the cube.
    pub(super) values: Vec<f64>,
    pub(super) attributes: Vec<(&'static str, Attribute)>,
}

pub(super) struct Product {
    pub(super) attributes: [(&'static str, &'static str); 2],
    /// Each comes after the coordinates of its dimension.
    pub(super) lists: Vec<Variable>,
    pub(super) cube: Variable,
}

impl Variable {
    /// The coordinates of a dimension.
    fn list(name: &str, meaning: &str, values: Vec<f64>) -> Self {
        Self {
            name: name.to_owned(),
            dimensions: vec![name.to_owned()],
            shape: vec![values.len()],
            sample_type: SampleType::F64,
            values,
            attributes: vec![("long_name", Attribute::Text(meaning.to_owned()))],
        }
    }

    fn set(&mut self, name: &'static str, text: &str) {
        self.attributes.push((name, Attribute::Text(text.to_owned())));
    }

    fn set_units(&mut self, units: Option<&String>) {
        let known = units.filter(|units| !NO_UNITS.contains(&units.to_lowercase().as_str()));
        known.into_iter().for_each(|units| self.set("units", units));
    }
}

pub(super) fn history(record: Record<'_>, cube: &str) -> String {
    let unrecorded = concat!("Written by LTDL ", env!("CARGO_PKG_VERSION"));
    record.map_or(unrecorded.to_owned(), |record| record.history(None, &[cube.to_owned()]))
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

/// The coordinates of each further axis. Those without a calibration are counted.
fn series(metadata: &Metadata) -> Vec<Variable> {
    let mut all: Vec<Variable> = Vec::new();
    for axis in metadata.further_axes() {
        let SeriesAxis { name, length, units, calendar, .. } = axis;
        let is_free = |name: &String| {
            is_usable(name)
                && name != cube_name(metadata)
                && all.iter().all(|own| own.name != *name)
        };
        let mut names =
            [name.clone()].into_iter().chain((1..).map(|number| format!("frame_{number}")));
        let name = names.find(is_free).expect("the names have no end");
        let mut list = match axis.coordinates() {
            Some(values) => Variable::list(&name, &name, values),
            None => Variable::list(&name, FRAME_NUMBERS, counting(*length)),
        };
        list.set_units(units.as_ref());
        calendar.iter().for_each(|calendar| list.set("calendar", calendar));
        if axis.step_units() != units.as_deref() {
            list.set("standard_name", "time");
        }
        all.push(list);
    }
    all
}

/// The coordinates of the rows, the columns and the bands: the input's own where it has any.
fn cube_axes(request: &Request, further: &[String]) -> [Variable; 3] {
    let Request { shape, ref metadata, .. } = *request;
    let [y, x] = match metadata.habits.pixel_size.filter(|_| metadata.georeference.is_none()) {
        Some(size) => [sized("y", shape[0], size.height), sized("x", shape[1], size.width)],
        None => grid([shape[0], shape[1]], metadata.georeference.as_ref()),
    };
    let mut all = [y, x, Variable::list("band", BAND_NUMBERS, counting(shape[2]))];
    for (axis, own) in metadata.habits.coordinates.axes.iter().enumerate() {
        let Some(own) = own.as_ref().filter(|_| axis == 2 || metadata.georeference.is_none())
        else {
            continue;
        };
        let Some(values) = own.values.get(..shape[axis]) else { continue };
        let is_free = is_usable(&own.name)
            && own.name != cube_name(metadata)
            && !further.contains(&own.name)
            && all.iter().all(|other| other.name != own.name);
        let name = if is_free { &own.name } else { &all[axis].name };
        let mut list = Variable::list(name, &own.name, values.to_vec());
        for (name, text) in &own.attributes {
            list.attributes.retain(|other| other.0 != *name);
            list.set(name, text);
        }
        // Whatever they are called, a reader then finds the sides of the image.
        ["Y", "X"].get(axis).into_iter().for_each(|letter| list.set("axis", letter));
        all[axis] = list;
    }
    all
}

/// The coordinates along a side of a microscope's image, whose pixels lie so many micrometres apart.
fn sized(name: &str, length: usize, step: f64) -> Variable {
    let mut list =
        Variable::list(name, name, (0..length).map(|place| place as f64 * step).collect());
    list.set("units", "um");
    list.set("comment", SIZED);
    list
}

fn counting(count: usize) -> Vec<f64> {
    (1..=count).map(|number| number as f64).collect()
}

/// `order` is that of the cube's axes.
pub(super) fn describe(request: &Request, order: Layout, warnings: &mut Vec<String>) -> Product {
    let Request { sample_type, ref metadata, .. } = *request;
    let further = series(metadata);
    let names: Vec<String> = further.iter().map(|list| list.name.clone()).collect();
    let [y, x, band] = cube_axes(request, &names);
    let band_axis = band.name.clone();
    for name in &metadata.habits.coordinates.labelled {
        warnings
            .push(format!("the labels of the axis {name:.60} are left out, since they are text"));
    }
    let mut cube = Variable {
        name: cube_name(metadata).to_owned(),
        dimensions: order.ordered([&y, &x, &band].map(|list| list.name.clone()), &names),
        shape: order.ordered(request.shape, &request.further()),
        sample_type,
        values: Vec::new(),
        attributes: Vec::new(),
    };
    let mut lists: Vec<Variable> = [band, y, x].into_iter().chain(further).collect();

    let good =
        metadata.good_bands.as_ref().map(|good| good.iter().map(|&flag| f64::from(flag)).collect());
    let mut coordinates = Vec::new();
    for (name, meaning, values) in [
        ("wavelength", "centre of the band", &metadata.wavelengths),
        ("fwhm", "full width of the band at half maximum", &metadata.fwhm),
        ("good_bands", "1 for a good band, 0 for a bad one", &good),
    ] {
        let Some(values) = values.clone() else { continue };
        let mut list = Variable {
            dimensions: vec![band_axis.clone()],
            ..Variable::list(name, meaning, values)
        };
        list.set_units(metadata.wavelength_units.as_ref().filter(|_| name != "good_bands"));
        lists.push(list);
        coordinates.push(name);
    }
    if let Some(place) = metadata.georeference.as_ref().filter(|place| place.transform.is_some()) {
        lists.extend(mapping(&mut cube, place, warnings));
    }
    if !coordinates.is_empty() {
        cube.set("coordinates", &coordinates.join(" "));
    }
    cube.set("long_name", metadata.description.as_deref().unwrap_or(cube_name(metadata)));
    describe_values(&mut cube, request, warnings);
    // Earlier versions lack unsigned and 64-bit integers, or do not let them be packed.
    let is_classic = sample_type.is_float() || sample_type.kind() == 'i' && sample_type.size() < 8;
    let version = if is_classic { "CF-1.8" } else { "CF-1.11" };
    Product { attributes: [("Conventions", version), ("title", "Spectral image")], lists, cube }
}

fn describe_values(cube: &mut Variable, request: &Request, warnings: &mut Vec<String>) {
    let Request { sample_type, ref metadata, .. } = *request;
    let sample = |(name, value)| (name, Attribute::Sample(sample_type, value));
    cube.attributes.extend(metadata.no_data.map(|value| sample(("_FillValue", value))));
    if let Some(validity) = &metadata.habits.validity {
        let limits = ["valid_min", "valid_max"].into_iter().zip(validity.range);
        let marks = validity.marks.first().map(|&mark| ("missing_value", mark));
        cube.attributes.extend(limits.filter(|limit| limit.1.is_finite()).chain(marks).map(sample));
    }
    let scaling = [("scale_factor", &metadata.gains), ("add_offset", &metadata.offsets)];
    let is_uniform = |list: &Vec<f64>| list.iter().all(|value| *value == list[0]);
    if scaling.iter().all(|(_, list)| list.as_ref().is_none_or(is_uniform)) {
        // CF lets only integers be packed by numbers of another type.
        let own = if sample_type.is_float() { sample_type } else { SampleType::F64 };
        for (name, list) in scaling {
            cube.attributes
                .extend(list.as_ref().map(|list| (name, Attribute::Sample(own, list[0]))));
        }
    } else {
        warnings.push(format!(
            "CF has one scale for all bands, so the gains and offsets are only in the attribute \
             {HEADER_ATTRIBUTE}"
        ));
    }
    cube.set_units(metadata.extra.get("data units"));
    let lists = Metadata { wavelengths: None, fwhm: None, good_bands: None, ..metadata.clone() };
    let rest = Metadata { provenance: None, series: None, ..lists };
    if rest.loss_warning("").is_some() {
        cube.set(HEADER_ATTRIBUTE, &envi::embed(request.shape, &rest, warnings));
    }
}

/// The coordinates of rows and of columns: on the map if the grid is upright, or else in pixels.
fn grid([rows, columns]: [usize; 2], place: Option<&Georeference>) -> [Variable; 2] {
    let upright = place.and_then(|place| place.transform).filter(|t| t[2] == 0.0 && t[4] == 0.0);
    // GDAL turns an image upside down unless its y falls from row to row.
    let [left, across, _, top, _, down] =
        upright.unwrap_or([0.0, 1.0, 0.0, rows as f64, 0.0, -1.0]);
    let centres = |count: usize, first: f64, step: f64| -> Vec<f64> {
        (0..count).map(|i| first + (i as f64 + 0.5) * step).collect()
    };
    let mut y = Variable::list("y", "y of the row", centres(rows, top, down));
    let mut x = Variable::list("x", "x of the column", centres(columns, left, across));
    let axes =
        [(&mut y, "Y", "latitude", "degrees_north"), (&mut x, "X", "longitude", "degrees_east")];
    for (list, axis, angle, degrees) in axes {
        list.set("axis", axis);
        let system = upright.and(place).and_then(Georeference::definition);
        if system.is_none() {
            list.set("comment", NOMINAL);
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
        list.set("standard_name", name);
        list.set("units", &units);
    }
    [y, x]
}

/// The variable that states the system of a map, if that is known.
fn mapping(
    cube: &mut Variable,
    place: &Georeference,
    warnings: &mut Vec<String>,
) -> Option<Variable> {
    let terms: Vec<String> = place.transform.into_iter().flatten().map(number).collect();
    let Some(wkt) = place.definition() else {
        cube.set("GeoTransform", &terms.join(" "));
        return None;
    };
    let (dimensions, shape, attributes) = Default::default();
    let (name, sample_type) = ("crs".to_owned(), SampleType::I32);
    let mut crs = Variable { name, dimensions, shape, sample_type, values: vec![0.0], attributes };
    if let Some(mapping) = place.coded_definition().or(Some(wkt)).and_then(Mapping::of_wkt) {
        crs.set("grid_mapping_name", &mapping.name);
        crs.attributes
            .extend(mapping.numbers.into_iter().map(|(name, all)| (name, Attribute::Numbers(all))));
    } else {
        warnings.push("CF has no name for the projection, so it is only in crs_wkt".to_owned());
    }
    crs.set("crs_wkt", wkt);
    crs.set("spatial_ref", wkt);
    crs.set("GeoTransform", &terms.join(" "));
    cube.set("grid_mapping", "crs");
    Some(crs)
}

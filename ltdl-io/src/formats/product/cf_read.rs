//! Metadata by the CF conventions, and by the names that products commonly give their lists.

use ltdl_roles::valid::{Stated, default_fill};

use super::container::{Array, Container, Dimension};
use super::{band_lists, cf_map};
use crate::formats::envi;
use crate::formats::hdf5::Attribute;
use crate::meta::georeference::Georeference;
use crate::meta::metadata::Metadata;
use crate::meta::origin::Validity;
use crate::meta::provenance::Provenance;
use crate::meta::series::SeriesAxis;

/// The attribute that holds, as the text of an ENVI header, what CF has no name for.
pub(super) const HEADER_ATTRIBUTE: &str = "envi_header";

/// The long name of coordinates that only count the places along a further axis.
pub(super) const FRAME_NUMBERS: &str = "number of the frame";

/// A further axis of this `length`, with its coordinates if it has any.
pub(super) fn series_axis(file: &dyn Container, own: &Dimension, length: usize) -> SeriesAxis {
    let axis = SeriesAxis::new(own.name().unwrap_or_default(), length);
    let text = |name| file.text(&own.scale, name);
    let fits = |list: &&Array| {
        list.dimensions == [length] && text("long_name").is_none_or(|name| name != FRAME_NUMBERS)
    };
    match file.array(&own.scale).filter(fits).and_then(|list| file.unpacked(list)) {
        Some(values) => {
            SeriesAxis { calendar: text("calendar"), ..axis }.with_values(values, text("units"))
        }
        None => axis,
    }
}

/// `axes` are the paths of the coordinates of rows, columns and bands, or empty.
pub(super) fn metadata(
    file: &dyn Container,
    cube: &Array,
    shape: [usize; 3],
    axes: [&str; 3],
    warnings: &mut Vec<String>,
) -> Metadata {
    let text = |name: &str| file.text(&cube.path, name);
    let embedded =
        text(HEADER_ATTRIBUTE).and_then(|header| envi::extract(&header, shape, warnings));
    let mut metadata = embedded.unwrap_or_default();
    // CF asks for a long name, so a variable that has none repeats its own.
    let long_name = text("long_name").filter(|name| name != cube.name());
    metadata.description = metadata.description.or(long_name);
    metadata.extra.extend(text("units").map(|units| ("data units".to_owned(), units)));
    metadata.provenance = Provenance::find(text);
    read_missing(file, cube, &mut metadata);
    for (name, list) in
        [("scale_factor", &mut metadata.gains), ("add_offset", &mut metadata.offsets)]
    {
        match &file.numbers(&cube.path, name)[..] {
            // The header has more digits than an attribute of single precision.
            [all] if list.as_ref().is_some_and(|own| own[0] as f32 == *all as f32) => {}
            [all] => *list = Some(vec![*all; shape[2]]),
            each if each.len() == shape[2] => *list = Some(each.to_vec()),
            _ => {}
        }
    }
    band_lists::read(file, cube, shape[2], axes[2], &mut metadata);
    let size = [shape[0], shape[1]];
    if let Some(place) = cf_map::georeference(file, cube, size, [axes[0], axes[1]], warnings) {
        let is_same = |own: &Georeference| own.transform == place.transform;
        metadata.georeference = metadata.georeference.filter(is_same).or(Some(place));
    }
    metadata
}

/// An attribute's numbers as samples of the cube.
pub(super) fn samples(file: &dyn Container, cube: &Array, name: &str) -> Vec<f64> {
    let read_as = cube.read_as(file);
    let most = read_as.range().1;
    let wrapped = |x: f64| if x < 0.0 && read_as != cube.sample_type { x + most + 1.0 } else { x };
    let exact = |x: f64| if read_as.is_float() { read_as.nearest(x) } else { x };
    file.numbers(&cube.path, name).into_iter().map(wrapped).map(exact).collect()
}

fn read_missing(file: &dyn Container, cube: &Array, metadata: &mut Metadata) {
    let read_as = cube.read_as(file);
    let samples = |name: &str| samples(file, cube, name);
    let names = ["_FillValue", "missing_value", "Data_Ignore_Value", "data_ignore_value", "nodata"];
    let mut marks: Vec<f64> = names.into_iter().flat_map(samples).collect();
    // Writers give floats NaN as a fill value whether or not the product has a mark of its own.
    metadata.no_data = marks.iter().find(|mark| !mark.is_nan()).or(marks.first()).copied();
    marks.retain(|&mark| !mark.is_nan() && Some(mark) != metadata.no_data);
    metadata.habits.validity =
        (!marks.is_empty()).then(|| Validity { marks, ..Validity::default() });
    if file.is_netcdf() && samples("_FillValue").is_empty() && read_as == cube.sample_type {
        metadata.habits.default_fill = default_fill(read_as.kind(), read_as.size());
    }

    let names = ["valid_range", "valid_min", "valid_max"];
    let [both, least, most] = names.map(samples);
    let limits = [
        both.first().or(least.first()).copied().unwrap_or(f64::NEG_INFINITY),
        both.get(1).or(most.first()).copied().unwrap_or(f64::INFINITY),
    ];
    let is_float = |name| matches!(file.attribute(&cube.path, name), Some(Attribute::Floats(_)));
    let [scale, offset] = file.packing(cube);
    let is_packed = !read_as.is_float() && [scale, offset] != [1.0, 0.0];
    let (least, most) = read_as.range();
    let packing = is_packed.then_some([scale, offset, least, most]);
    metadata.habits.stated_range = (limits[0] < limits[1] && limits.iter().any(|x| x.is_finite()))
        .then(|| Stated { limits, are_floats: names.into_iter().any(is_float), packing });
}

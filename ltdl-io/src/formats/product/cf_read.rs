//! Metadata by the CF conventions, and by the names that products commonly give their lists.

use super::axis_roles::is_wavelengths;
use super::choose::words;
use super::container::{Array, Container};
use crate::formats::envi;
use crate::meta::georeference::{Georeference, epsg_in_wkt};
use crate::meta::metadata::Metadata;
use crate::meta::origin::Validity;

/// The attribute that holds, as the text of an ENVI header, what CF has no name for.
pub(super) const HEADER_ATTRIBUTE: &str = "envi_header";
/// Coordinates are evenly spaced if none is off by more than this share of a pixel. Chosen: single
/// precision is no better on a fine grid.
const EVEN: f64 = 0.05;

/// `axes` are the paths of the dimensions of rows, columns and bands.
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
    metadata.description = metadata.description.or_else(|| text("long_name"));
    metadata.extra.extend(text("units").map(|units| ("data units".to_owned(), units)));
    read_missing(file, cube, &mut metadata);
    for (name, list) in
        [("scale_factor", &mut metadata.gains), ("add_offset", &mut metadata.offsets)]
    {
        match &file.numbers(&cube.path, name)[..] {
            [all] => *list = Some(vec![*all; shape[2]]),
            each if each.len() == shape[2] => *list = Some(each.to_vec()),
            _ => {}
        }
    }
    read_band_lists(file, cube, shape[2], axes[2], &mut metadata);
    if let Some(place) = georeference(file, cube, shape, axes) {
        let is_same = |own: &Georeference| own.transform == place.transform;
        metadata.georeference = metadata.georeference.filter(is_same).or(Some(place));
    }
    metadata
}

fn read_missing(file: &dyn Container, cube: &Array, metadata: &mut Metadata) {
    let read_as = cube.read_as(file);
    let (least, most) = read_as.range();
    let samples = |name: &str| -> Vec<f64> {
        let wrapped =
            |x: f64| if x < 0.0 && read_as != cube.sample_type { x + most + 1.0 } else { x };
        let exact = |x: f64| if read_as.is_float() { read_as.nearest(x) } else { x };
        file.numbers(&cube.path, name).into_iter().map(wrapped).map(exact).collect()
    };
    let names = ["_FillValue", "missing_value", "Data_Ignore_Value", "data_ignore_value", "nodata"];
    let mut marks: Vec<f64> = names.into_iter().flat_map(samples).collect();
    // Writers give floats NaN as a fill value whether or not the product has a mark of its own.
    metadata.no_data = marks.iter().find(|mark| !mark.is_nan()).or(marks.first()).copied();
    marks.retain(|&mark| !mark.is_nan() && Some(mark) != metadata.no_data);
    // A limit that is no whole number is in physical units, against the convention.
    let limit = |value: Option<&f64>| value.copied().filter(|&x| read_as.nearest(x) == x);
    let both = samples("valid_range");
    let range = [
        limit(both.first().or(samples("valid_min").first())).unwrap_or(f64::NEG_INFINITY),
        limit(both.get(1).or(samples("valid_max").first())).unwrap_or(f64::INFINITY),
    ];
    let is_packed = !read_as.is_float() && file.number(&cube.path, "scale_factor").is_some();
    let is_physical = is_packed && range[1] - range[0] <= 2.0;
    let is_narrow = (range[0] > least || range[1] < most) && range[0] < range[1] && !is_physical;
    if is_narrow || !marks.is_empty() {
        let range = if is_narrow { range } else { [f64::NEG_INFINITY, f64::INFINITY] };
        metadata.habits.validity = Some(Validity { range, marks });
    }
}

fn read_band_lists(
    file: &dyn Container,
    cube: &Array,
    bands: usize,
    axis: &str,
    metadata: &mut Metadata,
) {
    let is_by_band = |list: &&Array| list.long_axes() <= 1 && list.samples() == bands as f64;
    let is_on_axis =
        |list: &Array| list.path == axis || file.axis_names(list).iter().any(|name| name == axis);
    let nearness = |list: &Array| {
        let shared = list.path.split('/').zip(cube.path.split('/')).take_while(|(a, b)| a == b);
        (!axis.is_empty() && is_on_axis(list), shared.count())
    };
    let find = |fits: &dyn Fn(&Array) -> bool| {
        let lists = file.arrays().iter().rev().filter(is_by_band).filter(|list| fits(list));
        let list = lists.max_by_key(|list| nearness(list))?;
        Some((list, file.values(list)?))
    };
    let has_word = |list: &Array, wanted: &[&str]| {
        words(list.name()).iter().any(|word| wanted.contains(&word.as_str()))
    };
    let units =
        |list: &Array| file.text(&list.path, "units").or_else(|| file.text(&list.path, "Units"));
    let is_measured =
        |list: &Array| list.path == axis && units(list).is_some_and(|units| units != "1");
    if let Some((list, values)) = find(&|list| is_wavelengths(list) || is_measured(list)) {
        metadata.wavelengths = Some(values);
        metadata.wavelength_units = units(list).or(metadata.wavelength_units.take());
    }
    if let Some((_, values)) = find(&|list| has_word(list, &["fwhm", "bandpass", "bandwidth"])) {
        metadata.fwhm = Some(values);
    }
    if let Some((_, values)) = find(&|list| has_word(list, &["good", "bbl"])) {
        metadata.good_bands = Some(values.iter().map(|&flag| flag != 0.0).collect());
    }
}

/// Only a cube with a `grid_mapping`, or with axes in degrees or of a projection, is on a map.
fn georeference(
    file: &dyn Container,
    cube: &Array,
    shape: [usize; 3],
    axes: [&str; 3],
) -> Option<Georeference> {
    let mapping = file.text(&cube.path, "grid_mapping").map(|name| {
        let near = format!("{}/{name}", cube.group());
        if file.array(&near).is_some() { near } else { name.trim_start_matches('/').to_owned() }
    });
    let stated = |name: &str| file.text(mapping.as_ref()?, name);
    let is_in_degrees =
        file.text(axes[1], "units").is_some_and(|units| units.starts_with("degree"));
    let is_projected =
        file.text(axes[1], "standard_name").is_some_and(|name| name.starts_with("projection"));
    if mapping.is_none() && !is_in_degrees && !is_projected {
        return None;
    }
    let grid = |axis: usize| {
        let list = file.array(axes[axis]).filter(|list| list.dimensions == [shape[axis]])?;
        let centres = file.values(list)?;
        let step = (centres.last()? - centres.first()?) / (centres.len() - 1) as f64;
        let is_even =
            |(i, x): (usize, &f64)| (x - centres[0] - i as f64 * step).abs() < EVEN * step.abs();
        centres.iter().enumerate().all(is_even).then(|| [centres[0] - step / 2.0, step])
    };
    let measured =
        grid(1).zip(grid(0)).map(|([x, across], [y, down])| [x, across, 0.0, y, 0.0, down]);
    let given = mapping
        .as_ref()
        .and_then(|path| <[f64; 6]>::try_from(file.numbers(path, "GeoTransform")).ok());
    // The stated transform is exact, but goes stale when a tool cuts or flips the grid.
    let agrees = |given: &[f64; 6]| {
        measured.is_none_or(|own| {
            own.iter().zip(given).all(|(a, b)| (a - b).abs() < EVEN * own[1].abs())
        })
    };
    let transform = given.filter(agrees).or(measured);
    let wkt = stated("crs_wkt").or_else(|| stated("spatial_ref"));
    let epsg =
        wkt.as_deref().and_then(epsg_in_wkt).or((wkt.is_none() && is_in_degrees).then_some(4326));
    transform.map(|_| Georeference { transform, epsg, wkt, ..Georeference::default() })
}

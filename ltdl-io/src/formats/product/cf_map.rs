//! A cube's place on a map, from CF's coordinates and grid mapping.

use super::container::{Array, Container, last_name};
use crate::formats::hdf5::joined;
use crate::meta::georeference::{Georeference, epsg_in_wkt};
use crate::meta::projection::{GEOGRAPHIC, Mapping, metres_in_unit};

/// Coordinates are evenly spaced if none is off by more than this share of a pixel. Chosen: single
/// precision is no better on a fine grid.
const EVEN: f64 = 0.05;

/// The comment on coordinates that are on no known map. GDAL needs some to keep the image upright,
/// and CF then demands a unit of length.
pub(super) const NOMINAL: &str = "The unit is nominal: these coordinates are on no known map.";

/// The metres in a unit of length.
fn metres(units: &str) -> Option<f64> {
    Some(match units.to_lowercase().replace("metre", "meter").trim_end_matches('s') {
        "m" | "meter" => 1.0,
        "km" | "kilometer" => 1e3,
        "ft" | "foot" | "feet" => 0.3048,
        "us_survey_foot" | "us_survey_feet" => 1200.0 / 3937.0,
        other => {
            let (factor, unit) = other.split_once(' ')?;
            factor.parse::<f64>().ok()? * metres(unit)?
        }
    })
}

/// The name of the grid mapping. In its second form, as in `crs: x y geo: lat lon`, the attribute
/// names several, each with its coordinates.
fn mapping_name(attribute: &str, across: &str) -> Option<String> {
    let mut name = None;
    for word in attribute.split_whitespace() {
        match word.strip_suffix(':') {
            Some(next) => name = Some(next),
            None if name.is_some() && last_name(word) == last_name(across) => break,
            None => {}
        }
    }
    Some(name.or(attribute.split_whitespace().next())?.to_owned())
}

/// A name is looked for in the cube's group, and then in each one above.
fn search(file: &dyn Container, cube: &Array, name: &str) -> String {
    let groups = cube.path.rmatch_indices('/').map(|(end, _)| &cube.path[..end]);
    let is_there = |path: &String| {
        file.array(path).is_some() || file.text(path, "grid_mapping_name").is_some()
    };
    groups.map(|group| joined(group, name)).find(is_there).unwrap_or_else(|| joined("", name))
}

/// The code and the text of the system at `path`. Its false origin is in `unit` metres.
fn system(file: &dyn Container, path: &str, unit: f64) -> (Option<u32>, Option<String>) {
    let wkt = ["crs_wkt", "spatial_ref", "esri_pe_string"].iter().find_map(|x| file.text(path, x));
    let code = ["epsg_code", "epsg", "EPSG_code", "EPSG"].iter().find_map(|name| {
        let text = || file.text(path, name)?.rsplit(':').next()?.parse().ok();
        file.number(path, name).map(|code| code as u32).or_else(text)
    });
    if wkt.is_some() || code.is_some() {
        return (wkt.as_deref().and_then(epsg_in_wkt).or(code), wkt);
    }
    let attribute = |name: &'static str| {
        let factor = if name.starts_with("false_") { unit } else { 1.0 };
        (name, file.decimals(path, name).iter().map(|value| value * factor).collect())
    };
    let datum = file.text(path, "horizontal_datum_name");
    let mapping = Mapping {
        name: file.text(path, "grid_mapping_name").unwrap_or_default(),
        numbers: Mapping::attributes().map(attribute).collect(),
        has_other_datum: datum.is_some_and(|name| !name.contains("84")),
    };
    let epsg = mapping.epsg();
    (epsg, mapping.wkt().filter(|_| epsg.is_none()))
}

/// The outer edge of the first pixel along an axis of this `length`, and the step.
fn even_grid(file: &dyn Container, axis: &str, length: usize) -> Option<[f64; 2]> {
    let centres = file.unpacked(file.array(axis).filter(|list| list.dimensions == [length])?)?;
    let step = (centres.last()? - centres.first()?) / (centres.len() - 1) as f64;
    let is_even =
        |(i, x): (usize, &f64)| (x - centres[0] - i as f64 * step).abs() < EVEN * step.abs();
    centres.iter().enumerate().all(is_even).then(|| [centres[0] - step / 2.0, step])
}

/// Only a cube with a `grid_mapping`, or with axes in degrees or of a projection, is on a map.
/// `axes` are the paths of the coordinates of its rows and columns, or empty.
pub(super) fn georeference(
    file: &dyn Container,
    cube: &Array,
    [rows, columns]: [usize; 2],
    [down, across]: [&str; 2],
    warnings: &mut Vec<String>,
) -> Option<Georeference> {
    let mapping = file.text(&cube.path, "grid_mapping").and_then(|own| mapping_name(&own, across));
    let mapping = mapping.map(|name| search(file, cube, &name));
    let of_axis = |name| file.text(across, name).filter(|_| !across.is_empty()).unwrap_or_default();
    let is_nominal = of_axis("comment") == NOMINAL;
    let [units, role] =
        ["units", "standard_name"].map(|x| if is_nominal { String::new() } else { of_axis(x) });
    let is_in_degrees = units.starts_with("degree");
    let stated = |path: &str| <[f64; 6]>::try_from(file.numbers(path, "GeoTransform")).ok();
    let given = stated(mapping.as_ref().unwrap_or(&cube.path));
    // CF keeps plain degrees for the axes of a rotated pole.
    let is_longitude = is_in_degrees
        && role != "grid_longitude"
        && (units.ends_with(['E', 't'])
            || role == "longitude"
            || last_name(across).starts_with("lon"));
    let is_mapped = role.starts_with("projection") || role == "grid_longitude" || is_longitude;
    if mapping.is_none() && given.is_none() && !is_mapped {
        return None;
    }

    let unit = metres(&units);
    let (mut epsg, wkt) =
        mapping.as_ref().map_or((None, None), |path| system(file, path, unit.unwrap_or(1.0)));
    let name = mapping.as_ref().and_then(|path| file.text(path, "grid_mapping_name"));
    if is_longitude && wkt.is_none() && name.as_deref().is_none_or(|name| name == GEOGRAPHIC) {
        epsg = epsg.or(Some(4326));
    }
    let mut place = Georeference { epsg, wkt, ..Georeference::default() };
    // The mapping may be that of other coordinates than those of the axes.
    let is_other = if place.is_geographic() { unit.is_some() } else { is_in_degrees };
    if place.definition().is_some() && is_other {
        place = Georeference { epsg: is_longitude.then_some(4326), ..Georeference::default() };
    }
    let factor = unit.zip(place.definition()).map_or(1.0, |(unit, own)| unit / metres_in_unit(own));
    let factor = if (factor - 1.0).abs() < 1e-9 { 1.0 } else { factor };
    let measured = even_grid(file, across, columns).zip(even_grid(file, down, rows));
    let measured = measured.map(|([x, dx], [y, dy])| [x, dx, 0.0, y, 0.0, dy].map(|x| x * factor));
    // The stated transform is exact, but goes stale when a tool cuts or flips the grid.
    let agrees = |given: &[f64; 6]| {
        // Coordinates of one axis each cannot describe a turned grid.
        (given[2] != 0.0 || given[4] != 0.0) && !is_mapped
            || measured.is_none_or(|own| {
                own.iter().zip(given).all(|(a, b)| (a - b).abs() < EVEN * own[1].abs())
            })
    };
    place.transform = given.filter(agrees).or(measured);
    if place.transform.is_none() {
        warnings.push("the map is left out: the axes have no evenly spaced coordinates".to_owned());
        return None;
    }
    if place.epsg.is_none() && place.wkt.is_none() && (name.is_some() || given.is_none()) {
        warnings.push(match name {
            Some(name) => format!(
                "the coordinate system is left out: the grid mapping {name:.60} is not known with \
                 these parameters and axes, and has no crs_wkt"
            ),
            None => "the coordinate system is unknown: there is no grid mapping".to_owned(),
        });
    }
    Some(place)
}

//! HDF-EOS5, whose `StructMetadata` names each field's dimensions and places each grid on a map.

use super::container::{Array, Container, Dimension};
use crate::meta::georeference::Georeference;
use crate::meta::projection::{Mapping, WGS_84};

/// What the structure says of the grid or swath that holds an array.
struct Frame {
    /// Its group in the file.
    group: String,
    /// Its keys and values, then those of its fields.
    entries: Vec<(String, String)>,
}

impl Frame {
    fn of(file: &dyn Container, array: &Array) -> Option<Self> {
        let ["HDFEOS", kind, name, ..] = array.path.split('/').collect::<Vec<_>>()[..] else {
            return None;
        };
        // A long text goes on in further variables.
        let part =
            |number| file.text_variable(&format!("HDFEOS INFORMATION/StructMetadata.{number}"));
        let text: String = (0..).map_while(part).collect();
        let entries = text.lines().filter_map(|line| line.split_once('='));
        let entries = entries.map(|(key, value)| (key.trim(), value.trim().trim_matches('"')));
        let start = (if kind == "GRIDS" { "GridName" } else { "SwathName" }, name);
        let own = entries.skip_while(|&entry| entry != start).skip(1);
        let own = own.take_while(|entry| !["GridName", "SwathName"].contains(&entry.0));
        let entries = own.map(|(key, value)| (key.to_owned(), value.to_owned())).collect();
        Some(Self { group: format!("HDFEOS/{kind}/{name}"), entries })
    }

    fn get(&self, key: &str) -> Option<&str> {
        self.entries.iter().find(|entry| entry.0 == key).map(|entry| entry.1.as_str())
    }

    fn numbers(&self, key: &str) -> Vec<f64> {
        items(self.get(key).unwrap_or_default()).map_while(|item| item.parse().ok()).collect()
    }

    fn number(&self, key: &str) -> Option<f64> {
        self.numbers(key).first().copied()
    }

    /// Cited: the codes and parameters of the General Cartographic Transformation Package.
    fn system(&self, projection: &str) -> Option<(Option<u32>, Option<String>)> {
        let sphere = self.number("SphereCode").unwrap_or(12.0) as i32;
        if let ("UTM", Some(zone)) = (projection, self.number("ZoneCode")) {
            let (first, last) = match (sphere, zone > 0.0) {
                (12, true) => (32600, 60),
                (12, false) => (32700, 60),
                (0, true) => (26700, 22),
                (8, true) => (26900, 23),
                _ => return None,
            };
            let zone = zone.abs() as u32;
            return (1..=last).contains(&zone).then(|| (Some(first + zone), None));
        }
        let mut given = self.numbers("ProjParams");
        given.resize(13, 0.0);
        let angle = |place: usize| degrees(given[place]);
        let parallels = ("standard_parallel", vec![angle(2), angle(3)]);
        let (name, own) = match projection {
            "GEO" => return Some((Some(4326), None)),
            "SNSOID" => ("sinusoidal", None),
            "LAMAZ" => ("lambert_azimuthal_equal_area", None),
            "ALBERS" => ("albers_conical_equal_area", Some(parallels)),
            "LAMCC" => ("lambert_conformal_conic", Some(parallels)),
            "TM" => {
                ("transverse_mercator", Some(("scale_factor_at_central_meridian", vec![given[2]])))
            }
            "PS" => ("polar_stereographic", Some(("standard_parallel", vec![angle(5)]))),
            _ => return None,
        };
        let shape = match (given[0], given[1].abs()) {
            (0.0, _) if sphere == 12 => ("inverse_flattening", WGS_84[1]),
            (0.0, _) => return None,
            (major, minor) if minor == 0.0 || minor > 1.0 => {
                ("semi_minor_axis", if minor == 0.0 { major } else { minor })
            }
            // The square of the eccentricity.
            (major, square) => ("semi_minor_axis", major * (1.0 - square).sqrt()),
        };
        let common = [
            ("semi_major_axis", if given[0] == 0.0 { WGS_84[0] } else { given[0] }),
            shape,
            ("longitude_of_central_meridian", angle(4)),
            ("latitude_of_projection_origin", angle(5)),
            ("false_easting", given[6]),
            ("false_northing", given[7]),
        ];
        let numbers = common.into_iter().map(|(name, x)| (name, vec![x])).chain(own).collect();
        let mapping = Mapping { name: name.to_owned(), numbers, has_other_datum: false };
        Some((mapping.epsg(), mapping.wkt()))
    }
}

fn items(list: &str) -> impl Iterator<Item = &str> {
    list.split(',').map(|item| item.trim_matches(['(', ')', '"', ' ']))
}

/// Angles are packed as DDDMMMSSS.SS, though some writers give plain degrees.
fn degrees(packed: f64) -> f64 {
    let size = packed.abs();
    let whole = (size / 1e6).floor() + (size / 1e3 % 1e3).floor() / 60.0 + size % 1e3 / 3600.0;
    if size <= 360.0 { packed } else { whole.copysign(packed) }
}

pub(super) fn dimensions(file: &dyn Container, array: &Array) -> Option<Vec<Dimension>> {
    let frame = Frame::of(file, array)?;
    let is_field =
        |entry: &&(String, String)| entry.0.ends_with("FieldName") && entry.1 == array.name();
    let list =
        frame.entries.iter().skip_while(|own| !is_field(own)).find(|own| own.0 == "DimList")?;
    let all: Vec<_> = items(&list.1).map(|name| Dimension::in_group(array.group(), name)).collect();
    (all.len() == array.dimensions.len()).then_some(all)
}

/// The map of a grid, for an image of so many rows and columns.
pub(super) fn georeference(
    file: &dyn Container,
    cube: &Array,
    [rows, columns]: [usize; 2],
    warnings: &mut Vec<String>,
) -> Option<Georeference> {
    let frame = Frame::of(file, cube)?;
    let projection = frame.get("Projection")?.rsplit('_').next()?;
    let corners = [frame.numbers("UpperLeftPointMtrs"), frame.numbers("LowerRightMtrs")].concat();
    let corners: Vec<f64> =
        corners.into_iter().map(|x| if projection == "GEO" { degrees(x) } else { x }).collect();
    let [rows, columns] = [rows as f64, columns as f64];
    let fits = [frame.number("YDim"), frame.number("XDim")] == [Some(rows), Some(columns)];
    let is_upright = frame.get("GridOrigin").is_none_or(|origin| origin.ends_with("UL"));
    let (&[left, top, right, bottom], true) = (&corners[..], fits && is_upright) else {
        let why =
            "its corners or size do not fit the image, or it does not start at the upper left";
        warnings.push(format!("the map of the HDF-EOS grid is left out: {why}"));
        return None;
    };
    let stated = file.number(&frame.group, "epsg_code").map(|code| (Some(code as u32), None));
    let (epsg, wkt) = stated.or_else(|| frame.system(projection)).unwrap_or_else(|| {
        warnings.push(format!(
            "the coordinate system is left out: the HDF-EOS projection {projection:.40} is not \
             known with these parameters"
        ));
        (None, None)
    });
    let transform = Some([left, (right - left) / columns, 0.0, top, 0.0, (bottom - top) / rows]);
    Some(Georeference { transform, epsg, wkt, ..Georeference::default() })
}

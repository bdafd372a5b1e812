//! `map info` and `coordinate system string`, read as GDAL reads them.
//!
//! The fields are the projection, a reference pixel (x, y, from 1), its map position, the pixel's
//! size, and then what the projection needs: for UTM a zone, a hemisphere and a datum.

use crate::base::text::{number, parse_number};
use crate::meta::envi_value::{block, items};
use crate::meta::georeference::{Georeference, epsg_in_wkt};

const GEOGRAPHIC: &str = "Geographic Lat/Lon";

struct Datum {
    name: &'static str,
    /// The EPSG code of its longitudes and latitudes.
    geographic: u32,
    /// Adding a zone gives the code of that zone of UTM, in the north and in the south.
    utm: [Option<u32>; 2],
    last_zone: u32,
}

/// Cited: the codes are those of the EPSG registry.
const DATUMS: [Datum; 4] = [
    Datum { name: "WGS-84", geographic: 4326, utm: [Some(32600), Some(32700)], last_zone: 60 },
    Datum { name: "WGS-72", geographic: 4322, utm: [Some(32200), Some(32300)], last_zone: 60 },
    Datum { name: "North America 1983", geographic: 4269, utm: [Some(26900), None], last_zone: 23 },
    Datum { name: "North America 1927", geographic: 4267, utm: [Some(26700), None], last_zone: 22 },
];

pub(super) fn read(
    map_info: Option<&str>,
    wkt: Option<&str>,
    warnings: &mut Vec<String>,
) -> Option<Georeference> {
    let mut fields: Vec<String> =
        map_info.map(items).unwrap_or_default().into_iter().map(str::to_owned).collect();
    let transform = transform(&fields);
    if transform.is_none() && !fields.is_empty() {
        warnings
            .push("'map info' is ignored: it does not give a position and a pixel size".to_owned());
        fields.clear();
    }
    let wkt = wkt.map(|wkt| wkt.replace('\n', ""));
    let epsg = wkt
        .as_deref()
        .and_then(epsg_in_wkt)
        .or_else(|| epsg(&fields).filter(|&code| agrees(wkt.as_deref(), code)));
    (transform.is_some() || wkt.is_some()).then(|| Georeference {
        transform,
        epsg,
        wkt,
        map_info: fields,
        ..Georeference::default()
    })
}

/// Writers put the nearest datum that ENVI knows in `map info`, so well-known text that names
/// another one wins.
fn agrees(wkt: Option<&str>, code: u32) -> bool {
    let datum = |wkt: &str| {
        let name = letters(
            wkt.to_ascii_uppercase()
                .split_once("DATUM[\"")?
                .1
                .split('"')
                .next()?
                .trim_start_matches("D_"),
        );
        Some(name.replace("datum", ""))
    };
    let coded = Georeference { epsg: Some(code), ..Georeference::default() };
    wkt.is_none_or(|wkt| datum(wkt) == coded.definition().and_then(datum))
}

fn letters(text: &str) -> String {
    text.chars().filter(char::is_ascii_alphanumeric).collect::<String>().to_ascii_lowercase()
}

fn named<'a>(fields: &'a [String], name: &str) -> Option<&'a str> {
    let mut pairs = fields.iter().filter_map(|field| field.split_once('='));
    pairs.find(|(key, _)| key.trim().eq_ignore_ascii_case(name)).map(|(_, value)| value.trim())
}

fn transform(fields: &[String]) -> Option<[f64; 6]> {
    let numbers: Vec<f64> =
        fields.get(1..7)?.iter().filter_map(|field| parse_number(field)).collect();
    let [column, row, x, y, width, height] = numbers.try_into().ok()?;
    let degrees = named(fields, "rotation").map_or(Some(0.0), parse_number)?;
    let (sin, cos) = degrees.to_radians().sin_cos();
    let x = x - (column - 1.0) * width;
    let y = y + (row - 1.0) * height;
    // GDAL marks an image whose rows run northwards with half a turn.
    let transform = match degrees.abs() == 180.0 {
        true => [x, width, 0.0, y, 0.0, height],
        false => [x, cos * width, sin * width, y, sin * height, -cos * height],
    };
    transform.iter().all(|term| term.is_finite()).then_some(transform)
}

fn epsg(fields: &[String]) -> Option<u32> {
    let words: Vec<String> =
        fields.iter().filter(|field| !field.contains('=')).map(|field| letters(field)).collect();
    let datum = |name: &str| DATUMS.iter().find(|datum| letters(datum.name) == name);
    let units = named(fields, "units").map(letters);
    match (words.first()?.as_str(), words.get(7..)?) {
        ("utm", [_, hemisphere, name, ..]) if units.is_none_or(|units| units == "meters") => {
            let datum = datum(name)?;
            let zone = parse_number(&fields[7])? as u32;
            let base = datum.utm[usize::from(hemisphere.starts_with('s'))]?;
            (1..=datum.last_zone).contains(&zone).then(|| base + zone)
        }
        ("geographiclatlon", [name, ..]) => Some(datum(name)?.geographic),
        _ => None,
    }
}

/// The projection's name, and the fields after the pixel size.
fn projection(place: &Georeference) -> (String, Vec<String>) {
    for datum in &DATUMS {
        if place.epsg == Some(datum.geographic) {
            return (
                GEOGRAPHIC.to_owned(),
                vec![datum.name.to_owned(), "units=Degrees".to_owned()],
            );
        }
        for (base, hemisphere) in datum.utm.into_iter().zip(["North", "South"]) {
            let zone = base.and_then(|base| place.epsg?.checked_sub(base));
            if let Some(zone) = zone.filter(|zone| (1..=datum.last_zone).contains(zone)) {
                let rest = [&zone.to_string(), hemisphere, datum.name, "units=Meters"];
                return ("UTM".to_owned(), rest.map(str::to_owned).to_vec());
            }
        }
    }
    let name = place.definition().and_then(|wkt| wkt.split('"').nth(1)).unwrap_or("Arbitrary");
    // A name that starts with UTM would promise a zone among the fields.
    let name = if letters(name).starts_with("utm") {
        format!("Projected {name}")
    } else {
        name.to_owned()
    };
    (
        if place.is_geographic() { GEOGRAPHIC.to_owned() } else { name.replace([',', '='], " ") },
        Vec::new(),
    )
}

/// The values of `map info` and `coordinate system string`.
pub(super) fn write(
    place: &Georeference,
    warnings: &mut Vec<String>,
) -> (Option<String>, Option<String>) {
    let is_from_envi = !place.map_info.is_empty();
    let definition = if is_from_envi { place.wkt.as_deref() } else { place.definition() };
    if definition.is_none()
        && !is_from_envi
        && (place.epsg.is_some() || place.geo_tags.has_system())
    {
        warnings.push(
            "the coordinate system has no known definition for ENVI and is left out".to_owned(),
        );
    }
    if place.geo_tags.has_sensor_model() {
        warnings.push("GeoTIFF control points and RPC coefficients are left out".to_owned());
    }
    let fields = place.transform.and_then(|t| {
        let fields = fields(place, t);
        warnings.extend(
            fields
                .is_none()
                .then(|| "ENVI cannot hold a sheared pixel grid; it is left out".to_owned()),
        );
        fields
    });
    (fields.map(|fields| block(&fields.join(", "))), definition.map(block))
}

fn fields(place: &Georeference, t: [f64; 6]) -> Option<Vec<String>> {
    if transform(&place.map_info) == Some(t) {
        return Some(place.map_info.clone());
    }
    let (name, mut rest) = match &place.map_info[..] {
        [name, _, _, _, _, _, _, rest @ ..] => (name.clone(), rest.to_vec()),
        _ => projection(place),
    };
    rest.retain(|field| !letters(field).starts_with("rotation"));
    let mut width = t[1];
    let mut height = -t[5];
    if t[2] != 0.0 || t[4] != 0.0 {
        (width, height) = (t[1].hypot(t[2]), t[4].hypot(t[5]));
        rest.push(format!("rotation={}", number(t[2].atan2(t[1]).to_degrees())));
    }
    let fields: Vec<_> = [name]
        .into_iter()
        .chain([1.0, 1.0, t[0], t[3], width, height].map(number))
        .chain(rest)
        .collect();
    let is_faithful =
        transform(&fields)?.iter().zip(t).all(|(a, b)| (a - b).abs() <= 1e-9 * width.abs());
    is_faithful.then_some(fields)
}

//! GeoTIFF's tags.

use super::directory::{Directory, TiffFile};
use super::tag;
use crate::base::error::Result;
use crate::base::text;
use crate::meta::geo_tags::{GeoTags, MODEL_TYPE};
use crate::meta::georeference::Georeference;
use crate::meta::tiff_value::Value;

// Cited: the numbers of GeoTIFF's keys.
const RASTER_TYPE: u16 = 1025;
const GEOGRAPHIC_TYPE: u16 = 2048;
const PROJECTED_TYPE: u16 = 3072;
const PROJECTED_CITATION: u16 = 3073;

// Cited: the values that GeoTIFF defines for them.
const PROJECTED: u16 = 1;
const GEOGRAPHIC: u16 = 2;
const PIXEL_IS_AREA: u16 = 1;
const PIXEL_IS_POINT: u16 = 2;
const USER_DEFINED: u16 = 32767;

/// With this before it, GDAL and ArcGIS read a citation as well-known text.
const WKT_PREFIX: &str = "ESRI PE String = ";

impl GeoTags {
    fn wkt(&self) -> Option<String> {
        let entry = self.entry(PROJECTED_CITATION)?;
        let citation =
            text::narrow(self.text.get(usize::from(entry[3])..)?.get(..usize::from(entry[2]))?);
        Some(citation.split_once(WKT_PREFIX)?.1.trim_end_matches(['|', '\0']).to_owned())
    }

    /// Moves a transform by a number of half pixels, if the file's coordinates are those of pixel
    /// centres.
    fn nudge(&self, mut t: [f64; 6], halves: f64) -> [f64; 6] {
        if self.short(RASTER_TYPE) == Some(PIXEL_IS_POINT) {
            t[0] += halves * (t[1] + t[2]) / 2.0;
            t[3] += halves * (t[4] + t[5]) / 2.0;
        }
        t
    }

    /// The keys for a coordinate system that came from another format.
    fn describing(place: &Georeference) -> Self {
        let code = place.epsg.and_then(|code| u16::try_from(code).ok());
        let wkt = place.wkt.as_ref().filter(|wkt| wkt.len() < 60_000);
        let mut text = Vec::new();
        let (model, system) = match (code, wkt) {
            (Some(code), _) if place.is_geographic() => (GEOGRAPHIC, [GEOGRAPHIC_TYPE, 0, 1, code]),
            (Some(code), _) => (PROJECTED, [PROJECTED_TYPE, 0, 1, code]),
            (None, Some(wkt)) => {
                text = format!("{WKT_PREFIX}{}|\0", wkt.replace(['|', '\0'], " ")).into_bytes();
                (USER_DEFINED, [PROJECTED_CITATION, tag::GEO_TEXT, text.len() as u16 - 1, 0])
            }
            (None, None) => return Self::default(),
        };
        let keys =
            [[1, 1, 0, 3], [MODEL_TYPE, 0, 1, model], [RASTER_TYPE, 0, 1, PIXEL_IS_AREA], system]
                .concat();
        Self { keys, text, ..Self::default() }
    }
}

pub(super) fn read(tiff: &TiffFile, directory: &Directory) -> Result<Option<Georeference>> {
    let doubles = |tag| tiff.doubles(directory, tag);
    let scale = doubles(tag::PIXEL_SCALE)?;
    let ties = doubles(tag::TIE_POINTS)?;
    let matrix = doubles(tag::TRANSFORMATION)?;
    let transform = match (&scale[..], &ties[..], &matrix[..]) {
        (&[width, height, ..], &[column, row, _, x, y, ..], _) if width != 0.0 && height != 0.0 => {
            // Like GDAL, take a negative height for a slip of the writer's.
            Some([x - column * width, width, 0.0, y + row * height.abs(), 0.0, -height.abs()])
        }
        (_, _, &[a, b, _, x, c, d, _, y, ..]) => Some([x, a, b, y, c, d]),
        _ => None,
    };
    let geo_tags = GeoTags {
        keys: tiff
            .integers(directory, tag::GEO_KEYS)?
            .into_iter()
            .map(|value| value as u16)
            .collect(),
        doubles: doubles(tag::GEO_DOUBLES)?,
        text: tiff.value(directory, tag::GEO_TEXT)?.map(|value| value.bytes).unwrap_or_default(),
        control_points: if transform.is_none() { ties } else { Vec::new() },
        rpc: doubles(tag::RPC)?,
    };
    if transform.is_none() && !geo_tags.has_system() && !geo_tags.has_sensor_model() {
        return Ok(None);
    }
    let code = match geo_tags.short(MODEL_TYPE) {
        Some(GEOGRAPHIC) => geo_tags.short(GEOGRAPHIC_TYPE),
        _ => geo_tags.short(PROJECTED_TYPE),
    };
    Ok(Some(Georeference {
        transform: transform.map(|transform| geo_tags.nudge(transform, -1.0)),
        epsg: code.filter(|code| (1..USER_DEFINED).contains(code)).map(u32::from),
        wkt: geo_tags.wkt(),
        map_info: Vec::new(),
        geo_tags,
    }))
}

pub(super) fn write(place: &Georeference, warnings: &mut Vec<String>) -> Vec<(u16, Value)> {
    let system =
        if place.geo_tags.keys.is_empty() { &GeoTags::describing(place) } else { &place.geo_tags };
    if let Some(name) = place
        .map_info
        .first()
        .filter(|name| system.keys.is_empty() && !name.eq_ignore_ascii_case("arbitrary"))
    {
        warnings.push(format!(
            "the projection '{name:.80}' is left out: the input has no coordinate system string \
             for it"
        ));
    }
    let mut tags = vec![
        (tag::GEO_KEYS, Value::shorts(system.keys.iter().copied())),
        (tag::GEO_DOUBLES, Value::doubles(&system.doubles)),
        (tag::GEO_TEXT, Value { bytes: system.text.clone(), ..Value::text("") }),
        (tag::RPC, Value::doubles(&place.geo_tags.rpc)),
    ];
    match place.transform.map(|transform| system.nudge(transform, 1.0)) {
        Some([x, width, 0.0, y, 0.0, height]) if height < 0.0 => tags.extend([
            (tag::PIXEL_SCALE, Value::doubles(&[width, -height, 0.0])),
            (tag::TIE_POINTS, Value::doubles(&[0.0, 0.0, 0.0, x, y, 0.0])),
        ]),
        Some([x, a, b, y, c, d]) => {
            let matrix = [[a, b, 0.0, x], [c, d, 0.0, y], [0.0; 4], [0.0, 0.0, 0.0, 1.0]];
            tags.push((tag::TRANSFORMATION, Value::doubles(matrix.as_flattened())));
        }
        None => tags.push((tag::TIE_POINTS, Value::doubles(&place.geo_tags.control_points))),
    }
    tags
}

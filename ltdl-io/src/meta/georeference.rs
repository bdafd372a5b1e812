//! Where a cube lies on the Earth.

use serde::Serialize;

use super::epsg;
use super::geo_tags::GeoTags;

/// The position of the pixels on a map, and the map's coordinate system.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Georeference {
    /// The affine transform in GDAL's order: `x = t[0] + column t[1] + row t[2]`,
    /// `y = t[3] + column t[4] + row t[5]`, where column 0, row 0 is the outer corner of the first
    /// pixel.
    pub transform: Option<[f64; 6]>,
    /// The EPSG code of the coordinate system, where the file gives or implies one.
    pub epsg: Option<u32>,
    /// The coordinate system as well-known text, where the file gives it.
    pub wkt: Option<String>,
    /// The fields of ENVI's `map info`, and GeoTIFF's tags: each can name systems that the fields
    /// above cannot.
    #[serde(skip)]
    pub(crate) map_info: Vec<String>,
    #[serde(skip)]
    pub(crate) geo_tags: GeoTags,
}

impl Georeference {
    /// Moves the first pixel to `[row, column]` of the present image.
    pub(crate) fn shift(&mut self, origin: [usize; 2]) {
        let [row, column] = origin.map(|index| index as f64);
        if let Some(t) = &mut self.transform {
            t[0] += column * t[1] + row * t[2];
            t[3] += column * t[4] + row * t[5];
        }
        self.geo_tags.shift(row, column);
    }

    /// The file's own well-known text, or that of its EPSG code.
    pub(crate) fn definition(&self) -> Option<&str> {
        self.wkt.as_deref().or_else(|| self.coded_definition())
    }

    /// The text of its EPSG code, which is in the first version of the standard.
    pub(crate) fn coded_definition(&self) -> Option<&'static str> {
        epsg::definition(self.epsg?)
    }

    /// Whether the coordinates are known to be longitude and latitude.
    pub(crate) fn is_geographic(&self) -> bool {
        // The second version of the standard may call them geodetic.
        let says = |wkt: String| wkt.starts_with("GEOG") || wkt.starts_with("GEOD");
        self.definition().is_some_and(|wkt| says(wkt.trim_start().to_ascii_uppercase()))
    }
}

/// The code with which well-known text ends, as in `AUTHORITY["EPSG","32633"]]`.
pub(crate) fn epsg_in_wkt(wkt: &str) -> Option<u32> {
    let wkt: String =
        wkt.split_whitespace().collect::<String>().replace('"', "").to_ascii_uppercase();
    wkt.strip_suffix("]]")?.rsplit_once("[EPSG,")?.1.parse().ok()
}

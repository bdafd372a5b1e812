//! Where a cube lies on the Earth.

use serde::Serialize;

/// The position of the pixels on a map, and the map's coordinate system.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Georeference {
    /// The affine transform in GDAL's order: `x = t[0] + column t[1] + row t[2]`, `y = t[3] + column t[4] + row t[5]`,
    /// where column 0, row 0 is the outer corner of the first pixel.
    pub transform: Option<[f64; 6]>,
    /// The EPSG code of the coordinate system, where the file gives or implies one.
    pub epsg: Option<u32>,
    /// The coordinate system as well-known text, where the file gives it.
    pub wkt: Option<String>,
}

impl Georeference {
    /// Moves the first pixel to `[row, column]` of the present image.
    pub(crate) fn shift(&mut self, origin: [usize; 2]) {
        let [row, column] = origin.map(|index| index as f64);
        if let Some(t) = &mut self.transform {
            t[0] += column * t[1] + row * t[2];
            t[3] += column * t[4] + row * t[5];
        }
    }
}

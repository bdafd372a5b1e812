//! GeoTIFF's tags, as a cube carries them from input to output.

/// Cited: the number of GeoTIFF's key for the kind of coordinate system.
pub(crate) const MODEL_TYPE: u16 = 1024;

/// The tags as they were read, which can define any coordinate system and so are written back
/// unchanged.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct GeoTags {
    /// A header, and then for each key its number, the tag that holds its value, a count, and the
    /// value or an index.
    pub(crate) keys: Vec<u16>,
    pub(crate) doubles: Vec<f64>,
    pub(crate) text: Vec<u8>,
    /// Column, row, 0, x, y and z for each control point, where there is no affine transform.
    pub(crate) control_points: Vec<f64>,
    pub(crate) rpc: Vec<f64>,
}

impl GeoTags {
    pub(crate) fn shift(&mut self, row: f64, column: f64) {
        for point in self.control_points.chunks_exact_mut(6) {
            point[0] -= column;
            point[1] -= row;
        }
        if let [_, _, row_offset, column_offset, ..] = &mut self.rpc[..] {
            *row_offset -= row;
            *column_offset -= column;
        }
    }

    pub(crate) fn has_system(&self) -> bool {
        self.short(MODEL_TYPE).is_some()
    }

    pub(crate) fn has_sensor_model(&self) -> bool {
        !self.control_points.is_empty() || !self.rpc.is_empty()
    }

    pub(crate) fn entry(&self, key: u16) -> Option<&[u16]> {
        self.keys.chunks_exact(4).skip(1).find(|entry| entry[0] == key)
    }

    pub(crate) fn short(&self, key: u16) -> Option<u16> {
        self.entry(key).filter(|entry| entry[1] == 0).map(|entry| entry[3])
    }
}

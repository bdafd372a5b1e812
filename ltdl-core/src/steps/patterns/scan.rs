//! The image in which patterns are sought.

use ndarray::Array3;

/// The least length and number of lines. Chosen: four strips, and enough lines for a median.
pub(super) const SHORTEST: usize = 16;

/// A tile in its own units, and what patterns are measured against.
pub(crate) struct Scan<'a> {
    pub cube: &'a mut Array3<f32>,
    pub holes: &'a [bool],
    /// Each band's noise, roughly, and the value that stands for no light.
    pub sigmas: Vec<f32>,
    pub zeros: Vec<f32>,
    /// The pixel and the band of each sample that was replaced.
    pub replaced: Vec<[usize; 2]>,
}

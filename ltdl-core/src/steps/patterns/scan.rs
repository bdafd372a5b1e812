//! The image in which patterns are sought.

use ndarray::Array3;

use crate::steps::repair::judge::Judge;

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
    pub judge: Judge,
}

impl Scan<'_> {
    pub(super) fn shape(&self) -> [usize; 2] {
        [self.cube.dim().0, self.cube.dim().1]
    }
}

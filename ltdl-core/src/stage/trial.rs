//! What runs on one part of an image share, when features are planted in it.

use std::sync::OnceLock;

use ndarray::Array2;

/// Many planted features must fare as each would alone in the whole image.
#[derive(Default)]
pub(crate) struct Trial {
    /// Those of the whole image, which set the safeguard's limits.
    pub pixels: usize,
    /// The basis and the tail that the first run found. Together the features would enter them.
    pub subspace: OnceLock<[Array2<f32>; 2]>,
}

//! Memory for whole images.

use ndarray::Array3;

use super::{recycle, spares};

type Shape = (usize, usize, usize);

/// An image of zeros.
pub(crate) fn large_image(shape: Shape) -> Array3<f32> {
    let Some(mut image) = spare(shape) else { return fresh(shape) };
    image.fill(0.0);
    image
}

/// An image to be overwritten.
pub(crate) fn blank_image(shape: Shape) -> Array3<f32> {
    spare(shape).unwrap_or_else(|| fresh(shape))
}

/// The same, in the memory of an `old` one if that is large enough.
pub(crate) fn reused_image(old: Array3<f32>, shape: Shape) -> Array3<f32> {
    let length = shape.0 * shape.1 * shape.2;
    if old.len() < length {
        recycle(old);
        return blank_image(shape);
    }
    let mut samples = old.into_raw_vec_and_offset().0;
    samples.truncate(length);
    Array3::from_shape_vec(shape, samples).expect("it has this length")
}

fn spare(shape: Shape) -> Option<Array3<f32>> {
    Array3::from_shape_vec(shape, spares::take(spares::Kind::Image, shape.0 * shape.1 * shape.2)?)
        .ok()
}

/// Most of the cost of fresh memory is the fault at each page's first touch, so on Linux it asks
/// for huge pages.
fn fresh(shape: Shape) -> Array3<f32> {
    let image = Array3::zeros(shape);
    #[cfg(target_os = "linux")]
    super::linux::prefer_huge_pages(image.as_slice().unwrap_or_default());
    image
}

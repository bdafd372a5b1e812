//! Memory for whole images.

use ndarray::Array3;

/// An image of zeros. Most of the cost of fresh memory is the fault at each page's first touch, so
/// on Linux it asks for huge pages.
pub(crate) fn large_image(shape: (usize, usize, usize)) -> Array3<f32> {
    let image = Array3::zeros(shape);
    #[cfg(target_os = "linux")]
    super::linux::prefer_huge_pages(image.as_slice().unwrap_or_default());
    image
}

/// An image to be overwritten, in the memory of a `spare` one if that is large enough.
pub(crate) fn reused_image(spare: Array3<f32>, shape: (usize, usize, usize)) -> Array3<f32> {
    let mut samples = spare.into_raw_vec_and_offset().0;
    samples.truncate(shape.0 * shape.1 * shape.2);
    Array3::from_shape_vec(shape, samples).unwrap_or_else(|_| large_image(shape))
}

/// Asks the allocator to keep blocks of up to so many bytes when they are freed, and spare the next
/// step those faults. glibc does so once it has seen one of that size freed, up to 32 MiB.
pub(crate) fn keep_freed(bytes: usize) {
    let mut untouched = Vec::<u8>::new();
    _ = untouched.try_reserve_exact(bytes.min(31 << 20));
    std::hint::black_box(untouched);
}

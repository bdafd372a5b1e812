//! The caller's images as the frames of a series, of which one image is the simplest.

use std::ptr;

use ltdl_core::ndarray::{ArrayView3, ArrayViewMut3};
use ltdl_core::{SeriesSink, SeriesSource, StreamError};

use crate::argument::array;
use crate::image::{Image, ltdl_image};
use crate::mask::Masked;
use crate::status::{Failure, LTDL_ERROR_ARGUMENT, LTDL_ERROR_IMAGE, Result};

/// Chosen: above any series, and below a length that was never set.
const MOST_FRAMES: usize = 1 << 20;

/// The axes on which the frames lie, the slowest first.
#[derive(Clone, Copy)]
pub(crate) struct Axes<'a> {
    pub lengths: &'a [usize],
    pub frames: usize,
}

impl Axes<'_> {
    pub const NONE: Self = Self { lengths: &[], frames: 1 };

    /// # Safety
    /// `lengths` is null, or `count` numbers that outlive the result.
    pub unsafe fn new(lengths: *const usize, count: usize) -> Result<Self> {
        if count > 2 {
            let why = format!("a series has at most 2 axes, not {count}");
            return Err(Failure::new(LTDL_ERROR_ARGUMENT, why));
        }
        // SAFETY: the caller promises the numbers.
        let lengths = unsafe { array(lengths, count, "lengths") }?;
        let frames = lengths.iter().fold(1usize, |all, &length| all.saturating_mul(length));
        if !(1..=MOST_FRAMES).contains(&frames) {
            let why = format!("a series has 1 to {MOST_FRAMES} frames, not {lengths:?}");
            return Err(Failure::new(LTDL_ERROR_IMAGE, why));
        }
        Ok(Self { lengths, frames })
    }
}

/// Checks `count` descriptions, each by `check`, and that they have one shape and type.
///
/// # Safety
/// `first` is null or `count` descriptions, each as `check` needs it.
pub(crate) unsafe fn alike(
    first: *const ltdl_image,
    count: usize,
    name: &str,
    check: unsafe fn(*const ltdl_image, &str) -> Result<Image>,
) -> Result<Vec<Image>> {
    // SAFETY: the caller promises the descriptions and their samples.
    let images: Vec<Image> = unsafe {
        array(first, count, name)?.iter().map(|own| check(own, name)).collect::<Result<_>>()?
    };
    let form = |own: &Image| (own.shape, own.samples.code);
    match images.iter().position(|own| form(own) != form(&images[0])) {
        Some(index) => Err(Failure::new(
            LTDL_ERROR_IMAGE,
            format!("'{name}[{index}]' differs from the first frame in its shape or type"),
        )),
        None => Ok(images),
    }
}

/// Frames to read, with their masks.
#[derive(Clone)]
pub(crate) struct Frames {
    pub frames: Vec<Masked>,
    inner: usize,
}

impl Frames {
    /// # Safety
    /// `images` and `valid` are null, or one description a frame as [`Image::input`] needs it.
    pub unsafe fn new(
        images: *const ltdl_image,
        valid: *const ltdl_image,
        axes: Axes<'_>,
        name: &str,
    ) -> Result<Self> {
        let mask = |frame| if valid.is_null() { ptr::null() } else { valid.wrapping_add(frame) };
        // SAFETY: the caller promises an image for each frame, and as many masks or none.
        let frames = unsafe {
            let images = alike(images, axes.frames, name, Image::input)?.into_iter().enumerate();
            images.map(|(frame, image)| Masked::new(image, mask(frame))).collect::<Result<_>>()?
        };
        Ok(Self { frames, inner: axes.lengths.get(1).copied().unwrap_or(1) })
    }
}

impl SeriesSource for Frames {
    fn shape(&self) -> [usize; 4] {
        self.frames.shape()
    }

    fn inner_frames(&self) -> usize {
        self.inner
    }

    fn read(
        &mut self,
        frame: usize,
        origin: [usize; 2],
        window: ArrayViewMut3<f64>,
    ) -> std::result::Result<(), StreamError> {
        self.frames.read(frame, origin, window)
    }
}

/// A sink that gets the masked samples as the frames have them, unless they were filled.
pub(crate) struct Unmasking<'a>(pub Vec<Masked>, pub &'a mut dyn SeriesSink);

impl SeriesSink for Unmasking<'_> {
    fn integers(&self) -> Option<[f64; 2]> {
        self.1.integers()
    }

    fn write(
        &mut self,
        frame: usize,
        origin: [usize; 2],
        window: ArrayView3<f64>,
    ) -> std::result::Result<(), StreamError> {
        let mut whole = window.to_owned();
        self.0[frame].restore(origin, whole.view_mut());
        self.1.write(frame, origin, whole.view())
    }
}

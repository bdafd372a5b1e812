//! Images in the caller's memory: their description, and its checks.
//!
//! The numbers are chosen, and never change.

use std::ffi::c_void;

use ltdl_core::ndarray::ArrayViewMut3;
use ltdl_core::{Source, StreamError};

use crate::argument::input;
use crate::rows::Row;
use crate::samples::SampleType;
use crate::status::*;
use crate::system;

/// The type of an image's samples, in the machine's byte order. Integer results are rounded and
/// saturated, and a valid sample never becomes a value of the option "nodata".
pub type ltdl_type = u32;

/// `uint8_t`.
pub const LTDL_U8: ltdl_type = 1;
/// `int8_t`.
pub const LTDL_I8: ltdl_type = 2;
/// `uint16_t`.
pub const LTDL_U16: ltdl_type = 3;
/// `int16_t`.
pub const LTDL_I16: ltdl_type = 4;
/// `uint32_t`.
pub const LTDL_U32: ltdl_type = 5;
/// `int32_t`.
pub const LTDL_I32: ltdl_type = 6;
/// `uint64_t`, to the precision of `double`.
pub const LTDL_U64: ltdl_type = 7;
/// `int64_t`, to the precision of `double`.
pub const LTDL_I64: ltdl_type = 8;
/// `float`.
pub const LTDL_F32: ltdl_type = 9;
/// `double`.
pub const LTDL_F64: ltdl_type = 10;

/// The order of a packed image's samples.
pub type ltdl_layout = u32;

/// Band interleaved by pixel: `[row][column][band]`.
pub const LTDL_BIP: ltdl_layout = 1;
/// Band interleaved by line: `[row][band][column]`.
pub const LTDL_BIL: ltdl_layout = 2;
/// Band sequential: `[band][row][column]`.
pub const LTDL_BSQ: ltdl_layout = 3;
/// `[band][column][row]`, as in MATLAB and Fortran.
pub const LTDL_COLUMN_MAJOR: ltdl_layout = 4;

/// An image in the caller's memory. A sample is
/// `row * row_stride + column * column_stride + band * band_stride` bytes from `data`. Strides may
/// be negative, and nothing need be aligned. For a window of a larger image, move `data` and reduce
/// the shape.
///
/// An image that is written must not overlap itself: in order of size, each stride must step past
/// all that the smaller ones reach. Bytes between its samples are never touched.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct ltdl_image {
    /// The sample at row 0, column 0 and band 0. An input is only read through it.
    pub data: *mut c_void,
    /// The type of the samples.
    pub r#type: ltdl_type,
    /// The height.
    pub rows: usize,
    /// The width.
    pub columns: usize,
    /// The number of bands.
    pub bands: usize,
    /// Bytes from one row to the next.
    pub row_stride: isize,
    /// Bytes from one column to the next.
    pub column_stride: isize,
    /// Bytes from one band to the next.
    pub band_stride: isize,
}

/// Describes a packed image. An unknown `type` or `layout`, or a shape that overflows, gives a
/// description that every function refuses.
/// cbindgen:prefix=LTDL_TAKES_ADDRESS_ONLY
#[unsafe(no_mangle)]
pub extern "C" fn ltdl_image_packed(
    data: *const c_void,
    r#type: ltdl_type,
    layout: ltdl_layout,
    rows: usize,
    columns: usize,
    bands: usize,
) -> ltdl_image {
    let (r#type, fastest_first) = match layout {
        LTDL_BIP => (r#type, [2, 1, 0]),
        LTDL_BIL => (r#type, [1, 2, 0]),
        LTDL_BSQ => (r#type, [1, 0, 2]),
        LTDL_COLUMN_MAJOR => (r#type, [0, 1, 2]),
        _ => (0, [0, 1, 2]),
    };
    let mut strides = [0; 3];
    let mut stride = SampleType::new(r#type).map_or(0, |samples| samples.size);
    for axis in fastest_first {
        strides[axis] = isize::try_from(stride).unwrap_or(isize::MAX);
        stride = stride.saturating_mul([rows, columns, bands][axis]);
    }
    let [row_stride, column_stride, band_stride] = strides;
    ltdl_image {
        data: data.cast_mut(),
        r#type,
        rows,
        columns,
        bands,
        row_stride,
        column_stride,
        band_stride,
    }
}

/// An image whose offsets are known not to overflow. It makes no references, so an input and an
/// output may alias.
#[derive(Clone, Copy)]
pub(crate) struct Image {
    pub data: *mut u8,
    pub samples: SampleType,
    pub shape: [usize; 3],
    /// 0 along an axis of length 1.
    pub strides: [isize; 3],
}

impl Image {
    /// # Safety
    /// `image` is null or readable. If the checks pass, every sample must stay readable while the
    /// result is used.
    pub unsafe fn input(image: *const ltdl_image, name: &str) -> Result<Self> {
        // SAFETY: the caller promises null or a readable description.
        let raw = unsafe { input(image, name) }?;
        let shape = [raw.rows, raw.columns, raw.bands];
        let refuse = |why: &str| {
            Failure::new(
                LTDL_ERROR_IMAGE,
                format!("'{name}', of {} x {} x {}, {why}", shape[0], shape[1], shape[2]),
            )
        };
        if shape.contains(&0) {
            return Err(refuse("is empty"));
        }
        if raw.data.is_null() {
            return Err(Failure::new(LTDL_ERROR_ARGUMENT, format!("the data of '{name}' is NULL")));
        }
        let samples = SampleType::new(raw.r#type)
            .ok_or_else(|| refuse("has an unknown sample type or layout"))?;
        let bytes =
            shape.iter().try_fold(size_of::<f64>(), |bytes, &length| bytes.checked_mul(length));
        if bytes.is_none_or(|bytes| bytes > isize::MAX as usize) {
            return Err(refuse("has a size that overflows"));
        }
        let given = [raw.row_stride, raw.column_stride, raw.band_stride];
        let strides = [0, 1, 2].map(|axis| if shape[axis] == 1 { 0 } else { given[axis] });
        let image = Self { data: raw.data.cast(), samples, shape, strides };
        let ends =
            image.ends().ok_or_else(|| refuse("has strides that overflow the address space"))?;
        if !ends.into_iter().all(system::may_be_mapped) {
            return Err(refuse(
                "reaches beyond the memory of the process: check its shape, type and strides",
            ));
        }
        Ok(image)
    }

    /// # Safety
    /// As for [`Image::input`], and the samples must stay writable too.
    pub unsafe fn output(image: *const ltdl_image, name: &str) -> Result<Self> {
        // SAFETY: the caller promises all that `input` needs.
        let image = unsafe { Self::input(image, name) }?;
        let mut axes =
            [0, 1, 2].map(|axis| (image.strides[axis].unsigned_abs(), image.shape[axis]));
        axes.sort_unstable();
        let mut reach = image.samples.size;
        for (stride, length) in axes.into_iter().filter(|&(_, length)| length > 1) {
            if stride < reach {
                let why = format!(
                    "the strides of '{name}', {:?} bytes, make its samples overlap",
                    image.strides
                );
                return Err(Failure::new(LTDL_ERROR_IMAGE, why));
            }
            reach += stride * (length - 1);
        }
        Ok(image)
    }

    /// The addresses of its lowest and highest bytes.
    fn ends(&self) -> Option<[usize; 2]> {
        let mut ends = [self.data.addr(), self.data.addr().checked_add(self.samples.size - 1)?];
        for (length, stride) in self.shape.into_iter().zip(self.strides) {
            let end = &mut ends[usize::from(stride > 0)];
            *end =
                end.checked_add_signed(stride.checked_mul(isize::try_from(length - 1).ok()?)?)?;
        }
        (ends[1] - ends[0] < isize::MAX as usize).then_some(ends)
    }

    fn pixel(&self, row: usize, column: usize) -> *mut u8 {
        assert!(row < self.shape[0] && column < self.shape[1], "a pixel is outside the image");
        self.data
            .wrapping_offset(row as isize * self.strides[0] + column as isize * self.strides[1])
    }

    /// A row from a column on.
    fn row(&self, row: usize, left: usize) -> Row {
        let strides = [self.strides[1], self.strides[2]];
        Row { first: self.pixel(row, left), strides, bands: self.shape[2] }
    }

    pub fn read_pixel(&self, row: usize, column: usize, spectrum: &mut [f64]) {
        assert_eq!(spectrum.len(), self.shape[2]);
        // SAFETY: the samples are within the image.
        unsafe { (self.samples.read)(self.pixel(row, column), self.strides[2], spectrum) }
    }

    /// Stores one row of an image of floats, given as packed pixels.
    ///
    /// # Safety
    /// The image came from [`Image::output`].
    pub unsafe fn write_floats(&self, row: usize, pixels: &[f32]) {
        assert!(self.samples.code == LTDL_F32 && pixels.len() == self.shape[1] * self.shape[2]);
        // SAFETY: the row has as many floats, and the caller promises that they are writable.
        unsafe { self.row(row, 0).write(pixels) }
    }

    /// Stores one row, given as packed pixels of the image's own type.
    ///
    /// # Safety
    /// The image came from [`Image::output`].
    pub unsafe fn write_row(&self, row: usize, packed: &[u8]) {
        // SAFETY: any bits are a float.
        if let (LTDL_F32, ([], floats, [])) = (self.samples.code, unsafe { packed.align_to() }) {
            // SAFETY: the caller promises that the image is writable.
            return unsafe { self.write_floats(row, floats) };
        }
        for (column, pixel) in packed.chunks_exact(self.shape[2] * self.samples.size).enumerate() {
            // SAFETY: `pixel` asserts that the place is in the image, the chunk has one sample a
            // band, and the caller promises that the image is writable.
            unsafe { (self.samples.scatter)(pixel, self.pixel(row, column), self.strides[2]) }
        }
    }
}

impl Source for Image {
    fn shape(&self) -> [usize; 3] {
        self.shape
    }

    fn read(
        &mut self,
        [top, left]: [usize; 2],
        mut window: ArrayViewMut3<f64>,
    ) -> std::result::Result<(), StreamError> {
        let columns = window.dim().1;
        let pixels =
            window.as_slice_mut().ok_or("a window is not packed")?.chunks_exact_mut(self.shape[2]);
        pixels.enumerate().for_each(|(n, spectrum)| {
            self.read_pixel(top + n / columns, left + n % columns, spectrum)
        });
        Ok(())
    }

    fn holds_single(&self) -> bool {
        self.samples.single().is_some()
    }

    fn read_single(
        &mut self,
        [top, left]: [usize; 2],
        mut window: ArrayViewMut3<f32>,
    ) -> std::result::Result<(), StreamError> {
        let read = self.samples.single().ok_or("single precision cannot hold the samples")?;
        let (_, columns, bands) = window.dim();
        assert!(left + columns <= self.shape[1] && bands == self.shape[2]);
        for (row, mut pixels) in (top..).zip(window.outer_iter_mut()) {
            let pixels = pixels.as_slice_mut().ok_or("a window is not packed")?;
            // SAFETY: the samples are within the image, and of the type that `read` takes.
            unsafe { read(self.row(row, left), pixels) }
        }
        Ok(())
    }
}

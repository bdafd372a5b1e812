//! A row of an image to and from packed pixels in single precision, at a camera's pace.

/// How many columns of a row that is stored band by band are turned at a time. Chosen: a cache line
/// of floats.
const SIDE: usize = 16;

/// Where the samples of a row lie: its first, and the bytes to the next column and the next band.
#[derive(Clone, Copy)]
pub(crate) struct Row {
    pub first: *mut u8,
    pub strides: [isize; 2],
    pub bands: usize,
}

impl Row {
    fn at<T>(self, column: usize, band: usize) -> *mut T {
        let offset = column as isize * self.strides[0] + band as isize * self.strides[1];
        self.first.wrapping_offset(offset).cast()
    }

    /// Calls `visit` with the place of each of `count` samples and its index among packed pixels,
    /// in an order that suits the cache.
    #[inline(always)]
    fn walk<T>(self, count: usize, mut visit: impl FnMut(*mut T, usize)) {
        let (columns, bands) = (count / self.bands, self.bands);
        if self.strides[1] == size_of::<T>() as isize {
            for column in 0..columns {
                let first = self.at::<T>(column, 0);
                (0..bands).for_each(|band| visit(first.wrapping_add(band), column * bands + band));
            }
            return;
        }
        let whole = columns - columns % SIDE;
        for left in (0..whole).step_by(SIDE) {
            for band in 0..bands {
                (left..left + SIDE).for_each(|at| visit(self.at(at, band), at * bands + band));
            }
        }
        for column in whole..columns {
            (0..bands).for_each(|band| visit(self.at(column, band), column * bands + band));
        }
    }

    /// # Safety
    /// The row has a readable `T` for each of the `pixels`' samples.
    pub unsafe fn read<T: Into<f32>>(self, pixels: &mut [f32]) {
        // SAFETY: `walk` stays within the count, for which the caller promises samples.
        self.walk(pixels.len(), |place: *mut T, index| unsafe {
            *pixels.get_unchecked_mut(index) = place.read_unaligned().into();
        });
    }

    /// # Safety
    /// The row has a writable float for each of the `pixels`' samples, and none among them.
    pub unsafe fn write(self, pixels: &[f32]) {
        // SAFETY: `walk` stays within the count, for which the caller promises room.
        self.walk(pixels.len(), |place: *mut f32, index| unsafe {
            place.write_unaligned(*pixels.get_unchecked(index));
        });
    }
}

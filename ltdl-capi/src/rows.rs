//! A row of an image to and from packed pixels in single precision, at a camera's pace.

use ltdl_core::turn;

/// How many columns of a row that is stored band by band are turned at a time. Tuned for speed.
const SIDE: usize = 32;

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

    fn is_by_pixel<T>(self) -> bool {
        self.strides[1] == size_of::<T>() as isize
    }

    /// Calls `visit` with the place of each of `count` samples from a `first` on, which lie a `stride`
    /// apart, and with its index.
    #[inline(always)]
    fn walk<T>(first: *mut T, stride: isize, count: usize, mut visit: impl FnMut(*mut T, usize)) {
        if stride == size_of::<T>() as isize {
            (0..count).for_each(|at| visit(first.wrapping_add(at), at));
        } else {
            (0..count).for_each(|at| visit(first.wrapping_byte_offset(at as isize * stride), at));
        }
    }

    /// # Safety
    /// The row has a readable `T` for each of the `pixels`' samples.
    pub unsafe fn read<T: Into<f32>>(self, pixels: &mut [f32]) {
        let fill = |first: *mut T, stride: isize, to: &mut [f32]| {
            Self::walk(first, stride, to.len(), |place, at| {
                // SAFETY: these are samples of the row, which the caller promises.
                to[at] = unsafe { place.read_unaligned() }.into()
            });
        };
        if self.is_by_pixel::<T>() {
            let pixels = pixels.chunks_exact_mut(self.bands).enumerate();
            return pixels.for_each(|(column, to)| fill(self.at(column, 0), self.strides[1], to));
        }
        let mut turned = vec![0.0; pixels.len().min(SIDE * self.bands)];
        for (left, pixels) in (0..).step_by(SIDE).zip(pixels.chunks_mut(SIDE * self.bands)) {
            let (turned, columns) = (&mut turned[..pixels.len()], pixels.len() / self.bands);
            let bands = turned.chunks_exact_mut(columns).enumerate();
            bands.for_each(|(band, to)| fill(self.at(left, band), self.strides[0], to));
            turn(turned, columns, pixels);
        }
    }

    /// # Safety
    /// The row has a writable float for each of the `pixels`' samples, and none among them.
    pub unsafe fn write(self, pixels: &[f32]) {
        let store = |first: *mut f32, stride: isize, from: &[f32]| {
            // SAFETY: these are samples of the row, for which the caller promises room.
            Self::walk(first, stride, from.len(), |place, at| unsafe {
                place.write_unaligned(from[at])
            });
        };
        if self.is_by_pixel::<f32>() {
            let pixels = pixels.chunks_exact(self.bands).enumerate();
            return pixels
                .for_each(|(column, from)| store(self.at(column, 0), self.strides[1], from));
        }
        let mut turned = vec![0.0; pixels.len().min(SIDE * self.bands)];
        for (left, pixels) in (0..).step_by(SIDE).zip(pixels.chunks(SIDE * self.bands)) {
            turn(pixels, self.bands, &mut turned);
            let bands = turned[..pixels.len()].chunks_exact(pixels.len() / self.bands).enumerate();
            bands.for_each(|(band, from)| store(self.at(left, band), self.strides[0], from));
        }
    }
}

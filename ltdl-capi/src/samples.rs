//! Reading and writing samples whose type is known only at run time, at any alignment.

use ltdl_core::to_integer;
use ltdl_io::SampleType as Stored;

use crate::image::*;
use crate::rows::Row;

/// The operations on one type of sample.
#[derive(Clone, Copy)]
pub(crate) struct SampleType {
    pub code: ltdl_type,
    /// The same type in a file.
    pub stored: Stored,
    pub size: usize,
    /// The least and the greatest value.
    pub range: [f64; 2],
    /// Fills the slice from readable samples that lie a stride apart.
    pub read: unsafe fn(*const u8, isize, &mut [f64]),
    /// Converts values to packed samples.
    pub pack: fn(&[f64], &mut [u8]),
    /// Copies packed samples to writable places that lie a stride apart.
    pub scatter: unsafe fn(&[u8], *mut u8, isize),
}

macro_rules! sample_type {
    ($code:expr, $stored:ident, $type:ty, $round:path) => {
        SampleType {
            code: $code,
            stored: Stored::$stored,
            size: size_of::<$type>(),
            range: [<$type>::MIN as f64, <$type>::MAX as f64],
            read: |first, stride, values| {
                for (index, value) in (0..).zip(values) {
                    // SAFETY: the caller of `read` promises a readable sample at each stride, one
                    // for each value.
                    let sample = unsafe {
                        let place = first.offset(index * stride);
                        place.cast::<$type>().read_unaligned()
                    };
                    *value = sample as f64;
                }
            },
            pack: |values, packed| {
                for (value, sample) in values.iter().zip(packed.as_chunks_mut().0) {
                    *sample = ($round(*value, [<$type>::MIN as f64, <$type>::MAX as f64]) as $type)
                        .to_ne_bytes();
                }
            },
            scatter: |packed, first, stride| {
                for (index, sample) in (0..).zip(packed.as_chunks::<{ size_of::<$type>() }>().0) {
                    // SAFETY: the caller of `scatter` promises a writable place at each stride, one
                    // for each sample. None can be in `packed`, which is borrowed.
                    unsafe {
                        first
                            .offset(index * stride)
                            .copy_from_nonoverlapping(sample.as_ptr(), sample.len())
                    }
                }
            },
        }
    };
}

fn as_it_is(value: f64, _: [f64; 2]) -> f64 {
    value
}

impl SampleType {
    /// Its range, if it holds whole numbers.
    pub fn integers(self) -> Option<[f64; 2]> {
        (!matches!(self.code, LTDL_F32 | LTDL_F64)).then_some(self.range)
    }

    /// What reads a row of it into single precision, if that holds every sample exactly.
    pub fn single(self) -> Option<unsafe fn(Row, &mut [f32])> {
        Some(match self.code {
            LTDL_U8 => Row::read::<u8>,
            LTDL_I8 => Row::read::<i8>,
            LTDL_U16 => Row::read::<u16>,
            LTDL_I16 => Row::read::<i16>,
            LTDL_F32 => Row::read::<f32>,
            _ => return None,
        })
    }

    pub fn new(code: ltdl_type) -> Option<Self> {
        Some(match code {
            LTDL_U8 => sample_type!(code, U8, u8, to_integer),
            LTDL_I8 => sample_type!(code, I8, i8, to_integer),
            LTDL_U16 => sample_type!(code, U16, u16, to_integer),
            LTDL_I16 => sample_type!(code, I16, i16, to_integer),
            LTDL_U32 => sample_type!(code, U32, u32, to_integer),
            LTDL_I32 => sample_type!(code, I32, i32, to_integer),
            LTDL_U64 => sample_type!(code, U64, u64, to_integer),
            LTDL_I64 => sample_type!(code, I64, i64, to_integer),
            LTDL_F32 => sample_type!(code, F32, f32, as_it_is),
            LTDL_F64 => sample_type!(code, F64, f64, as_it_is),
            _ => return None,
        })
    }
}

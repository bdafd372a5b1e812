//! The number types that images come in.

use ltdl_stage::to_integer;

mod sealed {
    pub trait Sealed {}
}

/// A type of image sample: `f32`, `f64`, or an integer of up to 32 bits.
pub trait Sample: sealed::Sealed + Copy + Default + Send + Sync + 'static {
    /// The same value, exactly.
    fn to_f64(self) -> f64;
    /// The nearest value. Integers are rounded and saturated, and take NaN as 0.
    fn from_f64(value: f64) -> Self;
}

macro_rules! samples {
    ($nearest:expr; $($sample:ty),*) => {$(
        impl sealed::Sealed for $sample {}
        impl Sample for $sample {
            #[inline]
            fn to_f64(self) -> f64 {
                self.into()
            }
            #[inline]
            fn from_f64(value: f64) -> Self {
                $nearest(value, [Self::MIN.into(), Self::MAX.into()]) as Self
            }
        }
    )*};
}
samples!(to_integer; u8, i8, u16, i16, u32, i32);
samples!(|value, _: [f64; 2]| value; f32, f64);

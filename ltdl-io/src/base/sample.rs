//! Sample types, and conversion between their bytes and `f64`.

use std::fmt;
use std::str::FromStr;

use ltdl_stage::to_integer;
use serde::Serialize;

use super::error::{Error, Result, error};

/// The type of the numbers in a file. It prints, parses and serialises under NumPy's names, such as
/// `uint16`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SampleType {
    /// `uint8`
    U8,
    /// `int8`
    I8,
    /// `uint16`
    U16,
    /// `int16`
    I16,
    /// `uint32`
    U32,
    /// `int32`
    I32,
    /// `uint64`
    U64,
    /// `int64`
    I64,
    /// `float32`
    F32,
    /// `float64`
    F64,
}

/// Evaluates `$body` with `$T` as the Rust type of a [`SampleType`].
macro_rules! with_type {
    ($sample_type:expr, $T:ident => $body:expr) => {
        with_type!(
            $sample_type, $T, $body,
            U8 u8 I8 i8 U16 u16 I16 i16 U32 u32 I32 i32 U64 u64 I64 i64 F32 f32 F64 f64
        )
    };
    ($sample_type:expr, $T:ident, $body:expr, $($variant:ident $rust:ident)+) => {
        match $sample_type {
            $(SampleType::$variant => {
                type $T = $rust;
                $body
            })+
        }
    };
}

pub(crate) use with_type;

#[allow(clippy::unnecessary_cast, reason = "`with_type` also expands to f64")]
impl SampleType {
    pub(crate) const ALL: [Self; 10] = [
        Self::U8,
        Self::I8,
        Self::U16,
        Self::I16,
        Self::U32,
        Self::I32,
        Self::U64,
        Self::I64,
        Self::F32,
        Self::F64,
    ];

    /// Bytes in one sample.
    pub fn size(self) -> usize {
        with_type!(self, T => size_of::<T>())
    }

    /// Whether this is a floating-point type.
    pub fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }

    /// Whether single precision holds every value of the type.
    pub fn fits_single(self) -> bool {
        self == Self::F32 || self.size() <= 2
    }

    /// The least and the greatest finite value.
    pub fn range(self) -> (f64, f64) {
        with_type!(self, T => (T::MIN as f64, T::MAX as f64))
    }

    /// NumPy's letter for the family of the type.
    pub(crate) fn kind(self) -> char {
        match self {
            Self::U8 | Self::U16 | Self::U32 | Self::U64 => 'u',
            Self::I8 | Self::I16 | Self::I32 | Self::I64 => 'i',
            Self::F32 | Self::F64 => 'f',
        }
    }

    pub(crate) fn from_kind(kind: char, size: usize) -> Option<Self> {
        Self::ALL.into_iter().find(|t| t.kind() == kind && t.size() == size)
    }

    /// The value of this type that is nearest to `value`.
    pub(crate) fn nearest(self, value: f64) -> f64 {
        let (min, max) = self.range();
        match self {
            Self::F32 if value.is_finite() => f64::from(value.clamp(min, max) as f32),
            Self::F32 | Self::F64 => value,
            _ if value.is_nan() => min,
            _ => to_integer(value, [min, max]),
        }
    }

    /// Reads samples in the machine's byte order.
    pub(crate) fn decode(self, bytes: &[u8], values: &mut [f64]) {
        with_type!(self, T => for (value, sample) in values.iter_mut().zip(bytes.as_chunks().0) {
            *value = T::from_ne_bytes(*sample) as f64;
        })
    }

    /// The same in single precision.
    pub(crate) fn decode_single(self, bytes: &[u8], values: &mut [f32]) {
        with_type!(self, T => for (value, sample) in values.iter_mut().zip(bytes.as_chunks().0) {
            *value = T::from_ne_bytes(*sample) as f32;
        })
    }
}

impl fmt::Display for SampleType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let family = match self.kind() {
            'u' => "uint",
            'i' => "int",
            _ => "float",
        };
        write!(f, "{family}{}", self.size() * 8)
    }
}

impl FromStr for SampleType {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let name = text.trim().to_ascii_lowercase();
        let name = name.replace("single", "f32").replace("double", "f64");
        let is_named =
            |t: &Self| name == t.to_string() || name == format!("{}{}", t.kind(), t.size() * 8);
        Self::ALL.into_iter().find(is_named).ok_or_else(|| {
            error!(
                Usage,
                "'{text}' is not a sample type; use one of {}",
                Self::ALL.map(|t| t.to_string()).join(", ")
            )
        })
    }
}

impl Serialize for SampleType {
    fn serialize<S: serde::Serializer>(
        &self,
        serializer: S,
    ) -> std::result::Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// Values are rounded first and saturated apart, so that those out of range can be counted.
const UNBOUNDED: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

/// Turns `f64` values into samples, counting those that the type cannot hold.
pub(crate) struct Encoder {
    sample_type: SampleType,
    no_data: Option<f64>,
    pub(crate) saturated: u64,
    pub(crate) nans: u64,
}

impl Encoder {
    /// `no_data` is the value that marks missing samples in what will be encoded.
    pub(crate) fn new(sample_type: SampleType, no_data: Option<f64>) -> Self {
        Self { sample_type, no_data, saturated: 0, nans: 0 }
    }

    /// The value that marks missing samples in the output.
    pub(crate) fn stored_no_data(&self) -> Option<f64> {
        self.no_data.map(|value| self.sample_type.nearest(value))
    }

    /// Writes samples in the machine's byte order.
    pub(crate) fn encode(&mut self, values: &[f64], bytes: &mut [u8]) {
        let (min, max) = self.sample_type.range();
        let marker = self.stored_no_data().unwrap_or(f64::NAN);
        with_type!(self.sample_type, T => {
            // A constant, so that floats do not pay for rounding.
            let rounded = |value: f64| {
                if 0.5 as T != 0 as T { value } else { to_integer(value, UNBOUNDED) }
            };
            let is_ordinary = |value: f64| {
                let rounded = rounded(value);
                (rounded >= min) & (rounded <= max) & (rounded != marker) & !value.is_nan()
            };
            let samples = bytes.as_chunks_mut().0;
            let mut all_ordinary = true;
            for (&value, sample) in values.iter().zip(&mut *samples) {
                all_ordinary &= is_ordinary(value);
                *sample = (rounded(value) as T).to_ne_bytes();
            }
            if !all_ordinary {
                for (&value, sample) in values.iter().zip(samples) {
                    if !is_ordinary(value) {
                        *sample = (self.special(value, marker) as T).to_ne_bytes();
                    }
                }
            }
        })
    }

    fn special(&mut self, value: f64, marker: f64) -> f64 {
        let is_float = self.sample_type.is_float();
        if Some(value) == self.no_data {
            return marker;
        }
        if is_float && !value.is_finite() {
            return value;
        }
        if value.is_nan() {
            self.nans += u64::from(marker.is_nan());
            return if marker.is_nan() { 0.0 } else { marker };
        }
        let (min, max) = self.sample_type.range();
        let nearest = self.sample_type.nearest(value);
        self.saturated += u64::from((value - nearest).abs() > 0.5);
        // A valid sample must not turn into a hole by rounding.
        match nearest == marker && !is_float {
            true if marker == min || (value > marker && marker < max) => marker + 1.0,
            true => marker - 1.0,
            false => nearest,
        }
    }
}

/// The order of the bytes of a number in a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ByteOrder {
    Little,
    Big,
}

impl ByteOrder {
    pub(crate) const NATIVE: Self =
        if cfg!(target_endian = "big") { Self::Big } else { Self::Little };

    /// Converts samples of `size` bytes between this order and the machine's.
    pub(crate) fn swap(self, bytes: &mut [u8], size: usize) {
        if self == Self::NATIVE {
            return;
        }
        match size {
            2 => bytes.as_chunks_mut::<2>().0.iter_mut().for_each(|sample| sample.reverse()),
            4 => bytes.as_chunks_mut::<4>().0.iter_mut().for_each(|sample| sample.reverse()),
            8 => bytes.as_chunks_mut::<8>().0.iter_mut().for_each(|sample| sample.reverse()),
            _ => {}
        }
    }

    /// An unsigned number of up to eight bytes.
    pub(crate) fn unsigned(self, bytes: &[u8]) -> u64 {
        let push = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
        match self {
            Self::Big => bytes.iter().fold(0, push),
            Self::Little => bytes.iter().rev().fold(0, push),
        }
    }
}

/// The value of an IEEE half-precision number.
pub(crate) fn from_half(bits: u16) -> f32 {
    let magnitude = u32::from(bits & 0x7fff) << 13;
    let value = match bits & 0x7c00 {
        0x7c00 => f32::from_bits(magnitude | 0x7f80_0000),
        // Multiplying by 2^112 corrects the exponent's bias, for subnormal numbers too.
        _ => f32::from_bits(magnitude) * f32::from_bits((127 + 112) << 23),
    };
    if bits & 0x8000 == 0 { value } else { -value }
}

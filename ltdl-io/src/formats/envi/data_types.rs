//! The types of samples that a header can name.

use crate::base::sample::SampleType;

/// Cited: ENVI's codes for `data type`.
pub(super) const DATA_TYPES: [(u64, SampleType); 9] = [
    (1, SampleType::U8),
    (2, SampleType::I16),
    (3, SampleType::I32),
    (4, SampleType::F32),
    (5, SampleType::F64),
    (12, SampleType::U16),
    (13, SampleType::U32),
    (14, SampleType::I64),
    (15, SampleType::U64),
];

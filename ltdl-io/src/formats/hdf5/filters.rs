//! What a dataset's filters mean for reading and rewriting it.

use rust_hdf5::Filter;
use rust_hdf5::format::messages::filter::*;

use crate::base::error::{Error, error};

/// Those that this build decodes.
const KNOWN: [u16; 14] = [
    FILTER_DEFLATE,
    FILTER_SHUFFLE,
    FILTER_FLETCHER32,
    FILTER_SZIP,
    FILTER_NBIT,
    FILTER_SCALEOFFSET,
    FILTER_LZF,
    FILTER_BLOSC,
    FILTER_BLOSC2,
    FILTER_LZ4,
    FILTER_BSHUF,
    FILTER_ZSTD,
    FILTER_BITGROOM,
    FILTER_BITROUND,
];

fn name(filter: &Filter) -> String {
    let name = filter.name.as_deref().and_then(|name| name.split([';', ':']).next());
    format!("{} ({:.40})", filter.id, name.unwrap_or("unnamed"))
}

/// Why samples could not be read, if that is for lack of a filter.
pub(super) fn lacking(filters: &[Filter]) -> Option<Error> {
    let filter = name(filters.iter().find(|filter| !KNOWN.contains(&filter.id))?);
    Some(error!(
        Unsupported,
        "the HDF5 filter {filter} is not supported; convert the file: h5repack -f GZIP=4 IN out.h5"
    ))
}

/// How far a stored float may lie from `value`, where a filter rounds it on purpose.
pub(super) fn rounding(filters: &[Filter], value: f64) -> Option<f64> {
    filters.iter().find_map(|filter| match (filter.id, &filter.cd_values[..]) {
        // It keeps so many decimals, and calculates in the samples' own precision.
        (FILTER_SCALEOFFSET, &[0, decimals, ..]) => {
            Some(10_f64.powi(-decimals.cast_signed()) + 1e-5 * value.abs())
        }
        // These keep one significant bit at least.
        (FILTER_BITGROOM | FILTER_BITROUND, _) => Some(value.abs() / 2.0),
        _ => None,
    })
}

/// The filter, if any, that keeps a fixed number of an integer's bits.
pub(super) fn narrowing(filters: &[Filter]) -> Option<String> {
    let narrows = |filter: &&Filter| match (filter.id, &filter.cd_values[..]) {
        (FILTER_SCALEOFFSET, &[2, bits, ..]) => bits > 0,
        (id, _) => id == FILTER_NBIT,
    };
    filters.iter().find(narrows).map(name)
}

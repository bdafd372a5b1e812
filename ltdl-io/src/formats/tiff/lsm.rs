//! Zeiss LSM: a TIFF file whose private tag gives the size of a pixel and the range of each band.

use super::directory::{Directory, TiffFile};
use super::resolution::CENTIMETRE;
use super::tag;
use crate::base::error::Result;
use crate::meta::metadata::Metadata;
use crate::meta::tiff_value::Value;
use crate::storage::raw::read_at;

// Cited: where the fields of `CZ_LSMINFO` lie.
const VOXEL_SIZES: [(usize, u16); 2] = [(40, tag::X_RESOLUTION), (48, tag::Y_RESOLUTION)];
const CHANNEL_WAVELENGTHS: usize = 204;

fn field<const N: usize>(bytes: &[u8], at: usize) -> Option<[u8; N]> {
    bytes.get(at..)?.first_chunk().copied()
}

pub(super) fn read(
    tiff: &TiffFile,
    directory: &Directory,
    bands: usize,
    metadata: &mut Metadata,
) -> Result<()> {
    let Some(info) = tiff.value(directory, tag::LSM)? else { return Ok(()) };
    let tags = &mut metadata.habits.tiff.tags;
    for (at, tag) in VOXEL_SIZES {
        let metres = field(&info.bytes, at).map_or(0.0, f64::from_le_bytes);
        if metres > 1e-11 {
            tags.retain(|own| own.0 != tag && own.0 != tag::RESOLUTION_UNIT);
            tags.push((tag, Value::rational(0.01 / metres)));
            tags.push((tag::RESOLUTION_UNIT, Value::shorts([CENTIMETRE])));
        }
    }
    // A count, and then where each channel starts and ends, in metres.
    let place = field(&info.bytes, CHANNEL_WAVELENGTHS).map_or(0, u32::from_le_bytes);
    let mut list = vec![0; 4 + 16 * bands];
    if place == 0
        || read_at(&tiff.file, place.into(), &mut list).is_err()
        || field(&list, 0).map(u32::from_le_bytes) != Some(bands as u32)
    {
        return Ok(());
    }
    let ends: Vec<f64> = list[4..]
        .as_chunks()
        .0
        .iter()
        .map(|&end| (f64::from_le_bytes(end) * 1e13).round())
        .collect();
    if ends.iter().all(|&end| end > 0.0) {
        metadata.wavelengths = Some(ends.chunks(2).map(|end| (end[0] + end[1]) / 2e4).collect());
        metadata.fwhm = Some(ends.chunks(2).map(|end| (end[1] - end[0]) / 1e4).collect());
        metadata.wavelength_units = Some("nm".into());
    }
    Ok(())
}

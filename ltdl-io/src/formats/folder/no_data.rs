//! Band images that each have their own no-data value, in a cube that has one.

use crate::base::error::{Result, bail};
use crate::base::sample::{Encoder, SampleType};
use crate::storage::spool::Spool;

fn bytes_of(value: f64, sample_type: SampleType) -> Vec<u8> {
    let mut bytes = vec![0; sample_type.size()];
    Encoder::new(sample_type, None).encode(&[value], &mut bytes);
    bytes
}

/// The value that marks samples of this type, unless none can have it.
fn stored(mark: Option<f64>, sample_type: SampleType) -> Option<f64> {
    let nearest = sample_type.nearest(mark?);
    (sample_type.is_float() || Some(nearest) == mark).then_some(nearest)
}

fn replace(samples: &mut [u8], from: &[u8], to: &[u8]) {
    samples
        .chunks_exact_mut(from.len())
        .filter(|sample| *sample == from)
        .for_each(|sample| sample.copy_from_slice(to));
}

/// Gives the missing samples of `data`, which holds band after band, one value that no valid sample
/// has. Returns it.
pub(super) fn unite(
    data: &mut Spool,
    sample_type: SampleType,
    marks: &[Option<f64>],
) -> Result<Option<f64>> {
    if marks.iter().all(|mark| mark.map(f64::to_bits) == marks[0].map(f64::to_bits)) {
        return Ok(marks[0]);
    }
    let band_bytes = data.length() / marks.len() as u64;
    let bands = || {
        let place = |band: u64| band * band_bytes..(band + 1) * band_bytes;
        (0..).map(place).zip(marks.iter().map(|&mark| stored(mark, sample_type)))
    };
    let (least, most) = sample_type.range();
    for common in bands().filter_map(|(_, own)| own).chain([least, most]) {
        let bytes = bytes_of(common, sample_type);
        let mut is_taken = false;
        for (band, _) in bands().filter(|(_, own)| !common.is_nan() && *own != Some(common)) {
            data.edit(band, |piece| is_taken |= piece.chunks(bytes.len()).any(|x| x == bytes))?;
        }
        if is_taken {
            continue;
        }
        for (band, own) in bands() {
            if let Some(own) = own {
                data.edit(band, |piece| replace(piece, &bytes_of(own, sample_type), &bytes))?;
            }
        }
        return Ok(Some(common));
    }
    bail!(
        Unsupported,
        "the band images have different no-data values, and no one value is free to stand for \
         them all; convert them to a wider type"
    )
}

/// Undoes [`unite`] for one band, and returns its no-data value. A valid sample that has become its
/// `own` steps aside.
pub(super) fn restore(
    band: &mut [u8],
    sample_type: SampleType,
    common: Option<f64>,
    own: Option<f64>,
) -> Option<f64> {
    let (Some(common), Some(own)) = (common, stored(own, sample_type)) else { return common };
    if common == own || common.is_nan() {
        return Some(common);
    }
    let beside = match sample_type {
        SampleType::F32 => [f32::next_up, f32::next_down].map(|step| f64::from(step(own as f32))),
        SampleType::F64 => [own.next_up(), own.next_down()],
        _ => [own + 1.0, own - 1.0],
    };
    let is_free = |&value: &f64| value != common && stored(Some(value), sample_type) == Some(value);
    let Some(aside) = beside.into_iter().find(is_free) else { return Some(common) };
    replace(band, &bytes_of(own, sample_type), &bytes_of(aside, sample_type));
    replace(band, &bytes_of(common, sample_type), &bytes_of(own, sample_type));
    Some(own)
}

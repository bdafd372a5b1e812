//! The type and the scale of the samples. FITS stores bytes without a sign and longer integers with
//! one, and the other kind with `BZERO` as half their range.

use super::header::Header;
use crate::base::error::Result;
use crate::base::format::Format;
use crate::base::options::Window;
use crate::base::sample::{ByteOrder, SampleType};
use crate::meta::metadata::Metadata;
use crate::storage::source::Source;

/// Holds the no-data value of floats, for which the standard has only NaN.
const NO_DATA: &str = "NODATA";

/// The integer type of the same size and the other sign.
fn counterpart(own: SampleType) -> Option<SampleType> {
    SampleType::from_kind(if own.kind() == 'u' { 'i' } else { 'u' }, own.size())
        .filter(|_| !own.is_float())
}

/// What is added to the stored integer to give one of this type.
fn shift(own: SampleType) -> f64 {
    match (own.kind(), own.size()) {
        ('i', 1) => -128.0,
        ('u', size @ 2..) => (1_u64 << (8 * size - 1)) as f64,
        _ => 0.0,
    }
}

/// The type that samples are read as, with their scale and no-data value in `metadata`.
pub(super) fn read(
    header: &Header,
    stored: SampleType,
    bands: usize,
    metadata: &mut Metadata,
) -> SampleType {
    let (gain, offset) =
        (header.number("BSCALE").unwrap_or(1.0), header.number("BZERO").unwrap_or(0.0));
    let own =
        counterpart(stored).filter(|&own| [gain, offset] == [1.0, shift(own)]).unwrap_or(stored);
    metadata.gains = (gain != 1.0).then(|| vec![gain; bands]);
    metadata.offsets = (offset != shift(own)).then(|| vec![offset; bands]);
    metadata.no_data = match own.is_float() {
        true => header.number(NO_DATA),
        false => header.number("BLANK").map(|blank| blank + shift(own)),
    };
    metadata.extra.extend(header.text("BUNIT").map(|units| ("data units".to_owned(), units)));
    own
}

/// The no-data value that becomes NaN in an output of this type. Only floats that come from FITS
/// keep theirs, since its readers have met it there.
pub(super) fn mark_to_blank(own: SampleType, metadata: &Metadata) -> Option<f64> {
    let origin = metadata.habits.origin.as_ref();
    let is_kept =
        origin.is_some_and(|own| own.format == Format::Fits && own.sample_type.is_float());
    metadata.no_data.filter(|mark| own.is_float() && !mark.is_nan() && !is_kept)
}

pub(super) fn write(
    header: &mut Header,
    own: SampleType,
    metadata: &Metadata,
    warnings: &mut Vec<String>,
) {
    let bits = 8 * own.size() as i32;
    header.set("BITPIX", if own.is_float() { -bits } else { bits });
    let uniform = |list: &Option<Vec<f64>>, absent: f64| match list.as_deref() {
        Some([first, rest @ ..]) => {
            rest.iter().all(|other| other == first).then_some(*first).filter(|own| own.is_finite())
        }
        _ => Some(absent),
    };
    let (gain, offset) =
        uniform(&metadata.gains, 1.0).zip(uniform(&metadata.offsets, 0.0)).unwrap_or_else(|| {
            warnings.push(
                "FITS has one scale for all bands, so the gains and offsets are left out"
                    .to_owned(),
            );
            (1.0, 0.0)
        });
    for (key, value, absent) in [("BSCALE", gain, 1.0), ("BZERO", offset + gain * shift(own), 0.0)]
    {
        match header.number(key).unwrap_or(absent) {
            stated if stated == value => {}
            // Readers know unsigned integers only by an offset that is written whole.
            _ if value == shift(own) => header.set(key, value as i128),
            _ => header.set_number(key, value),
        }
    }
    let (key, other) = if own.is_float() { (NO_DATA, "BLANK") } else { ("BLANK", NO_DATA) };
    header.remove(other);
    match metadata
        .no_data
        .filter(|value| value.is_finite() && mark_to_blank(own, metadata).is_none())
    {
        Some(value) if !own.is_float() => header.set(key, (value - shift(own)) as i64),
        Some(value) if header.number(key) != Some(value) => {
            header.set_number(key, value);
            warnings.push(format!(
                "FITS marks missing floats by NaN, so other programs take {value} for a measurement"
            ));
        }
        Some(_) => {}
        None => header.remove(key),
    }
    match metadata.value_units() {
        Some(units) => header.set_text("BUNIT", units),
        None if header.text("BUNIT").is_some() => header.remove("BUNIT"),
        None => {}
    }
}

/// Floats with NaN in the place of a `mark`.
pub(super) struct Blanked<'a> {
    pub(super) source: &'a mut dyn Source,
    pub(super) sample_type: SampleType,
    pub(super) mark: Option<f64>,
}

impl Source for Blanked<'_> {
    fn read(&mut self, window: &Window, bands: &[usize], pixels: &mut [u8]) -> Result<()> {
        self.source.read(window, bands, pixels)?;
        match self.mark {
            Some(mark) if self.sample_type == SampleType::F32 => {
                let all = pixels.as_chunks_mut().0.iter_mut();
                let marked = all.filter(|own| f32::from_ne_bytes(**own) == mark as f32);
                marked.for_each(|own| *own = f32::NAN.to_ne_bytes());
            }
            Some(mark) => {
                let all = pixels.as_chunks_mut().0.iter_mut();
                let marked = all.filter(|own| f64::from_ne_bytes(**own) == mark);
                marked.for_each(|own| *own = f64::NAN.to_ne_bytes());
            }
            None => {}
        }
        Ok(())
    }

    fn piece_bytes(&self) -> usize {
        self.source.piece_bytes()
    }

    fn memory(&self) -> u64 {
        self.source.memory()
    }
}

/// Turns samples of a type into those that are stored, or back.
pub(super) struct Shifted<S>(pub(super) S, pub(super) SampleType);

impl<'a, S: std::ops::DerefMut<Target = dyn Source + 'a> + Send> Source for Shifted<S> {
    fn read(&mut self, window: &Window, bands: &[usize], pixels: &mut [u8]) -> Result<()> {
        let Self(source, own) = self;
        source.read(window, bands, pixels)?;
        if shift(*own) != 0.0 {
            let highest = if ByteOrder::NATIVE == ByteOrder::Big { 0 } else { own.size() - 1 };
            pixels.chunks_exact_mut(own.size()).for_each(|sample| sample[highest] ^= 0x80);
        }
        Ok(())
    }

    fn piece_bytes(&self) -> usize {
        self.0.piece_bytes()
    }

    fn memory(&self) -> u64 {
        self.0.memory()
    }
}

//! NEON's radiance, which is `RadianceIntegerPart + RadianceDecimalPart / Scale_Factor`.

use super::container::{Array, Container};
use crate::base::error::{Result, bail};
use crate::base::options::Window;
use crate::base::sample::{Encoder, SampleType};
use crate::formats::hdf5::joined;
use crate::meta::metadata::Metadata;
use crate::meta::origin::{Sum, Validity};
use crate::storage::source::{Source, read_values};

pub(super) const PARTS: [&str; 2] = ["RadianceIntegerPart", "RadianceDecimalPart"];
/// Cited: what NEON's own reader gives a missing sample.
const NO_DATA: f64 = -9999.0;

/// Both parts, if `array` is one of them.
pub(super) fn parts<'a>(file: &'a dyn Container, array: &Array) -> Option<[&'a Array; 2]> {
    let part =
        |name| PARTS.contains(&array.name()).then(|| file.array(&joined(array.group(), name)))?;
    Some([part(PARTS[0])?, part(PARTS[1])?])
}

/// How they add up.
pub(super) fn sum(file: &dyn Container, parts: [&Array; 2]) -> Result<Sum> {
    let [whole, fraction] = parts;
    let names = ["Scale_Factor", "Scale", "scale_factor"];
    let on = |path| names.iter().map(|name| file.numbers(path, name)).find(|own| !own.is_empty());
    let stated = on(&fraction.path).or_else(|| on(fraction.group())).unwrap_or_default();
    let types = parts.map(|part| part.sample_type);
    let scale = match stated[..] {
        [scale] if scale >= 1.0 && scale - 1.0 <= types[1].range().1 => scale,
        _ => bail!(Unsupported, "{} has no single Scale_Factor that fits its type", PARTS[1]),
    };
    if whole.dimensions != fraction.dimensions {
        bail!(Unsupported, "the two parts of the radiance differ in shape: {whole}, {fraction}");
    }
    // A mark that an unsigned type cannot hold has wrapped around.
    let marks = parts.map(|part| {
        let mark = file.number(&part.path, "Data_Ignore_Value")?;
        let (least, most) = part.sample_type.range();
        Some(if mark < least { mark.rem_euclid(most + 1.0) } else { mark })
    });
    Ok(Sum { scale, types, marks })
}

impl Sum {
    /// Single precision holds every sum only if it has 24 bits at most.
    pub(super) fn sample_type(&self) -> SampleType {
        let is_short = (self.types[0].range().1 + 1.0) * self.scale <= f64::from(1 << 24);
        if is_short { SampleType::F32 } else { SampleType::F64 }
    }

    /// Makes the `metadata` of the whole part that of the sum.
    pub(super) fn describe(&self, metadata: &mut Metadata) {
        metadata.no_data = self.marks.iter().any(Option::is_some).then_some(NO_DATA);
        (metadata.gains, metadata.offsets, metadata.reflectance_scale_factor) = (None, None, None);
        // A whole part that is the greatest of its type is the mark, whatever the fraction.
        let most = self.marks[0].filter(|&mark| mark == self.types[0].range().1);
        let limit = most.map(|most| self.sample_type().nearest(most - self.scale.recip()));
        metadata.habits.validity =
            limit.map(|most| Validity { range: [f64::NEG_INFINITY, most], marks: Vec::new() });
    }

    fn join(&self, parts: [f64; 2]) -> f64 {
        let mut marked =
            (0..2).filter_map(|part| Some(self.marks[part]? == parts[part])).peekable();
        let is_missing = marked.peek().is_some() && marked.all(|is_marked| is_marked);
        if is_missing { NO_DATA } else { parts[0] + parts[1] / self.scale }
    }

    fn split(&self, value: f64) -> [f64; 2] {
        if value == NO_DATA && self.marks.iter().any(Option::is_some) {
            return self.marks.map(|mark| mark.unwrap_or(0.0));
        }
        let (least, most) = self.types[0].range();
        let steps = (value * self.scale).round();
        let steps = steps.clamp(least * self.scale, (most + 1.0) * self.scale - 1.0);
        [steps.div_euclid(self.scale), steps.rem_euclid(self.scale)]
    }
}

/// The sum of two sources.
pub(super) struct Joined(pub(super) Sum, pub(super) Vec<Box<dyn Source>>);

impl Source for Joined {
    fn read(&mut self, window: &Window, bands: &[usize], pixels: &mut [u8]) -> Result<()> {
        let Self(sum, parts) = self;
        let mut all = read_values(&mut *parts[0], sum.types[0], window, bands)?;
        let fractions = read_values(&mut *parts[1], sum.types[1], window, bands)?;
        all.iter_mut().zip(fractions).for_each(|(own, fraction)| *own = sum.join([*own, fraction]));
        Encoder::new(sum.sample_type(), None).encode(&all, pixels);
        Ok(())
    }

    fn piece_bytes(&self) -> usize {
        1 << 20
    }

    fn memory(&self) -> u64 {
        self.1.iter().map(|part| part.memory()).max().unwrap_or(0)
    }
}

/// One part of a sum.
pub(super) struct Part<'a>(pub(super) &'a mut dyn Source, pub(super) Sum, pub(super) usize);

impl Source for Part<'_> {
    fn read(&mut self, window: &Window, bands: &[usize], pixels: &mut [u8]) -> Result<()> {
        let Self(source, sum, part) = self;
        let mut all = read_values(*source, sum.sample_type(), window, bands)?;
        all.iter_mut().for_each(|value| *value = sum.split(*value)[*part]);
        Encoder::new(sum.types[*part], None).encode(&all, pixels);
        Ok(())
    }
}

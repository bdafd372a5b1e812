//! ImageJ stacks: the first page's description is `key=value` lines, and a private tag holds each
//! plane's label.

use super::directory::{Directory, TiffFile};
use super::hyperstack::{Hyperstack, series_axis};
use super::resolution::stated;
use super::series::Series;
use super::tag;
use crate::base::error::Result;
use crate::base::limits::MAX_BANDS;
use crate::base::sample::SampleType;
use crate::base::text;
use crate::meta::series::SeriesAxis;
use crate::meta::tiff_habits::Style;
use crate::meta::tiff_value::Value;

const AXES: [&str; 3] = ["channels", "slices", "frames"];
const LETTERS: [char; 3] = ['C', 'Z', 'T'];
/// Each axis with the keys of its step and of its unit.
const STEPS: [(char, &str, &str); 2] = [('Z', "spacing", "zunit"), ('T', "finterval", "tunit")];
/// The keys that stay true for any bands and window: the unit of length and the calibration of
/// values.
const KEPT: [&str; 15] = [
    "unit",
    "yunit",
    "zunit",
    "spacing",
    "finterval",
    "tunit",
    "fps",
    "mode",
    "cf",
    "c0",
    "c1",
    "c2",
    "c3",
    "c4",
    "vunit",
];

pub(super) fn read(
    description: &str,
    samples: usize,
    tiff: &TiffFile,
    first: &Directory,
    warnings: &mut Vec<String>,
) -> Result<Option<Series>> {
    if !description.starts_with("ImageJ=") {
        return Ok(None);
    }
    let pairs = || description.lines().filter_map(|line| line.split_once('='));
    let count = |name: &str| {
        pairs().find(|pair| pair.0 == name).and_then(|pair| pair.1.trim().parse().ok())
    };
    let mut axes = AXES.map(|name| (name, count(name).unwrap_or(1_usize)));
    let planes = axes.iter().fold(1_usize, |planes, axis| planes.saturating_mul(axis.1));
    // ImageJ itself falls back to a plain stack when the numbers disagree.
    if let Some(images) = count("images").filter(|&images| images != planes) {
        axes = [(AXES[0], 1), (AXES[1], images), (AXES[2], 1)];
    }
    let band_axis = axes.iter().position(|axis| axis.1 > 1).filter(|_| samples == 1);
    let keys = pairs()
        .filter(|pair| KEPT.contains(&pair.0))
        .map(|(key, value)| (key.to_owned(), value.to_owned()))
        .collect();
    let mut series = Series::new(
        axes.to_vec(),
        band_axis,
        Style::ImageJ { band_axis: LETTERS[band_axis.unwrap_or(0)], keys },
    );
    let real = |name: &str| {
        pairs().find(|pair| pair.0 == name).and_then(|pair| text::parse_number(pair.1))
    };
    let word = |name: &str| pairs().find(|pair| pair.0 == name).map(|pair| pair.1.trim());
    series.name_further(|place, length| calibrated(LETTERS[place], length, word));
    // Function 0 is a straight line.
    if let [Some(0.0), Some(offset), Some(gain)] = ["cf", "c0", "c1"].map(real) {
        let bands = series.bands().saturating_mul(samples).min(MAX_BANDS);
        series.metadata.offsets = Some(vec![offset; bands]);
        series.metadata.gains = Some(vec![gain; bands]);
    } else if real("cf").is_some() {
        warnings.push(
            "ImageJ's calibration is no straight line, so only a TIFF output keeps it".to_owned(),
        );
    }
    let planes = series.planes()?;
    match labels(tiff, first)?.filter(|labels| labels.len() == planes) {
        Some(all) if planes > series.bands() => {
            series.metadata.habits.tiff.labels =
                all.chunks(series.bands()).map(Vec::from).collect();
        }
        all => series.metadata.band_names = all.filter(|_| samples == 1),
    }
    Ok(Some(series))
}

/// The tag is cut into parts. The first is `IJIJ` and then, for each kind of part that follows, a
/// name and a count.
fn labels(tiff: &TiffFile, directory: &Directory) -> Result<Option<Vec<String>>> {
    let lengths = tiff.integers(directory, tag::IMAGEJ_COUNTS)?;
    let Some(value) = tiff.value(directory, tag::IMAGEJ_METADATA)? else { return Ok(None) };
    let mut rest = &value.bytes[..];
    let mut parts =
        lengths.iter().map_while(|&length| rest.split_off(..usize::try_from(length).ok()?));
    let index = parts.next().and_then(|index| index.get(4..)).unwrap_or_default();
    for entry in index.chunks_exact(8) {
        let parts = parts.by_ref().take(tiff.order.unsigned(&entry[4..]) as usize);
        if tiff.order.unsigned(&entry[..4]) == u64::from(u32::from_be_bytes(*b"labl")) {
            let first_line =
                |part| text::utf16(part, tiff.order).lines().next().unwrap_or_default().to_owned();
            return Ok(Some(parts.map(first_line).collect()));
        }
        parts.for_each(drop);
    }
    Ok(None)
}

/// The axis of the bands with its step, which is in the `keys` alone.
pub(super) fn band_axis(letter: char, keys: &[(String, String)]) -> SeriesAxis {
    calibrated(letter, 0, |name| stated(keys, name))
}

/// An axis with the step that the keys give it.
fn calibrated<'a>(
    letter: char,
    length: usize,
    word: impl Fn(&str) -> Option<&'a str>,
) -> SeriesAxis {
    let (axis, real) =
        (series_axis(letter, length), |name| word(name).and_then(text::parse_number));
    match letter {
        'Z' => axis.with_step(real("spacing"), word("zunit").or(word("unit"))),
        'T' => axis.with_step(real("finterval"), word("tunit").or(Some("sec"))),
        _ => axis,
    }
}

/// Whether ImageJ has pages of this type with so many samples a pixel.
pub(super) fn holds(sample_type: SampleType, samples: usize) -> bool {
    use SampleType::{F32, I16, U8, U16};
    matches!((sample_type, samples), (U8 | U16 | I16 | F32, 1) | (U8, 3))
}

/// The tags of a stack's first page.
pub(super) fn write(stack: &Hyperstack<'_>, kept: &[(String, String)]) -> Vec<(u16, Value)> {
    let metadata = &stack.request.metadata;
    let mut keys = vec![("images", stack.pages().to_string())];
    for (name, letter) in AXES.into_iter().zip(LETTERS) {
        let is_used =
            letter == stack.band_axis && stack.samples == 1 || stack.axis(letter).is_some();
        keys.extend(is_used.then(|| (name, stack.length(letter).to_string())));
    }
    keys.extend(metadata.series.as_ref().map(|_| ("hyperstack", "true".to_owned())));
    keys.extend(kept.iter().map(|(key, value)| (key.as_str(), value.clone())));
    for (letter, step, unit) in STEPS {
        if let Some(axis) = stack.axis(letter).filter(|_| kept.iter().all(|own| own.0 != step)) {
            keys.extend(axis.step.map(|own| (step, text::number(own))));
            keys.extend(axis.step.and(axis.step_units()).map(|own| (unit, own.to_owned())));
        }
    }
    let keys: String = keys
        .iter()
        .map(|(key, value)| format!("{key}={}\n", value.replace(char::is_control, " ")))
        .collect();
    let mut tags = vec![(tag::DESCRIPTION, Value::text(&format!("ImageJ=1.11a\n{keys}")))];
    let line = |(name, value): (&str, &str)| {
        format!("{name} = {}\n", value.replace(char::is_control, " "))
    };
    // ImageJ shows it under Image > Show Info.
    let info: Vec<String> =
        metadata.provenance.iter().map(|record| record.entries().map(line).collect()).collect();
    let mut parts = vec![b"JIJI".to_vec()];
    let of_bands = vec![metadata.band_names.clone().unwrap_or_default(); metadata.frames()];
    let mut all =
        [&metadata.habits.tiff.labels, &of_bands].map(|labels| labels.concat()).into_iter();
    let names = all.find(|names| names.len() == stack.pages()).unwrap_or_default();
    for (kind, texts) in [(b"ofni", &info[..]), (b"lbal", &names)] {
        if !texts.is_empty() {
            parts[0].extend([*kind, (texts.len() as u32).to_le_bytes()].concat());
        }
        parts.extend(
            texts.iter().map(|text| text.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        );
    }
    if parts.len() > 1 {
        tags.push((
            tag::IMAGEJ_COUNTS,
            Value::longs(parts.iter().map(|part| part.len() as u64), false),
        ));
        tags.push((tag::IMAGEJ_METADATA, Value::raw(parts.concat())));
    }
    tags
}

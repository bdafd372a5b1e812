//! ImageJ stacks: the first page's description is `key=value` lines, and a private tag holds each
//! plane's label.

use super::directory::{Directory, TiffFile};
use super::hyperstack::{Hyperstack, series_axis};
use super::resolution::stated;
use super::series::Series;
use super::{imagej_parts, tag};
use crate::base::error::Result;
use crate::base::limits::MAX_BANDS;
use crate::base::sample::SampleType;
use crate::base::text;
use crate::meta::remarks::{Remarks, note};
use crate::meta::series::SeriesAxis;
use crate::meta::tiff_habits::Style;
use crate::meta::tiff_value::Value;

const AXES: [&str; 3] = ["channels", "slices", "frames"];
const LETTERS: [char; 3] = ['C', 'Z', 'T'];
/// Each axis with the keys of its step and of its unit.
const STEPS: [(char, &str, &str); 2] = [('Z', "spacing", "zunit"), ('T', "finterval", "tunit")];
/// The keys that stay true for any bands and window: the unit of length, the calibration of
/// values, and how they are shown.
const KEPT: [&str; 20] = [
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
    "zeroclip",
    "inverty",
    "min",
    "max",
    "loop",
];
/// The keys of the origin along the rows, the columns and the slices.
const ORIGINS: [&str; 3] = ["yorigin", "xorigin", "zorigin"];
/// The keys that each output states anew, beside the `AXES`.
const RESTATED: [&str; 3] = ["ImageJ", "images", "hyperstack"];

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
    let mut remarks = Remarks { origin: ORIGINS.map(real), ..Remarks::of("ImageJ") };
    for (key, _) in pairs() {
        if ORIGINS.contains(&key) {
            note(&mut remarks.kept, key);
        } else if ![&KEPT[..], &AXES, &RESTATED].iter().any(|keys| keys.contains(&key)) {
            note(&mut remarks.unkept, key);
        }
    }
    // The channels of a stack of colours are frames, which no list follows.
    let channels = if samples == 1 { axes[0].1 } else { 1 };
    let labels = imagej_parts::read(tiff, first, channels, &mut remarks)?;
    series.metadata.habits.tiff.remarks = remarks;
    match Some(labels).filter(|labels| labels.len() == planes) {
        Some(all) if planes > series.bands() => {
            series.metadata.habits.tiff.labels =
                all.chunks(series.bands()).map(Vec::from).collect();
        }
        all => series.metadata.band_names = all.filter(|_| samples == 1),
    }
    Ok(Some(series))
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
    let origins = ORIGINS.into_iter().zip(metadata.habits.tiff.remarks.origin);
    keys.extend(origins.filter_map(|(key, origin)| Some((key, text::number(origin?)))));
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
    let of_bands = vec![metadata.band_names.clone().unwrap_or_default(); metadata.frames()];
    let mut all =
        [&metadata.habits.tiff.labels, &of_bands].map(|labels| labels.concat()).into_iter();
    let labels = all.find(|names| names.len() == stack.pages()).unwrap_or_default();
    tags.extend(imagej_parts::write(metadata, &labels));
    tags
}

//! Writes uncompressed TIFF, with all directories first, so that the samples can follow by window.

use super::directory::{MAX_PAGES, serialize};
use super::hyperstack::Hyperstack;
use super::{gdal, geo, imagej, mask, ome, resolution, shaped, tag};
use crate::base::error::{Result, bail};
use crate::base::text::number;
use crate::meta::metadata::{Interleave, Metadata};
use crate::meta::tiff_habits::{Style, TiffHabits};
use crate::meta::tiff_value::{Tags, Value};
use crate::storage::raw::write_at;
use crate::storage::sink::{Encode, Request, Sink};
use crate::storage::staging::Staging;

/// About the size of a strip, unless bands are pages. Chosen.
const STRIP_BYTES: u64 = 1 << 18;
/// What is kept free before the samples for the verdict, which is known last. Chosen: several times
/// the longest.
const VERDICT_BYTES: usize = 256;

pub(crate) fn create(
    request: &Request,
    staging: &mut Staging,
    warnings: &mut Vec<String>,
) -> Result<Sink> {
    if request.metadata.interleave == Some(Interleave::Bil) && request.shape[2] > 1 {
        warnings.push(
            "TIFF has no bil interleave, so the samples are written by pixel (bip)".to_owned(),
        );
    }
    let mut request = request.clone();
    request.metadata.provenance.iter_mut().for_each(|own| {
        own.verdict = "-".repeat(own.verdict.len().max(VERDICT_BYTES));
    });
    let name = request.path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let is_ome = name.contains(".ome.");
    if is_ome {
        request.metadata.interleave.get_or_insert(Interleave::Bsq);
    }
    settle_style(&mut request, is_ome, warnings);
    let TiffHabits { style, remarks, .. } = &request.metadata.habits.tiff;
    let lost = remarks.lost(style.as_ref().map(Style::convention));
    warnings.extend(lost.map(|lost| format!("this output cannot hold {lost}")));
    let stack = style.as_ref().map(|style| Hyperstack::new(&request, style, is_by_band(&request)));
    let interleave = if is_by_band(&request) { Interleave::Bsq } else { Interleave::Bip };
    let cube = stack.as_ref().map_or(interleave.arrange(request.shape), Hyperstack::arrangement);
    if stack.is_some_and(|stack| stack.pages() > MAX_PAGES) {
        bail!(TooLarge, "a TIFF file may have at most {MAX_PAGES} pages; use another format");
    }
    let (first, room) = padded_header(&request, 0, warnings)?;
    let file = staging.add(&request.path)?;
    let samples = request.raw_file(file.try_clone()?, &first, cube)?;
    let encode: Encode = Box::new(move |_, _, _, record| {
        request.metadata.provenance = record.cloned();
        let (last, taken) = padded_header(&request, room, &mut Vec::new())?;
        if taken != room {
            bail!(TooLarge, "the verdict does not fit in the header");
        }
        Ok(write_at(&file, 0, &last)?)
    });
    Ok(Sink::direct(samples, Some(encode)))
}

fn is_by_band(request: &Request) -> bool {
    let usual = request.metadata.series.as_ref().map(|_| Interleave::Bsq);
    request.metadata.interleave.or(usual) == Some(Interleave::Bsq) || request.shape[2] == 1
}

/// Gives the request the convention that it is written in, with the size of its pixels.
fn settle_style(request: &mut Request, is_ome: bool, warnings: &mut Vec<String>) {
    let mut style = style(request, is_ome, warnings);
    let habits = &mut request.metadata.habits;
    if let Some(size) = habits.pixel_size {
        resolution::state(size, style.as_mut(), &mut habits.tiff.tags);
    }
    habits.tiff.style = style;
}

/// OME's convention in the place of the `given` one, with the bands along the same axis.
fn as_ome(given: Option<Style>, metadata: &Metadata, warnings: &mut Vec<String>) -> Style {
    let (band_axis, attributes) = match given {
        Some(own @ Style::Ome { .. }) => return own,
        Some(Style::ImageJ { band_axis, keys }) => {
            let is_curved = resolution::stated(&keys, "cf").is_some() && metadata.gains.is_none();
            let parts = [
                ("labels of the planes", !metadata.habits.tiff.labels.is_empty()),
                ("calibration of the values", is_curved),
            ];
            for (part, _) in parts.into_iter().filter(|part| part.1) {
                warnings.push(format!("OME-TIFF is written without ImageJ's {part}"));
            }
            (band_axis, ome::step(band_axis, &imagej::band_axis(band_axis, &keys)))
        }
        _ => ('C', Vec::new()),
    };
    Style::Ome { band_axis, order: "CZT".to_owned(), attributes }
}

/// The convention that the name or else the input calls for, if it can hold the output. A series
/// needs one in any case.
fn style(request: &Request, is_ome: bool, warnings: &mut Vec<String>) -> Option<Style> {
    let Request { sample_type, ref metadata, .. } = *request;
    let samples = if is_by_band(request) { 1 } else { request.shape[2] };
    let mut given =
        metadata.habits.tiff.style.clone().filter(|_| samples == 1 || metadata.series.is_some());
    if is_ome && ome::holds(sample_type) {
        given = Some(as_ome(given, metadata, warnings));
    } else if is_ome {
        warnings.push(format!("OME has no {sample_type}, so the file is no OME-TIFF"));
    }
    let usual =
        metadata.series.as_ref().map(|_| Style::ImageJ { band_axis: 'C', keys: Vec::new() });
    let is_given = given.is_some();
    let style = given.or(usual)?;
    let is_held = match style {
        Style::ImageJ { .. } => imagej::holds(sample_type, samples),
        Style::Ome { .. } => ome::holds(sample_type),
        Style::Plain => true,
    };
    if !is_held && is_given {
        warnings.push(format!(
            "the input's kind of stack has no {sample_type}, so plain pages are written"
        ));
    }
    Some(if is_held { style } else { Style::Plain })
}

/// A warning for each further axis whose calibration the convention cannot hold.
fn lost_calibrations(stack: &Hyperstack<'_>, style: &Style) -> Vec<String> {
    let lost = |letter: char| {
        let axis = stack.axis(letter).filter(|axis| axis.is_calibrated())?;
        let is_held = match style {
            Style::ImageJ { .. } => letter != 'C' && axis.is_only_stepped(),
            Style::Ome { attributes, .. } => {
                let is_listed = letter == 'T' && axis.step_units() == axis.units.as_deref();
                let has_unit = ome::unit(letter, axis).is_some();
                has_unit && (is_listed || axis.is_only_stepped())
                    || ome::has_step(letter, attributes) && axis.values.is_none()
            }
            Style::Plain => false,
        };
        (!is_held)
            .then(|| format!("this TIFF file cannot hold the coordinates of {axis}; NetCDF can"))
    };
    stack.order.chars().filter_map(lost).collect()
}

/// All of the file that comes before its little-endian samples.
pub(crate) fn header(request: &Request, warnings: &mut Vec<String>) -> Result<Vec<u8>> {
    let mut request = request.clone();
    settle_style(&mut request, false, warnings);
    padded_header(&request, 0, warnings).map(|(bytes, _)| bytes)
}

/// The same with at least `room` bytes for the directories, and the bytes that they take.
fn padded_header(
    request: &Request,
    room: usize,
    warnings: &mut Vec<String>,
) -> Result<(Vec<u8>, usize)> {
    let style = request.metadata.habits.tiff.style.as_ref();
    let stack = style.map(|style| Hyperstack::new(request, style, is_by_band(request)));
    let tags = metadata_tags(request, stack.as_ref().zip(style), warnings);
    let habits = &request.metadata.habits.tiff;
    let size = [request.shape[0], request.shape[1]];
    let mut bits = habits.mask.as_ref().map_or(Vec::new(), |mask| mask::samples(mask, size));
    bits.resize(bits.len().next_multiple_of(16), 0);
    // The mask's samples lie at `end`, and the image's after them.
    let build = |end: u64, is_big| {
        let mut pages = directories(request, stack.as_ref(), end + bits.len() as u64, is_big);
        let first = pages.next().map(|own| [own, tags.clone()].concat());
        let mask = habits.mask.is_some().then(|| mask::directory(size, end, is_big));
        let all = first.into_iter().chain(pages).chain(mask);
        let mut bytes = serialize(all, &habits.sub_directories, is_big);
        bytes.resize(bytes.len().max(room), 0);
        bytes
    };
    // The length does not depend on the offsets, so a first pass finds where the directories end.
    let is_big =
        (build(0, false).len() + bits.len()) as u64 + request.bytes()? > u64::from(u32::MAX);
    let end = build(0, is_big).len();
    Ok(([build(end as u64, is_big), bits].concat(), end))
}

fn metadata_tags(
    request: &Request,
    stack: Option<(&Hyperstack<'_>, &Style)>,
    warnings: &mut Vec<String>,
) -> Vec<(u16, Value)> {
    let Request { shape, ref metadata, .. } = *request;
    let described = |text: String| vec![(tag::DESCRIPTION, Value::text(&text))];
    let mut tags = match stack {
        Some((stack, Style::Ome { attributes, .. })) => described(ome::write(stack, attributes)),
        Some((stack, Style::ImageJ { keys, .. })) => imagej::write(stack, keys),
        Some((stack, Style::Plain)) if metadata.series.is_some() => described(shaped::write(stack)),
        _ => Vec::new(),
    };
    warnings.extend(stack.into_iter().flat_map(|(stack, style)| lost_calibrations(stack, style)));
    // Readers take the structure of the file from a description that starts like one of theirs.
    let is_inert = |text: &&str| {
        !text.trim_start().starts_with(['<', '{'])
            && !["ImageJ=", "SCIFIO=", "shape="].iter().any(|s| text.starts_with(s))
    };
    let mut description = metadata.description.as_deref();
    if let Some(text) = description.take_if(|text| tags.is_empty() && is_inert(&&**text)) {
        tags.push((tag::DESCRIPTION, Value::text(text)));
    }
    tags.extend(
        gdal::write(metadata, shape[2], description)
            .map(|xml| (tag::GDAL_METADATA, Value::text(&xml))),
    );
    tags.extend(metadata.no_data.map(|value| (tag::GDAL_NO_DATA, Value::text(&number(value)))));
    tags.extend(metadata.georeference.iter().flat_map(|place| geo::write(place, warnings)));
    tags.extend(metadata.habits.tiff.tags.iter().cloned());
    if let Some(record) = &metadata.provenance {
        // A camera's firmware stays, since calibration programs read it there.
        if ![tag::MAKE, tag::SOFTWARE].iter().all(|&tag| tags.iter().any(|own| own.0 == tag)) {
            tags.retain(|own| own.0 != tag::SOFTWARE);
            tags.push((tag::SOFTWARE, Value::text(&record.software())));
        }
    }
    if !metadata.habits.comments.is_empty() {
        warnings.push("the comments of the ENVI header are left out".to_owned());
    }
    tags
}

/// The tags that describe the samples, for each page.
fn directories(
    request: &Request,
    stack: Option<&Hyperstack<'_>>,
    start: u64,
    is_big: bool,
) -> impl Iterator<Item = Tags> {
    let [rows, columns, bands] = request.shape.map(|length| length as u64);
    let size = request.sample_type.size() as u64;
    let (pages, samples) = stack.map_or((1, bands), |own| (own.pages() as u64, own.samples as u64));
    let planes = if is_by_band(request) { samples } else { 1 };
    let row_bytes = columns * samples / planes * size;
    let strip_rows = if stack.is_some() { rows } else { (STRIP_BYTES / row_bytes).clamp(1, rows) };
    let strips = move || {
        (0..planes).flat_map(move |plane| {
            (0..rows).step_by(strip_rows as usize).map(move |row| (plane, row))
        })
    };
    let habits = &request.metadata.habits.tiff;
    let is_rgb = habits.is_rgb && samples >= 3;
    let role = move |sample: u64| {
        habits.alpha.filter(|alpha| alpha.0 as u64 == sample).map_or(0, |alpha| alpha.1)
    };
    let format = match request.sample_type.kind() {
        'u' => 1,
        'i' => 2,
        _ => 3,
    };
    let repeated = |value: u16, count: u64| Value::shorts((0..count).map(|_| value));
    let directory = move |page: u64| {
        let offsets =
            strips().map(|(plane, row)| start + ((page + plane) * rows + row) * row_bytes);
        vec![
            (tag::WIDTH, Value::longs([columns], false)),
            (tag::LENGTH, Value::longs([rows], false)),
            (tag::BITS_PER_SAMPLE, repeated(8 * size as u16, samples)),
            (tag::COMPRESSION, Value::shorts([1])),
            (tag::PHOTOMETRIC, Value::shorts([if is_rgb { 2 } else { 1 }])),
            (tag::STRIP_OFFSETS, Value::longs(offsets, is_big)),
            (tag::SAMPLES_PER_PIXEL, Value::shorts([samples as u16])),
            (tag::ROWS_PER_STRIP, Value::longs([strip_rows], false)),
            (
                tag::STRIP_BYTE_COUNTS,
                Value::longs(
                    strips().map(|(_, row)| strip_rows.min(rows - row) * row_bytes),
                    is_big,
                ),
            ),
            (tag::PLANAR_CONFIGURATION, Value::shorts([if planes > 1 { 2 } else { 1 }])),
            (tag::EXTRA_SAMPLES, Value::shorts((if is_rgb { 3 } else { 1 }..samples).map(role))),
            (tag::SAMPLE_FORMAT, repeated(format, samples)),
        ]
    };
    (0..pages).map(directory)
}

//! Writes uncompressed TIFF, with all directories first, so that the samples can follow by window.

use super::directory::serialize;
use super::{gdal, geo, imagej, mask, ome, tag};
use crate::base::error::{Result, bail};
use crate::base::text::number;
use crate::meta::metadata::Interleave;
use crate::meta::tiff_habits::Style;
use crate::meta::tiff_value::Value;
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
    let (first, room) = padded_header(&request, 0, warnings)?;
    let interleave = if is_by_band(&request) { Interleave::Bsq } else { Interleave::Bip };
    let file = staging.add(&request.path)?;
    let samples = request.raw_file(file.try_clone()?, &first, interleave)?;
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
    request.metadata.interleave == Some(Interleave::Bsq) || request.shape[2] == 1
}

/// All of the file that comes before its little-endian samples.
pub(crate) fn header(request: &Request, warnings: &mut Vec<String>) -> Result<Vec<u8>> {
    padded_header(request, 0, warnings).map(|(bytes, _)| bytes)
}

/// The same with at least `room` bytes for the directories, and the bytes that they take.
fn padded_header(
    request: &Request,
    room: usize,
    warnings: &mut Vec<String>,
) -> Result<(Vec<u8>, usize)> {
    let style = request.metadata.habits.tiff.style.as_ref().filter(|_| is_by_band(request));
    let tags = metadata_tags(request, style, warnings);
    let habits = &request.metadata.habits.tiff;
    let size = [request.shape[0], request.shape[1]];
    let mut bits = habits.mask.as_ref().map_or(Vec::new(), |mask| mask::samples(mask, size));
    bits.resize(bits.len().next_multiple_of(16), 0);
    // The mask's samples lie at `end`, and the image's after them.
    let build = |end: u64, is_big| {
        let mut directories =
            directories(request, style.is_some(), end + bits.len() as u64, is_big);
        directories[0].extend(tags.iter().cloned());
        directories.extend(habits.mask.is_some().then(|| mask::directory(size, end, is_big)));
        directories.iter_mut().for_each(|tags| tags.retain(|(_, value)| !value.bytes.is_empty()));
        let mut bytes = serialize(directories, &habits.sub_directories, is_big);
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
    style: Option<&Style>,
    warnings: &mut Vec<String>,
) -> Vec<(u16, Value)> {
    let Request { shape, sample_type, ref metadata, .. } = *request;
    let convention = match style {
        Some(Style::Ome { band_axis, attributes }) => {
            ome::write(shape, sample_type, metadata, *band_axis, attributes)
                .map(|xml| vec![(tag::DESCRIPTION, Value::text(&xml))])
        }
        Some(Style::ImageJ { band_axis, keys }) => {
            imagej::write(shape[2], sample_type, metadata, band_axis, keys)
        }
        _ => None,
    };
    if convention.is_none() && style.is_some_and(|style| *style != Style::Plain) {
        warnings.push(format!(
            "the input's kind of stack has no {sample_type}, so plain pages are written"
        ));
    }
    let mut tags = convention.unwrap_or_default();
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
    is_paged: bool,
    start: u64,
    is_big: bool,
) -> Vec<Vec<(u16, Value)>> {
    let [rows, columns, bands] = request.shape.map(|length| length as u64);
    let size = request.sample_type.size() as u64;
    let (pages, samples) = if is_paged { (bands, 1) } else { (1, bands) };
    let planes = if is_by_band(request) { samples } else { 1 };
    let row_bytes = columns * samples / planes * size;
    let strip_rows = if is_paged { rows } else { (STRIP_BYTES / row_bytes).clamp(1, rows) };
    let strips = || {
        (0..planes)
            .flat_map(|plane| (0..rows).step_by(strip_rows as usize).map(move |row| (plane, row)))
    };
    let habits = &request.metadata.habits.tiff;
    let is_rgb = habits.is_rgb && samples >= 3;
    let role = |sample: u64| {
        habits.alpha.filter(|alpha| alpha.0 as u64 == sample).map_or(0, |alpha| alpha.1)
    };
    let format = match request.sample_type.kind() {
        'u' => 1,
        'i' => 2,
        _ => 3,
    };
    let repeated = |value: u16, count: u64| Value::shorts((0..count).map(|_| value));
    let directory = |page: u64| {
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
    (0..pages).map(directory).collect()
}

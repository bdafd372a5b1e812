//! Writes version 7 MAT files.

use std::fs::File;
use std::io::{Seek, Write};

use flate2::Compression;
use flate2::write::ZlibEncoder;

use super::v5::{CHAR_CLASS, CODES, COMPRESSED, MATRIX, UTF16};
use super::variable::{AXIS_VARIABLES, HEADER_VARIABLE, RECORD_VARIABLE};
use crate::base::error::{Result, bail};
use crate::base::format::Format;
use crate::base::sample::{ByteOrder, SampleType};
use crate::formats::envi;
use crate::meta::metadata::Metadata;
use crate::meta::provenance::Provenance;
use crate::meta::series::SeriesAxis;
use crate::storage::blocks::{Blocks, Grid};
use crate::storage::raw::{RawFile, write_at};
use crate::storage::sink::{Encode, GoOn, Request, Sink};
use crate::storage::staging::Staging;

/// Derived: MATLAB's limit of 2 GiB for a variable, less room for its description.
const MAX_BYTES: u64 = (1 << 31) - 256;
/// Cited: the class of a struct, and the bytes of the name of a field.
const STRUCT_CLASS: u32 = 2;
const FIELD_BYTES: usize = 32;

pub(crate) fn create(
    request: &Request,
    staging: &mut Staging,
    warnings: &mut Vec<String>,
) -> Result<Sink> {
    let Request { shape, sample_type, ref metadata, .. } = *request;
    let bytes = request.bytes()?;
    if bytes > MAX_BYTES {
        bail!(
            TooLarge,
            "a version 7 MAT file holds at most 2 GiB, and the cube has {bytes} bytes; use ENVI, \
             NPY or TIFF"
        );
    }
    if metadata.habits.has_other_variables && metadata.habits.origin.is_none() {
        warnings.push("the input's other variables are not copied".to_owned());
    }
    let mut file = staging.add(&request.path)?;
    file.write_all(format!("{:116}", "MATLAB 5.0 MAT-file, written by LTDL").as_bytes())?;
    file.write_all(b"\0\0\0\0\0\0\0\0\x00\x01IM")?;

    let name = metadata
        .habits
        .variable
        .as_deref()
        .and_then(|name| name.rsplit('.').next())
        .filter(|name| is_free(name));
    let companions = companions(shape, metadata, warnings);
    let (mut dimensions, cube) = request.plain_array(Format::Mat);
    let start =
        array_start(name.unwrap_or("data"), codes(sample_type), &dimensions, bytes as usize);
    let size = sample_type.size();
    // The scratch file holds rows, and this one columns, so a block is at least a whole plane.
    let plane = (dimensions[0] * dimensions[1] * size) as u64;
    dimensions.reverse();
    let blocks = Blocks::of_size(Grid { dimensions: &dimensions, chunk: None, size }, cube, plane)?;
    let blocks = blocks.expect("each axis of the cube is one of the array");
    let encode: Encode = Box::new(move |samples, _, go_on, record| {
        write_cube(&mut file, &start, samples, &blocks, size, go_on)?;
        file.write_all(&companions)?;
        Ok(file.write_all(&record.map(record_struct).unwrap_or_default())?)
    });
    Sink::spooled(request, staging, 2 * plane, encode)
}

/// Whether MATLAB accepts the name, and the metadata does not need it.
fn is_free(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.len() < 64
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
        && !["wavelength", "fwhm", HEADER_VARIABLE, RECORD_VARIABLE].contains(&name)
        && !AXIS_VARIABLES.contains(&name)
}

/// The codes of the class and of the data element.
fn codes(sample_type: SampleType) -> (u32, u32) {
    let (_, class, element) =
        CODES.into_iter().find(|codes| codes.0 == sample_type).expect("MAT has every type");
    (class, element)
}

fn tag(kind: u32, length: usize) -> Vec<u8> {
    [kind.to_le_bytes(), (length as u32).to_le_bytes()].concat()
}

fn padded(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.resize(bytes.len().next_multiple_of(8), 0);
    bytes
}

fn element(sample_type: SampleType, data: &[u8]) -> Vec<u8> {
    padded([&tag(codes(sample_type).1, data.len()), data].concat())
}

/// The class, the size and the name, with which every array starts.
fn description(name: &str, class: u32, dimensions: &[usize]) -> Vec<u8> {
    let dimensions: Vec<u8> =
        dimensions.iter().flat_map(|&length| (length as u32).to_le_bytes()).collect();
    [
        element(SampleType::U32, &u64::from(class).to_le_bytes()),
        element(SampleType::I32, &dimensions),
        element(SampleType::I8, name.as_bytes()),
    ]
    .concat()
}

/// All of an array that comes before its `bytes` bytes of samples.
fn array_start(
    name: &str,
    (class, kind): (u32, u32),
    dimensions: &[usize],
    bytes: usize,
) -> Vec<u8> {
    let start = [description(name, class, dimensions), tag(kind, bytes)].concat();
    [tag(MATRIX, start.len() + bytes.next_multiple_of(8)), start].concat()
}

fn row(name: &str, codes: (u32, u32), count: usize, data: Vec<u8>) -> Vec<u8> {
    padded([array_start(name, codes, &[1, count], data.len()), data].concat())
}

fn text_row(name: &str, text: &str) -> Vec<u8> {
    // SciPy cannot read characters that take two units of UTF-16.
    let units = text.chars().map(|c| u16::try_from(c).unwrap_or(0xfffd));
    row(name, (CHAR_CLASS, UTF16), text.chars().count(), units.flat_map(u16::to_le_bytes).collect())
}

fn number_row(name: &str, list: &[f64]) -> Vec<u8> {
    row(
        name,
        codes(SampleType::F64),
        list.len(),
        list.iter().flat_map(|v| v.to_le_bytes()).collect(),
    )
}

fn record_struct(record: &Provenance) -> Vec<u8> {
    let field =
        |(name, text): (&'static str, _)| (name.trim_start_matches("ltdl_"), text_row("", text));
    one_struct(RECORD_VARIABLE, record.entries().map(field).collect())
}

fn axis_struct(name: &str, axis: &SeriesAxis) -> Vec<u8> {
    let texts = [
        ("name", Some(&axis.name)),
        ("units", axis.units.as_ref()),
        ("calendar", axis.calendar.as_ref()),
    ];
    let texts = texts.into_iter().filter_map(|(field, text)| Some((field, text_row("", text?))));
    let values = axis.coordinates().map(|values| ("values", number_row("", &values)));
    one_struct(name, texts.chain(values).collect())
}

/// `fields` are names, each with a nameless array.
fn one_struct(name: &str, fields: Vec<(&str, Vec<u8>)>) -> Vec<u8> {
    let names: String = fields.iter().map(|field| format!("{:\0<FIELD_BYTES$}", field.0)).collect();
    let mut body = description(name, STRUCT_CLASS, &[1, 1]);
    // The length of the names is a small element, whose size shares a word with its type.
    body.extend(tag(4 << 16 | codes(SampleType::I32).1, FIELD_BYTES));
    body.extend(element(SampleType::I8, names.as_bytes()));
    body.extend(fields.into_iter().flat_map(|field| field.1));
    [tag(MATRIX, body.len()), body].concat()
}

fn write_cube(
    file: &mut File,
    start: &[u8],
    samples: &mut RawFile,
    blocks: &Blocks,
    size: usize,
    go_on: GoOn<'_>,
) -> Result<()> {
    let position = file.stream_position()?;
    file.write_all(&[0; 8])?;
    let mut stream = ZlibEncoder::new(&mut *file, Compression::fast());
    stream.write_all(start)?;
    let mut bytes = 0;
    blocks.each(samples, |_, block| {
        go_on()?;
        ByteOrder::Little.swap(block, size);
        bytes += block.len();
        Ok(stream.write_all(block)?)
    })?;
    stream.write_all(&[0; 8][..bytes.next_multiple_of(8) - bytes])?;
    let end = stream.finish()?.stream_position()?;
    write_at(file, position, &tag(COMPRESSED, (end - position - 8) as usize))?;
    file.seek(std::io::SeekFrom::Start(end))?;
    Ok(())
}

/// The variables that carry the metadata.
fn companions(shape: [usize; 3], metadata: &Metadata, warnings: &mut Vec<String>) -> Vec<u8> {
    let mut bytes = Vec::new();
    for (name, list) in [("wavelength", &metadata.wavelengths), ("fwhm", &metadata.fwhm)] {
        bytes.extend(list.iter().flat_map(|list| number_row(name, list)));
    }
    for (name, axis) in AXIS_VARIABLES.into_iter().zip(metadata.further_axes()) {
        if *axis != SeriesAxis::new("", axis.length) {
            bytes.extend(axis_struct(name, axis));
        }
    }
    let lists = Metadata { wavelengths: None, fwhm: None, series: None, ..metadata.clone() };
    let rest = Metadata { provenance: None, ..lists };
    if rest.loss_warning("").is_some() {
        bytes.extend(text_row(HEADER_VARIABLE, &envi::embed(shape, &rest, warnings)));
    }
    bytes
}

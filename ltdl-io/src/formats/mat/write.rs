//! Writes version 7 MAT files.

use std::fs::File;
use std::io::{Seek, Write};

use flate2::Compression;
use flate2::write::ZlibEncoder;

use super::v5::{CHAR_CLASS, CODES, COMPRESSED, MATRIX, UTF16};
use super::variable::{HEADER_VARIABLE, RECORD_VARIABLE};
use crate::base::error::{Result, bail};
use crate::base::format::Format;
use crate::base::sample::{ByteOrder, SampleType};
use crate::formats::envi;
use crate::meta::metadata::Metadata;
use crate::meta::provenance::Provenance;
use crate::storage::raw::{RawFile, copy_samples, write_at};
use crate::storage::sink::{GoOn, Request, Sink};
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
    request.in_input_order(Format::Mat, |request| {
        let (name, shape) = (name.unwrap_or("data"), request.shape);
        let start = array_start(name, codes(sample_type), &shape, bytes as usize);
        Sink::spooled(
            request,
            staging,
            2 * bytes / shape[2] as u64,
            Box::new(move |samples, _, go_on, record| {
                write_cube(&mut file, &start, samples, shape, sample_type.size(), go_on)?;
                file.write_all(&companions)?;
                Ok(file.write_all(&record.map(record_struct).unwrap_or_default())?)
            }),
        )
    })
}

/// Whether MATLAB accepts the name, and the metadata does not need it.
fn is_free(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.len() < 64
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
        && !["wavelength", "fwhm", HEADER_VARIABLE, RECORD_VARIABLE].contains(&name)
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

fn record_struct(record: &Provenance) -> Vec<u8> {
    let field = |name: &str| format!("{:\0<FIELD_BYTES$}", name.trim_start_matches("ltdl_"));
    let names: String = record.entries().map(|(name, _)| field(name)).collect();
    let mut body = description(RECORD_VARIABLE, STRUCT_CLASS, &[1, 1]);
    // The length of the names is a small element, whose size shares a word with its type.
    body.extend(tag(4 << 16 | codes(SampleType::I32).1, FIELD_BYTES));
    body.extend(element(SampleType::I8, names.as_bytes()));
    body.extend(record.entries().flat_map(|(_, text)| text_row("", text)));
    [tag(MATRIX, body.len()), body].concat()
}

fn write_cube(
    file: &mut File,
    start: &[u8],
    samples: &mut RawFile,
    shape: [usize; 3],
    size: usize,
    go_on: GoOn<'_>,
) -> Result<()> {
    let [rows, columns, bands] = shape;
    let position = file.stream_position()?;
    file.write_all(&[0; 8])?;
    let mut stream = ZlibEncoder::new(&mut *file, Compression::fast());
    stream.write_all(start)?;
    let mut transposed = vec![0; rows * columns * size];
    for band in 0..bands {
        go_on()?;
        let pairs =
            (0..columns).flat_map(|c| (0..rows).map(move |r| (r * columns + c, c * rows + r)));
        copy_samples(&samples.band(band)?, &mut transposed, size, pairs);
        ByteOrder::Little.swap(&mut transposed, size);
        stream.write_all(&transposed)?;
    }
    let bytes = transposed.len() * bands;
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
        if let Some(list) = list {
            bytes.extend(row(
                name,
                codes(SampleType::F64),
                list.len(),
                list.iter().flat_map(|v| v.to_le_bytes()).collect(),
            ));
        }
    }
    let rest = Metadata { wavelengths: None, fwhm: None, provenance: None, ..metadata.clone() };
    if rest.loss_warning("").is_some() {
        bytes.extend(text_row(HEADER_VARIABLE, &envi::embed(shape, &rest, warnings)));
    }
    bytes
}

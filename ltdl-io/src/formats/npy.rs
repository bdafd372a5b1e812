//! NumPy's `.npy` files, versions 1 to 3.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::base::error::{Result, bail, error};
use crate::base::format::Format;
use crate::base::limits::{byte_count, check_length};
use crate::base::options::ReadOptions;
use crate::base::sample::{ByteOrder, SampleType};
use crate::meta::description::Description;
use crate::meta::metadata::Interleave;
use crate::storage::axes;
use crate::storage::raw::{RawFile, read_at};
use crate::storage::sink::{Request, Sink};
use crate::storage::source::{Halves, Opened};
use crate::storage::staging::Staging;

const SIGNATURE: &[u8] = b"\x93NUMPY";
/// Chosen: room for any header of version 1.0, whose length has 16 bits.
const MAX_HEADER_BYTES: u64 = 1 << 16;

pub(crate) fn open(path: &Path, options: &ReadOptions) -> Result<Opened> {
    let file = File::open(path)?;
    let length = file.metadata()?.len();
    let mut start = Vec::new();
    (&file).take(12).read_to_end(&mut start)?;
    if !SIGNATURE.starts_with(&start[..start.len().min(6)]) {
        let hint =
            if start.starts_with(b"PK") { "; it is a zip archive, as .npz files are" } else { "" };
        bail!(Damaged, "not an NPY file: it does not start with NumPy's signature{hint}");
    }
    check_length(12, length)?;
    let text_start = match start[6] {
        1 => 10,
        2 | 3 => 12,
        version => bail!(Unsupported, "NPY version {version} is not supported"),
    };
    let text_length = ByteOrder::Little.unsigned(&start[8..text_start]);
    if text_length > MAX_HEADER_BYTES {
        bail!(
            TooLarge,
            "the NPY header claims {text_length} bytes, and the limit is {MAX_HEADER_BYTES}"
        );
    }
    let offset = text_start as u64 + text_length;
    check_length(offset, length)?;
    let mut text = vec![0; text_length as usize];
    read_at(&file, text_start as u64, &mut text)?;
    let header = Header::parse(&String::from_utf8_lossy(&text))?;
    check_length(offset + byte_count(&header.dimensions, header.size)?, length)?;

    let mut warnings = Vec::new();
    let arrangement = axes::arrange(
        &header.dimensions,
        header.fortran_order,
        Format::Npy,
        options,
        &mut warnings,
    )?;
    let description = Description {
        warnings,
        ..Description::new(Format::Npy, path, arrangement.shape, header.sample_type)
    };
    let source = RawFile::new(file, offset, arrangement, header.size, header.byte_order);
    Ok((
        description,
        if header.size < header.sample_type.size() {
            Box::new(Halves(source))
        } else {
            Box::new(source)
        },
    ))
}

struct Header {
    sample_type: SampleType,
    /// Of a stored sample; `float16` is read as `float32`.
    size: usize,
    byte_order: ByteOrder,
    fortran_order: bool,
    dimensions: Vec<usize>,
}

impl Header {
    /// Parses a Python literal such as
    /// `{'descr': '<f4', 'fortran_order': False, 'shape': (2, 3), }`.
    fn parse(text: &str) -> Result<Self> {
        let text: String = text.split_whitespace().collect::<String>().replace('"', "'");
        let invalid = |key: &str| error!(Damaged, "the NPY header has no valid '{key}'");
        let after = |key: &str| {
            text.split_once(&format!("'{key}':")).map(|parts| parts.1).ok_or_else(|| invalid(key))
        };

        let Some((name, _)) =
            after("descr")?.strip_prefix('\'').and_then(|rest| rest.split_once('\''))
        else {
            bail!(Unsupported, "the array holds records, not plain numbers");
        };
        let byte_order = match name.chars().next() {
            Some('<') => ByteOrder::Little,
            Some('>') => ByteOrder::Big,
            _ => ByteOrder::NATIVE,
        };
        let mut code = name.trim_start_matches(['<', '>', '|', '=']).chars();
        let kind = code.next().unwrap_or(' ');
        let size = code.as_str().parse().unwrap_or(0);
        let sample_type = match (kind, size) {
            ('b', 1) => SampleType::U8,
            ('f', 2) => SampleType::F32,
            ('c', _) => bail!(
                Unsupported,
                "the array holds complex numbers ('{name}'); only real ones are supported"
            ),
            _ => SampleType::from_kind(kind, size).ok_or_else(|| {
                error!(
                    Unsupported,
                    "the array's type '{name:.20}' is not an integer or a float of up to 64 bits"
                )
            })?,
        };

        let fortran_order = match after("fortran_order")? {
            rest if rest.starts_with("True") => true,
            rest if rest.starts_with("False") => false,
            _ => return Err(invalid("fortran_order")),
        };
        let tuple = after("shape")?.strip_prefix('(').and_then(|rest| rest.split_once(')'));
        let dimensions = tuple
            // Python 2 wrote long integers as `3L`.
            .and_then(|(list, _)| {
                list.split_terminator(',').map(|n| n.trim_end_matches('L').parse().ok()).collect()
            })
            .filter(|dimensions: &Vec<usize>| dimensions.len() <= 64)
            .ok_or_else(|| invalid("shape"))?;
        Ok(Self { sample_type, size, byte_order, fortran_order, dimensions })
    }
}

pub(crate) fn create(
    request: &Request,
    staging: &mut Staging,
    warnings: &mut Vec<String>,
) -> Result<Sink> {
    warnings.extend(request.metadata.loss_warning("NPY"));
    let [rows, columns, bands] = request.shape;
    let kind = request.sample_type.kind();
    let size = request.sample_type.size();
    let order = if size == 1 { '|' } else { '<' };
    let text = format!(
        "{{'descr': '{order}{kind}{size}', 'fortran_order': False, \
         'shape': ({rows}, {columns}, {bands}), }}"
    );
    // Version 1.0, padded to 128 bytes: the samples must start at a multiple of 64.
    let header = [SIGNATURE, &[1, 0, 118, 0], format!("{text:117}\n").as_bytes()].concat();
    Ok(Sink::direct(request.raw_file(staging.add(&request.path)?, &header, Interleave::Bip)?))
}

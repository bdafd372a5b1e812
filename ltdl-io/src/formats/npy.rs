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
use crate::storage::raw::RawFile;
use crate::storage::sink::{Encode, Request, Sink};
use crate::storage::source::{Halves, Opened, Source};
use crate::storage::staging::Staging;
use crate::storage::{axes, woven};

const SIGNATURE: &[u8] = b"\x93NUMPY";
/// Chosen: room for any header of version 1.0, whose length has 16 bits.
const MAX_HEADER_BYTES: u64 = 1 << 16;

pub(crate) fn open(path: &Path, options: &ReadOptions) -> Result<Opened> {
    let mut file = File::open(path)?;
    let length = file.metadata()?.len();
    let header = Header::read(&mut file, length)?;
    let arranged = axes::arrange(&header.dimensions, header.fortran_order, Format::Npy, options)?;
    let mut description =
        Description::new(Format::Npy, path, arranged.cube.shape, header.sample_type);
    description.metadata.series = arranged.series();
    description.metadata.habits.dimensions.clone_from(&header.dimensions);
    description.note_axes(arranged.layout, options);
    let source = RawFile::new(file, header.offset, arranged.cube, header.size, header.byte_order);
    Ok((description, header.widen(woven::source(source))))
}

pub(crate) struct Header {
    pub(crate) sample_type: SampleType,
    /// Of a stored sample; `float16` is read as `float32`.
    pub(crate) size: usize,
    pub(crate) byte_order: ByteOrder,
    pub(crate) fortran_order: bool,
    pub(crate) dimensions: Vec<usize>,
    /// Where the samples start.
    pub(crate) offset: u64,
}

impl Header {
    /// Reads up to the samples of a file that has `length` bytes.
    pub(crate) fn read(stream: &mut impl Read, length: u64) -> Result<Self> {
        let mut start = Vec::new();
        stream.take(8).read_to_end(&mut start)?;
        if !SIGNATURE.starts_with(&start[..start.len().min(6)]) {
            bail!(Damaged, "not an NPY file: it does not start with NumPy's signature");
        }
        check_length(12, length)?;
        let mut count = match start.get(6) {
            Some(1) => vec![0; 2],
            Some(2 | 3) => vec![0; 4],
            other => bail!(Unsupported, "NPY version {} is not supported", other.unwrap_or(&0)),
        };
        stream.read_exact(&mut count)?;
        let text_length = ByteOrder::Little.unsigned(&count);
        if text_length > MAX_HEADER_BYTES {
            bail!(
                TooLarge,
                "the NPY header claims {text_length} bytes, and the limit is {MAX_HEADER_BYTES}"
            );
        }
        let offset = (start.len() + count.len()) as u64 + text_length;
        check_length(offset, length)?;
        let mut text = vec![0; text_length as usize];
        stream.read_exact(&mut text)?;
        let header = Self::parse(&String::from_utf8_lossy(&text), offset)?;
        check_length(offset + header.bytes()?, length)?;
        Ok(header)
    }

    pub(crate) fn bytes(&self) -> Result<u64> {
        byte_count(&self.dimensions, self.size)
    }

    /// The source of the stored samples as one of the type that they are read as.
    pub(crate) fn widen(&self, source: Box<dyn Source>) -> Box<dyn Source> {
        if self.size < self.sample_type.size() { Box::new(Halves(source)) } else { source }
    }

    /// Parses a Python literal such as
    /// `{'descr': '<f4', 'fortran_order': False, 'shape': (2, 3), }`.
    fn parse(text: &str, offset: u64) -> Result<Self> {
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
        Ok(Self { sample_type, size, byte_order, fortran_order, dimensions, offset })
    }
}

pub(crate) fn create(
    request: &Request,
    staging: &mut Staging,
    warnings: &mut Vec<String>,
) -> Result<Sink> {
    warnings.extend(request.metadata.loss_warning("NPY"));
    let (dimensions, cube) = request.plain_array(Format::Npy);
    let kind = request.sample_type.kind();
    let size = request.sample_type.size();
    let order = if size == 1 { '|' } else { '<' };
    let shape = dimensions.iter().map(usize::to_string).collect::<Vec<_>>().join(", ");
    let text =
        format!("{{'descr': '{order}{kind}{size}', 'fortran_order': False, 'shape': ({shape}), }}");
    // Version 1.0. The samples must start at a multiple of 64.
    let width = (text.len() + 11).next_multiple_of(128) - 11;
    let length = (width as u16 + 1).to_le_bytes();
    let header = [SIGNATURE, &[1, 0], &length, format!("{text:width$}\n").as_bytes()].concat();
    let mut file = request.raw_file(staging.add(&request.path)?, &header, cube)?;
    if !woven::is_woven(&file) {
        return Ok(Sink::direct(file, None));
    }
    let encode: Encode =
        Box::new(move |samples, _, go_on, _| woven::fill(&mut file, samples, go_on));
    Sink::spooled(request, staging, 0, encode)
}

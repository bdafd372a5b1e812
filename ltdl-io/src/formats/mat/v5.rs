//! Level 5 MAT files, which MATLAB's `-v6` and `-v7` write: a sequence of tagged, possibly
//! compressed, elements.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};

use flate2::bufread::ZlibDecoder;

use super::variable::{Class, Container, MAX_DEPTH, MAX_VARIABLES, Variable};
use crate::base::arrangement::Arrangement;
use crate::base::error::{Result, bail, error};
use crate::base::limits::{check_expansion, check_length};
use crate::base::sample::{ByteOrder, Encoder, SampleType};
use crate::base::text;
use crate::storage::raw::read_at;
use crate::storage::source::Source;
use crate::storage::spool::Spool;

// Cited: the codes of element types and array classes in the Level 5 MAT format.
pub(super) const MATRIX: u32 = 14;
pub(super) const COMPRESSED: u32 = 15;
const UTF8: u32 = 16;
pub(super) const UTF16: u32 = 17;
pub(super) const CHAR_CLASS: u32 = 4;
const STRUCT_CLASS: u32 = 2;
const OPAQUE_CLASS: u32 = 17;

/// For each sample type, its code as the class of an array and as the type of an element. Cited:
/// the Level 5 MAT format.
pub(super) const CODES: [(SampleType, u32, u32); 10] = [
    (SampleType::F64, 6, 9),
    (SampleType::F32, 7, 7),
    (SampleType::I8, 8, 1),
    (SampleType::U8, 9, 2),
    (SampleType::I16, 10, 3),
    (SampleType::U16, 11, 4),
    (SampleType::I32, 12, 5),
    (SampleType::U32, 13, 6),
    (SampleType::I64, 14, 12),
    (SampleType::U64, 15, 13),
];

pub(super) struct MatFile {
    pub(super) file: File,
    pub(super) length: u64,
    pub(super) order: ByteOrder,
}

/// The bytes of one top-level element, decompressed.
struct Stream<'a> {
    bytes: Box<dyn Read + 'a>,
    order: ByteOrder,
    position: u64,
    /// The element's place and size in the file.
    start: u64,
    stored: u64,
}

/// An element's type and length, and the padding that follows its data.
struct Tag {
    kind: u32,
    length: u64,
    padding: u64,
}

impl Stream<'_> {
    fn fill(&mut self, bytes: &mut [u8]) -> Result<()> {
        self.position += bytes.len() as u64;
        Ok(self.bytes.read_exact(bytes)?)
    }

    fn word(&mut self) -> Result<u32> {
        let mut bytes = [0; 4];
        self.fill(&mut bytes)?;
        Ok(self.order.unsigned(&bytes) as u32)
    }

    fn skip_to(&mut self, position: u64) -> Result<()> {
        let count = position
            .checked_sub(self.position)
            .ok_or_else(|| error!(Damaged, "a variable overruns its size"))?;
        check_expansion(position, self.stored)?;
        self.position += io::copy(&mut (&mut self.bytes).take(count), &mut io::sink())?;
        Ok(())
    }

    fn tag(&mut self) -> Result<Tag> {
        let first = self.word()?;
        // Up to four bytes of data can share eight with their tag.
        Ok(match u64::from(first >> 16) {
            0 => {
                let length = u64::from(self.word()?);
                Tag { kind: first, length, padding: length.next_multiple_of(8) - length }
            }
            length @ 1..=4 => Tag { kind: first & 0xffff, length, padding: 4 - length },
            _ => bail!(Damaged, "an element of the MAT file has an invalid tag"),
        })
    }

    fn data(&mut self, tag: &Tag, limit: u64) -> Result<Vec<u8>> {
        if tag.length > limit {
            bail!(Damaged, "a variable's description claims {} bytes", tag.length);
        }
        let mut bytes = vec![0; tag.length as usize];
        self.fill(&mut bytes)?;
        self.skip_to(self.position + tag.padding)?;
        Ok(bytes)
    }

    fn element(&mut self, limit: u64) -> Result<Vec<u8>> {
        let tag = self.tag()?;
        self.data(&tag, limit)
    }

    fn words(&mut self) -> Result<Vec<u32>> {
        Ok(self
            .element(256)?
            .chunks_exact(4)
            .map(|word| self.order.unsigned(word) as u32)
            .collect())
    }

    /// Lists the array that comes next, or its fields if it is one struct. Returns where it ends.
    fn list(
        &mut self,
        field: Option<String>,
        depth: usize,
        variables: &mut Vec<Variable>,
    ) -> Result<u64> {
        let tag = self.tag()?;
        let end = self.position + tag.length;
        if tag.kind != MATRIX {
            bail!(Damaged, "found an element of type {} where a variable should be", tag.kind);
        }
        if tag.length == 0 {
            return Ok(end);
        }
        if variables.len() >= MAX_VARIABLES {
            bail!(TooLarge, "the file has more than {MAX_VARIABLES} variables");
        }
        let flags = self.words()?.first().copied().unwrap_or(0);
        let dimensions = if flags & 0xff == OPAQUE_CLASS { Vec::new() } else { self.words()? };
        let dimensions: Vec<usize> = dimensions.into_iter().map(|length| length as usize).collect();
        let own_name = text::narrow(&self.element(4096)?);
        let name = field.unwrap_or(own_name);
        if flags & 0xff == STRUCT_CLASS && dimensions == [1, 1] && depth < MAX_DEPTH {
            let width = self.words()?.first().map_or(1, |&width| width.clamp(1, 4096) as usize);
            for field in self.element(1 << 22)?.chunks_exact(width) {
                let field = text::narrow(field.split(|&byte| byte == 0).next().unwrap_or_default());
                let field_end = self.list(Some(format!("{name}.{field}")), depth + 1, variables)?;
                self.skip_to(field_end)?;
            }
            return Ok(end);
        }
        let class = match (flags & 0xff, CODES.iter().find(|codes| codes.1 == flags & 0xff)) {
            (_, Some(_)) if flags & 0x800 != 0 => Class::Other("complex"),
            (_, Some(_)) if flags & 0x200 != 0 => Class::Logical,
            (_, Some(codes)) => Class::Numeric(codes.0),
            (CHAR_CLASS, _) => Class::Char,
            (1, _) => Class::Other("cell"),
            (STRUCT_CLASS, _) => Class::Other("struct"),
            (5, _) => Class::Other("sparse"),
            _ => Class::Other("object"),
        };
        // MATLAB keeps the data of objects in a last array without a name.
        if !name.is_empty() {
            variables.push(Variable {
                is_column_major: true,
                name,
                dimensions,
                class,
                location: [self.start, self.position],
            });
        }
        Ok(end)
    }

    /// Reads samples that MATLAB may have stored in a smaller type than the variable's.
    fn samples(
        &mut self,
        variable: &Variable,
        mut take: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let tag = self.tag()?;
        let wanted = variable.sample_type();
        let bytes = variable.bytes()?;
        if tag.kind == UTF8 && variable.class == Class::Char {
            let text = text::narrow(&self.data(&tag, 2 * bytes)?);
            return take(&text.encode_utf16().flat_map(u16::to_ne_bytes).collect::<Vec<_>>());
        }
        let stored = CODES.iter().find(|codes| codes.2 == tag.kind).map(|codes| codes.0);
        let Some(stored) = stored.or((tag.kind == UTF16).then_some(SampleType::U16)) else {
            bail!(Damaged, "the variable {variable} has data of the unknown type {}", tag.kind);
        };
        let expected = (bytes / wanted.size() as u64).saturating_mul(stored.size() as u64);
        if tag.length != expected {
            bail!(
                Damaged,
                "expected {expected} bytes for the variable {variable}, but it has {}",
                tag.length
            );
        }
        check_expansion(expected, self.stored)?;
        let mut piece = Vec::new();
        let mut values = Vec::new();
        let mut encoder = Encoder::new(wanted, None);
        let all = bytes as usize / wanted.size();
        for count in (0..all).step_by(1 << 15).map(|done| (all - done).min(1 << 15)) {
            piece.resize(count * stored.size(), 0);
            self.fill(&mut piece)?;
            self.order.swap(&mut piece, stored.size());
            if stored != wanted {
                values.resize(count, 0.0);
                stored.decode(&piece, &mut values);
                piece.resize(count * wanted.size(), 0);
                encoder.encode(&values, &mut piece);
            }
            take(&piece)?;
        }
        // Reaching the end of a compressed variable verifies its checksum.
        self.skip_to(self.position + 16)
    }
}

impl MatFile {
    fn at(&self, variable: &Variable) -> Result<Stream<'_>> {
        let mut stream = self.stream(variable.location[0])?;
        stream.skip_to(variable.location[1])?;
        Ok(stream)
    }

    fn stream(&self, start: u64) -> Result<Stream<'_>> {
        check_length(start + 8, self.length)?;
        let mut tag = [0; 8];
        read_at(&self.file, start, &mut tag)?;
        let stored = 8 + self.order.unsigned(&tag[4..]);
        check_length(start + stored, self.length)?;
        let skipped = if self.order.unsigned(&tag[..4]) == u64::from(COMPRESSED) { 8 } else { 0 };
        (&self.file).seek(SeekFrom::Start(start + skipped))?;
        let bytes = BufReader::new((&self.file).take(stored - skipped));
        let bytes: Box<dyn Read> =
            if skipped > 0 { Box::new(ZlibDecoder::new(bytes)) } else { Box::new(bytes) };
        Ok(Stream { bytes, order: self.order, position: 0, start, stored })
    }
}

impl Container for MatFile {
    fn variables(&self) -> Result<Vec<Variable>> {
        let mut variables = Vec::new();
        let mut start = 128;
        let mut expanded = 0;
        while start < self.length {
            let mut stream = self.stream(start)?;
            stream.list(None, 0, &mut variables)?;
            start += stream.stored;
            expanded += stream.position;
            check_expansion(expanded, self.length)?;
        }
        Ok(variables)
    }

    fn load(&self, variable: &Variable) -> Result<Vec<u8>> {
        let mut data = Vec::new();
        self.at(variable)?.samples(variable, |piece| {
            data.extend_from_slice(piece);
            Ok(())
        })?;
        Ok(data)
    }

    fn source(&self, variable: &Variable, cube: Arrangement) -> Result<Box<dyn Source>> {
        let mut data = Spool::default();
        self.at(variable)?.samples(variable, |piece| data.push(piece))?;
        Ok(data.into_source(cube, variable.sample_type().size(), ByteOrder::NATIVE))
    }
}

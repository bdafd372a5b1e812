//! Copies a classic NetCDF file with more attributes. Its header grows, so all samples move.

use std::fs::File;
use std::io::{self, BufReader, Read, Write};

use crate::base::error::{Result, bail};
use crate::base::sample::ByteOrder;

// Cited: the tag of a list of attributes, the code of text, and the size of each type by its code.
const ATTRIBUTES: u32 = 12;
const CHARACTERS: u32 = 2;
const SIZES: [u64; 12] = [0, 1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8];

/// The variable, or nothing for the file; the attribute's name; and its text.
pub(super) type Text<'a> = (&'a str, &'a str, &'a str);

/// A header on its way from one file to another.
struct Rewriter<'a> {
    from: BufReader<File>,
    read: u64,
    header: Vec<u8>,
    /// The bytes of a count.
    width: usize,
    texts: &'a [Text<'a>],
}

/// Writes all of `from` into `to`, with `texts` in the place of attributes of the same names.
pub(super) fn copy_with(from: File, mut to: &File, texts: &[Text<'_>]) -> Result<()> {
    let from = BufReader::new(from);
    let mut own = Rewriter { from, read: 0, header: Vec::new(), width: 4, texts };
    let version = own.pass(4)?[3];
    own.width = if version > 2 { 8 } else { 4 };
    let offset_width = if version > 1 { 8 } else { 4 };

    // The number of records, and the dimensions with their lengths.
    own.count()?;
    own.pass(4)?;
    for _ in 0..own.count()? {
        own.name()?;
        own.count()?;
    }
    own.attributes(b"")?;
    own.pass(4)?;
    let mut offsets = Vec::new();
    for _ in 0..own.count()? {
        let name = own.name()?;
        let rank = own.count()?;
        own.pass(rank.saturating_mul(own.width as u64))?;
        own.attributes(&name)?;
        // The type and the size come before the offset.
        own.pass(4 + own.width as u64 + offset_width as u64)?;
        offsets.push(own.header.len() - offset_width);
    }

    let Rewriter { mut from, read, mut header, .. } = own;
    header.resize(header.len().max(read as usize), 0);
    let growth = header.len() as u64 - read;
    for at in offsets {
        let field = &mut header[at..at + offset_width];
        let moved = ByteOrder::Big.unsigned(field).saturating_add(growth);
        if moved >> (8 * offset_width - 1) > 0 {
            bail!(TooLarge, "the copy would pass the limit of classic NetCDF; use another format");
        }
        field.copy_from_slice(&moved.to_be_bytes()[8 - offset_width..]);
    }
    to.write_all(&header)?;
    io::copy(&mut from, &mut to)?;
    Ok(())
}

impl Rewriter<'_> {
    /// Passes bytes on, with the padding to a multiple of four, and returns them without it.
    fn pass(&mut self, length: u64) -> Result<&[u8]> {
        let start = self.header.len();
        let padded = length.saturating_add(3) & !3;
        if (&mut self.from).take(padded).read_to_end(&mut self.header)? as u64 != padded {
            bail!(Damaged, "truncated: the NetCDF header is not complete");
        }
        self.read += padded;
        Ok(&self.header[start..start + length as usize])
    }

    fn count(&mut self) -> Result<u64> {
        Ok(ByteOrder::Big.unsigned(self.pass(self.width as u64)?))
    }

    fn name(&mut self) -> Result<Vec<u8>> {
        let length = self.count()?;
        Ok(self.pass(length)?.to_vec())
    }

    fn counted(&self, count: usize) -> Vec<u8> {
        (count as u64).to_be_bytes()[8 - self.width..].to_vec()
    }

    fn spelled(&self, text: &str) -> Vec<u8> {
        [&self.counted(text.len()), text.as_bytes(), &[0; 3][..text.len().wrapping_neg() % 4]]
            .concat()
    }

    fn attributes(&mut self, owner: &[u8]) -> Result<()> {
        let new: Vec<_> = self.texts.iter().filter(|text| text.0.as_bytes() == owner).collect();
        let list = self.header.len();
        self.pass(4)?;
        let mut kept = 0;
        for _ in 0..self.count()? {
            let start = self.header.len();
            let name = self.name()?;
            let code = ByteOrder::Big.unsigned(self.pass(4)?) as usize;
            let Some(size) = SIZES.get(code) else {
                bail!(Damaged, "an attribute has the unknown type {code}");
            };
            let length = self.count()?;
            self.pass(length.saturating_mul(*size))?;
            if new.iter().any(|text| text.1.as_bytes() == name) {
                self.header.truncate(start);
            } else {
                kept += 1;
            }
        }
        for (_, name, text) in &new {
            let parts = [self.spelled(name), CHARACTERS.to_be_bytes().into(), self.spelled(text)];
            self.header.extend(parts.concat());
        }
        if !new.is_empty() {
            let head = [ATTRIBUTES.to_be_bytes().into(), self.counted(kept + new.len())].concat();
            self.header[list..list + head.len()].copy_from_slice(&head);
        }
        Ok(())
    }
}

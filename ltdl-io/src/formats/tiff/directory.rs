//! The container: a chain of directories, each a table of tagged values.

use std::cell::Cell;
use std::collections::HashSet;
use std::fs::File;

use crate::base::error::{Result, bail, error};
use crate::base::limits::check_length;
use crate::base::sample::{ByteOrder, SampleType};
use crate::base::text;
use crate::meta::tiff_value::{ASCII, DOUBLE, Tags, Value, sizes};
use crate::storage::raw::read_at;

/// Chosen: 16 pages for each of the most bands that a file may have.
pub(super) const MAX_PAGES: usize = 1 << 20;
/// The longest value of a tag. Chosen, to bound what a damaged file can cost.
const MAX_VALUE_BYTES: u64 = 1 << 27;

struct Entry {
    tag: u16,
    kind: u16,
    count: u64,
    /// The value if it fits, and otherwise its offset.
    field: [u8; 8],
}

pub(super) struct Directory(Vec<Entry>);

impl Directory {
    pub(super) fn has(&self, tag: u16) -> bool {
        self.0.iter().any(|entry| entry.tag == tag)
    }
}

pub(super) struct TiffFile {
    pub(super) file: File,
    pub(super) length: u64,
    pub(super) order: ByteOrder,
    /// Whether it is Zeiss's, which bends some rules.
    pub(super) is_lsm: bool,
    /// The size of an offset: 4, or 8 in BigTIFF.
    width: usize,
    /// How much more may be read as tags. Directories that share one large table could otherwise
    /// fill the memory.
    budget: Cell<u64>,
}

impl TiffFile {
    pub(super) fn open(file: File) -> Result<(Self, Vec<Directory>)> {
        let length = file.metadata()?.len();
        let mut tiff = Self {
            file,
            length,
            order: ByteOrder::Little,
            is_lsm: false,
            width: 4,
            budget: Cell::new(3 * length + (1 << 20)),
        };
        (tiff.order, tiff.width) = match &tiff.bytes(0, 8)?[..4] {
            b"II*\0" => (ByteOrder::Little, 4),
            b"II+\0" => (ByteOrder::Little, 8),
            b"MM\0*" => (ByteOrder::Big, 4),
            b"MM\0+" => (ByteOrder::Big, 8),
            _ => bail!(Damaged, "not a TIFF file: it does not start with TIFF's signature"),
        };
        let mut next = tiff.order.unsigned(&tiff.bytes(tiff.width as u64, tiff.width as u64)?);
        let mut directories = Vec::new();
        let mut seen = HashSet::new();
        while next != 0 {
            if !seen.insert(next) {
                bail!(Damaged, "the TIFF pages form a loop");
            }
            if directories.len() == MAX_PAGES {
                bail!(TooLarge, "the file has more than {MAX_PAGES} pages");
            }
            let directory;
            (directory, next) = tiff.directory(next)?;
            directories.push(directory);
        }
        tiff.is_lsm = directories.first().is_some_and(|first| first.has(super::tag::LSM));
        Ok((tiff, directories))
    }

    /// Another handle of the same file.
    pub(super) fn try_clone(&self) -> Result<Self> {
        Ok(Self { file: self.file.try_clone()?, budget: self.budget.clone(), ..*self })
    }

    fn bytes(&self, offset: u64, count: u64) -> Result<Vec<u8>> {
        check_length(offset.saturating_add(count), self.length)?;
        match self.budget.get().checked_sub(count) {
            Some(rest) if count <= MAX_VALUE_BYTES => self.budget.set(rest),
            _ => bail!(TooLarge, "the TIFF tags are too large for the file, or overlap"),
        }
        let mut bytes = vec![0; count as usize];
        read_at(&self.file, offset, &mut bytes)?;
        Ok(bytes)
    }

    /// A directory, and the offset of the next.
    fn directory(&self, offset: u64) -> Result<(Directory, u64)> {
        let Self { order, width, .. } = *self;
        let count_size = if width == 8 { 8 } else { 2 };
        let entry_size = 4 + 2 * width;
        let count = order.unsigned(&self.bytes(offset, count_size)?);
        if count > 4096 {
            bail!(Damaged, "a TIFF page claims {count} tags");
        }
        let bytes = self.bytes(offset + count_size, count * entry_size as u64 + width as u64)?;
        let (table, next) = bytes.split_at(bytes.len() - width);
        let entries = table.chunks_exact(entry_size).map(|entry| {
            let mut field = [0; 8];
            field[..width].copy_from_slice(&entry[4 + width..]);
            let tag = order.unsigned(&entry[..2]) as u16;
            let kind = order.unsigned(&entry[2..4]) as u16;
            Entry { tag, kind, count: order.unsigned(&entry[4..4 + width]), field }
        });
        Ok((Directory(entries.collect()), order.unsigned(next)))
    }

    pub(super) fn value(&self, directory: &Directory, tag: u16) -> Result<Option<Value>> {
        let Some(entry) = directory.0.iter().find(|entry| entry.tag == tag && entry.count > 0)
        else {
            return Ok(None);
        };
        let Some((element_size, number_size)) = sizes(entry.kind) else { return Ok(None) };
        let mut bytes = match entry.count.saturating_mul(element_size as u64) {
            length if length <= self.width as u64 => entry.field[..length as usize].to_vec(),
            length => self.bytes(self.order.unsigned(&entry.field[..self.width]), length)?,
        };
        if self.order == ByteOrder::Big {
            bytes.chunks_exact_mut(number_size).for_each(<[u8]>::reverse);
        }
        Ok(Some(Value { kind: entry.kind, bytes }))
    }

    /// The tags of the directory that a tag points to.
    pub(super) fn sub_directory(
        &self,
        directory: &Directory,
        pointer: u16,
    ) -> Result<Option<Tags>> {
        let Some(&offset) = self.integers(directory, pointer)?.first() else { return Ok(None) };
        let (inner, _) = self.directory(offset)?;
        let mut tags = Vec::new();
        for entry in inner.0.iter().filter(|entry| entry.tag != super::tag::INTEROPERABILITY) {
            tags.extend(self.value(&inner, entry.tag)?.map(|value| (entry.tag, value)));
        }
        Ok(Some(tags))
    }

    /// Empty if the tag is absent.
    pub(super) fn integers(&self, directory: &Directory, tag: u16) -> Result<Vec<u64>> {
        let Some(value) = self.value(directory, tag)? else { return Ok(Vec::new()) };
        if matches!(value.kind, ASCII | 5 | 10..=DOUBLE) {
            bail!(Damaged, "TIFF tag {tag} does not hold whole numbers");
        }
        Ok(value
            .bytes
            .chunks_exact(value.element_size())
            .map(|bytes| ByteOrder::Little.unsigned(bytes))
            .collect())
    }

    pub(super) fn integer(&self, directory: &Directory, tag: u16) -> Result<Option<usize>> {
        Ok(self.integers(directory, tag)?.first().map(|&value| value.min(u32::MAX.into()) as usize))
    }

    pub(super) fn required(&self, directory: &Directory, tag: u16) -> Result<usize> {
        self.integer(directory, tag)?
            .ok_or_else(|| error!(Damaged, "a TIFF page lacks its tag {tag}"))
    }

    /// Empty if the tag is absent or holds something else.
    pub(super) fn doubles(&self, directory: &Directory, tag: u16) -> Result<Vec<f64>> {
        let Some(mut value) = self.value(directory, tag)?.filter(|value| value.kind == DOUBLE)
        else {
            return Ok(Vec::new());
        };
        let mut doubles = vec![0.0; value.count()];
        ByteOrder::Little.swap(&mut value.bytes, 8);
        SampleType::F64.decode(&value.bytes, &mut doubles);
        Ok(doubles)
    }

    pub(super) fn text(&self, directory: &Directory, tag: u16) -> Result<Option<String>> {
        let text = |value: Value| {
            text::narrow(value.bytes.split(|&byte| byte == 0).next().unwrap_or_default())
        };
        Ok(self.value(directory, tag)?.map(text).filter(|text| !text.trim().is_empty()))
    }
}

/// The start of a little-endian file with these directories, padded so that samples can follow.
/// The first points to the `inner` ones, by their tags.
pub(super) fn serialize(
    directories: impl Iterator<Item = Tags>,
    inner: &[(u16, Tags)],
    is_big: bool,
) -> Vec<u8> {
    let (mut bytes, width) =
        if is_big { (b"II+\0\x08\0\0\0".to_vec(), 8) } else { (b"II*\0".to_vec(), 4) };
    let mut link = bytes.len();
    bytes.extend(number(0, width));
    let mut pointers = Vec::new();
    for (tag, entries) in inner {
        pointers.push((*tag, Value::longs([bytes.len() as u64], is_big)));
        append(&mut bytes, entries.clone(), width);
    }
    for mut entries in directories {
        entries.append(&mut pointers);
        entries.retain(|(_, value)| !value.bytes.is_empty());
        let start = bytes.len();
        bytes.splice(link..link + width, number(start, width));
        link = append(&mut bytes, entries, width);
    }
    bytes.resize(bytes.len().next_multiple_of(16), 0);
    bytes
}

fn number(value: usize, size: usize) -> impl Iterator<Item = u8> {
    (value as u64).to_le_bytes().into_iter().take(size)
}

/// Adds a directory with offsets of this `width`. Returns the place of its link to the next.
fn append(bytes: &mut Vec<u8>, mut entries: Tags, width: usize) -> usize {
    entries.sort_by_key(|entry| entry.0);
    bytes.extend(number(entries.len(), if width == 8 { 8 } else { 2 }));
    let link = bytes.len() + entries.len() * (4 + 2 * width);
    let mut values = Vec::new();
    for (tag, value) in entries {
        bytes.extend(
            [tag, value.kind]
                .into_iter()
                .flat_map(u16::to_le_bytes)
                .chain(number(value.count(), width)),
        );
        if value.bytes.len() <= width {
            bytes.extend(value.bytes.into_iter().chain([0; 8]).take(width));
        } else {
            bytes.extend(number(link + width + values.len(), width));
            values.extend(value.bytes);
            values.resize(values.len().next_multiple_of(2), 0);
        }
    }
    bytes.extend(number(0, width).chain(values));
    link
}

//! The structures of an HDF5 file that MATLAB writes: the superblock, object headers, groups and
//! B-trees of version 1.

use std::collections::HashSet;
use std::fs::File;

use crate::base::error::{Error, Result, bail, error};
use crate::base::limits::check_length;
use crate::base::sample::ByteOrder;
use crate::base::text;
use crate::storage::raw::read_at;

const SIGNATURE: &[u8] = b"\x89HDF\r\n\x1a\n";
/// The address of something that does not exist. Cited: the HDF5 format.
pub(super) const UNDEFINED: u64 = u64::MAX;
/// The most that is read as one structure. Chosen, to bound what a damaged file can cost.
const MAX_STRUCTURE_BYTES: u64 = 1 << 24;
/// How many times over the file may be read. Chosen: only structures that overlap or loop need
/// more.
const MAX_PASSES: u64 = 16;

// Cited: the types of header messages in the HDF5 format.
const LINK_INFO: u16 = 2;
const LINK: u16 = 6;
const CONTINUATION: u16 = 16;
const SYMBOL_TABLE: u16 = 17;

pub(super) struct Hdf5 {
    file: File,
    pub(super) length: u64,
    /// Addresses count from here.
    base: u64,
    pub(super) root: u64,
    bytes_read: std::cell::Cell<u64>,
}

/// Takes little-endian fields from the front of a structure.
#[derive(Clone, Copy)]
pub(super) struct Fields<'a>(pub(super) &'a [u8]);

impl<'a> Fields<'a> {
    pub(super) fn bytes(&mut self, count: usize) -> Result<&'a [u8]> {
        self.0.split_off(..count).ok_or_else(|| error!(Damaged, "an HDF5 structure ends early"))
    }

    pub(super) fn number(&mut self, size: usize) -> Result<u64> {
        self.bytes(size).map(|bytes| ByteOrder::Little.unsigned(bytes))
    }

    pub(super) fn count(&mut self, size: usize) -> Result<usize> {
        self.number(size).map(|number| usize::try_from(number).unwrap_or(usize::MAX))
    }

    pub(super) fn skip(&mut self, count: usize) -> Result<&mut Self> {
        self.bytes(count)?;
        Ok(self)
    }

    fn expect(&mut self, signature: &str) -> Result<&mut Self> {
        if self.bytes(signature.len())? != signature.as_bytes() {
            bail!(Damaged, "an HDF5 structure lacks its signature {signature}");
        }
        Ok(self)
    }
}

/// The messages of an object header, each with its type.
pub(super) struct Object(Vec<(u16, Vec<u8>)>);

impl Object {
    pub(super) fn messages(&self, kind: u16) -> impl Iterator<Item = Fields<'_>> {
        self.0.iter().filter(move |message| message.0 == kind).map(|message| Fields(&message.1))
    }

    pub(super) fn message(&self, kind: u16) -> Option<Fields<'_>> {
        self.messages(kind).next()
    }
}

pub(super) fn unsupported(feature: &str) -> Error {
    error!(
        Unsupported,
        "this HDF5 file uses {feature}, which is not supported; save it from MATLAB, or with -v7"
    )
}

/// Up to the first zero byte.
pub(super) fn terminated(bytes: &[u8]) -> String {
    text::narrow(bytes.split(|&byte| byte == 0).next().unwrap_or_default())
}

impl Hdf5 {
    /// `None` if this is no HDF5 file. MATLAB puts its own 512 bytes first; Octave's `-hdf5` does
    /// not.
    pub(super) fn open(file: File, length: u64) -> Result<Option<Self>> {
        let mut block = [0; 96];
        let is_start =
            |&base: &u64| read_at(&file, base, &mut block).is_ok() && block.starts_with(SIGNATURE);
        let Some(base) = [512, 0, 1024].into_iter().find(is_start) else { return Ok(None) };
        let (sizes, end, root) = match block[8] {
            0 => (13, 40, 64),
            1 => (13, 44, 68),
            2 | 3 => (9, 28, 36),
            _ => return Err(unsupported("an unknown superblock")),
        };
        if block[sizes..sizes + 2] != [8, 8] {
            return Err(unsupported("addresses that are not of 64 bits"));
        }
        check_length(Fields(&block[end..]).number(8)?, length)?;
        Ok(Some(Self {
            file,
            length,
            base,
            root: Fields(&block[root..]).number(8)?,
            bytes_read: 0.into(),
        }))
    }

    pub(super) fn check_extent(&self, address: u64, count: u64) -> Result<()> {
        check_length(self.base.saturating_add(address).saturating_add(count), self.length)
    }

    pub(super) fn fill(&self, address: u64, bytes: &mut [u8]) -> Result<()> {
        self.check_extent(address, bytes.len() as u64)?;
        self.bytes_read.set(self.bytes_read.get() + bytes.len() as u64);
        if self.bytes_read.get() / MAX_PASSES > self.length {
            bail!(Damaged, "the HDF5 structures overlap or form a loop");
        }
        Ok(read_at(&self.file, self.base + address, bytes)?)
    }

    fn structure(&self, address: u64, count: u64) -> Result<Vec<u8>> {
        self.check_extent(address, count)?;
        if count > MAX_STRUCTURE_BYTES {
            bail!(TooLarge, "an HDF5 structure claims {count} bytes");
        }
        let mut bytes = vec![0; count as usize];
        self.fill(address, &mut bytes)?;
        Ok(bytes)
    }

    pub(super) fn object(&self, address: u64) -> Result<Object> {
        let start = self.structure(address, 16)?;
        let is_version_2 = start.starts_with(b"OHDR");
        let flags = start[5];
        let mut blocks = vec![if is_version_2 {
            let at = address + 6 + u64::from(flags & 0x20) / 2 + u64::from(flags & 0x10) / 4;
            let width = 1 << (flags & 3);
            (at + width, Fields(&self.structure(at, width)?).number(width as usize)?)
        } else if start[0] == 1 {
            (address + 16, Fields(&start[8..]).number(4)?)
        } else {
            bail!(Damaged, "there is no HDF5 object at address {address}");
        }];
        // A message starts with its type, its size, and flags and other fields that do not matter
        // here.
        let (type_bytes, other_bytes) =
            if is_version_2 { (1, 1 + usize::from(flags & 4) / 2) } else { (2, 4) };
        let mut messages = Vec::new();
        let mut seen = HashSet::new();
        while let Some((address, length)) = blocks.pop() {
            if !seen.insert(address) {
                bail!(Damaged, "an HDF5 object header forms a loop");
            }
            let block = self.structure(address, length)?;
            let mut fields = Fields(&block);
            while fields.0.len() >= type_bytes + 2 + other_bytes {
                let kind = fields.number(type_bytes)? as u16;
                let size = fields.count(2)?;
                let mut data = Fields(fields.skip(other_bytes)?.bytes(size)?);
                match kind {
                    0 => {}
                    CONTINUATION => {
                        // Blocks of version 2 lie between a signature and a checksum.
                        let frame = if is_version_2 { 4 } else { 0 };
                        blocks.push((
                            data.number(8)?.saturating_add(frame),
                            data.number(8)?.saturating_sub(2 * frame),
                        ));
                    }
                    _ => messages.push((kind, data.0.to_vec())),
                }
            }
        }
        Ok(Object(messages))
    }

    /// Calls `visit` with the key and the address of each leaf of a B-tree.
    pub(super) fn leaves(
        &self,
        root: u64,
        key_size: usize,
        mut visit: impl FnMut(&[u8], u64) -> Result<()>,
    ) -> Result<()> {
        let mut nodes = vec![root];
        let mut seen = HashSet::new();
        while let Some(address) = nodes.pop() {
            if !seen.insert(address) {
                bail!(Damaged, "an HDF5 B-tree forms a loop");
            }
            let start = self.structure(address, 24)?;
            let count = Fields(&start).expect("TREE")?.skip(2)?.number(2)?;
            for entry in self
                .structure(address + 24, count * (key_size as u64 + 8))?
                .chunks_exact(key_size + 8)
            {
                let key = &entry[..key_size];
                let child = ByteOrder::Little.unsigned(&entry[key_size..]);
                if start[5] == 0 { visit(key, child)? } else { nodes.push(child) }
            }
        }
        Ok(())
    }

    /// The names and addresses of a group's members.
    pub(super) fn members(&self, group: &Object) -> Result<Vec<(String, u64)>> {
        let mut members = Vec::new();
        if let Some(mut table) = group.message(SYMBOL_TABLE) {
            let tree = table.number(8)?;
            let heap = self.structure(table.number(8)?, 32)?;
            let mut heap = Fields(&heap);
            let size = heap.expect("HEAP")?.skip(4)?.number(8)?;
            let names = self.structure(heap.skip(8)?.number(8)?, size)?;
            self.leaves(tree, 8, |_, node| {
                let count = Fields(&self.structure(node, 8)?).expect("SNOD")?.skip(2)?.number(2)?;
                for entry in self.structure(node + 8, count * 40)?.chunks_exact(40) {
                    let mut entry = Fields(entry);
                    let name = Fields(&names).skip(entry.count(8)?)?.0;
                    members.push((terminated(&name[..name.len().min(256)]), entry.number(8)?));
                }
                Ok(())
            })?;
        }
        if let Some(mut info) = group.message(LINK_INFO) {
            let flags = info.skip(1)?.count(1)?;
            if info.skip(8 * (flags & 1))?.number(8)? != UNDEFINED {
                return Err(unsupported("a group indexed by a fractal heap"));
            }
        }
        for mut link in group.messages(LINK) {
            let flags = link.skip(1)?.count(1)?;
            let is_hard = flags & 8 == 0 || link.number(1)? == 0;
            let length = link.skip(2 * (flags & 4) + (flags & 16) / 16)?.count(1 << (flags & 3))?;
            let name = text::narrow(link.bytes(length)?);
            if is_hard {
                members.push((name, link.number(8)?));
            }
        }
        members.retain(|member| member.1 != UNDEFINED);
        members.sort();
        Ok(members)
    }
}

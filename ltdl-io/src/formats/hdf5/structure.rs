//! Headers and links by their addresses, which the library does not give. Its own listing also
//! fails as a whole at the first name that is not UTF-8.

use std::collections::HashSet;
use std::fs::File;
use std::path::Path;

use rust_hdf5::format::btree_v1::BTreeV1Node;
use rust_hdf5::format::dense_link::read_dense_links;
use rust_hdf5::format::local_heap::{LocalHeapHeader, local_heap_get_bytes};
use rust_hdf5::format::messages::data_layout::DataLayoutMessage;
use rust_hdf5::format::messages::link::LinkMessage;
use rust_hdf5::format::messages::link_info::LinkInfoMessage;
use rust_hdf5::format::superblock::{
    SuperblockV0V1, SuperblockV2V3, SymbolTableCache, symbol_table_entry_size,
};
use rust_hdf5::format::symbol_table::SymbolTableNode;
use rust_hdf5::format::{BlockReader, FormatContext, FormatError, FormatResult};

use crate::base::sample::ByteOrder;
use crate::storage::raw::read_at;

// Cited: the types of the messages in an object's header.
const DATASPACE: u16 = 0x01;
const LINK_INFO: u16 = 0x02;
const LINK: u16 = 0x06;
const LAYOUT: u16 = 0x08;
const CONTINUATION: u16 = 0x10;
const SYMBOL_TABLE: u16 = 0x11;

/// The most that one block of metadata, or one header, may take. Chosen.
const MAX_BLOCK: u64 = 64 << 20;

pub(super) struct Structure {
    file: File,
    /// Where addresses count from, and how many bytes follow.
    base: u64,
    pub(super) length: u64,
    context: FormatContext,
    pub(super) root: u64,
}

/// The type and the bytes of each of an object's messages.
pub(super) struct Header(Vec<(u16, Vec<u8>)>);

pub(super) fn invalid<T>(why: &str) -> FormatResult<T> {
    Err(FormatError::InvalidData(why.to_owned()))
}

/// The number of `size` bytes at `at`.
pub(super) fn number(bytes: &[u8], at: usize, size: usize) -> FormatResult<u64> {
    match bytes.get(at..at + size) {
        Some(bytes) => Ok(ByteOrder::Little.unsigned(bytes)),
        None => invalid("a block of metadata ends early"),
    }
}

impl Header {
    fn all(&self, kind: u16) -> impl Iterator<Item = &[u8]> {
        self.0.iter().filter(move |message| message.0 == kind).map(|message| &message.1[..])
    }

    pub(super) fn is_dataset(&self) -> bool {
        self.all(LAYOUT).next().is_some()
    }

    pub(super) fn rank(&self) -> usize {
        self.all(DATASPACE).next().and_then(|space| space.get(1)).map_or(0, |&rank| rank.into())
    }
}

impl BlockReader for &Structure {
    fn read_block(&mut self, offset: u64, length: u64) -> FormatResult<Vec<u8>> {
        self.block(offset, length)
    }
}

impl Structure {
    /// `base` is the size of the block of other data that comes first.
    pub(super) fn open(path: &Path, base: u64) -> rust_hdf5::Result<Self> {
        let file = File::open(path)?;
        let length = file.metadata()?.len().saturating_sub(base);
        let mut this = Self { file, base, length, context: FormatContext::default_v3(), root: 0 };
        let block = this.block(0, 512)?;
        let (sizeof_addr, sizeof_size, root) = if number(&block, 8, 1)? < 2 {
            let own = SuperblockV0V1::decode(&block)?;
            (own.sizeof_offsets, own.sizeof_lengths, own.root_symbol_table_entry.obj_header_addr)
        } else {
            let own = SuperblockV2V3::decode(&block)?;
            (own.sizeof_offsets, own.sizeof_lengths, own.root_group_object_header_address)
        };
        (this.context, this.root) = (FormatContext { sizeof_addr, sizeof_size }, root);
        Ok(this)
    }

    /// The bytes in an address, and in a length.
    pub(super) fn sizes(&self) -> [usize; 2] {
        [self.context.sizeof_addr, self.context.sizeof_size].map(usize::from)
    }

    /// So many bytes, or those up to the end of the file.
    pub(super) fn block(&self, address: u64, length: u64) -> FormatResult<Vec<u8>> {
        let length = length.min(self.length.saturating_sub(address));
        if address >= self.length || length > MAX_BLOCK {
            return invalid("an address or a length points outside the file");
        }
        let mut bytes = vec![0; length as usize];
        read_at(&self.file, self.base + address, &mut bytes)
            .or_else(|cause| invalid(&cause.to_string()))?;
        Ok(bytes)
    }

    pub(super) fn header(&self, address: u64) -> FormatResult<Header> {
        let start = self.block(address, 40)?;
        let is_new = start.starts_with(b"OHDR");
        // The bytes of a message's type, and of all that comes before its body.
        let (kind, envelope, first) = if is_new {
            let flags = number(&start, 5, 1)? as usize;
            let at = 6 + 16 * (flags >> 5 & 1) + 4 * (flags >> 4 & 1);
            let size = 1 << (flags & 3);
            (1, 4 + 2 * (flags >> 2 & 1), [address + (at + size) as u64, number(&start, at, size)?])
        } else if start[0] == 1 {
            (2, 8, [address + 16, number(&start, 8, 4)?])
        } else {
            return invalid("an object has no header");
        };
        let [address_size, length_size] = self.sizes();
        let (mut blocks, mut messages, mut total) = (vec![first], Vec::new(), 0_u64);
        while let Some([address, length]) = blocks.pop() {
            total = total.saturating_add(length.max(1));
            if total > MAX_BLOCK.min(self.length) {
                return invalid("an object's header has no end");
            }
            let mut rest = &self.block(address, length)?[..];
            while rest.len() >= envelope {
                let size = number(rest, kind, 2)? as usize;
                let Some((body, after)) = rest[envelope..].split_at_checked(size) else {
                    return invalid("a message is longer than its header");
                };
                let kind = number(rest, 0, kind)? as u16;
                if kind == CONTINUATION {
                    // A signature comes before the messages, and a checksum after them.
                    let frame = if is_new { 4 } else { 0 };
                    blocks.push([
                        number(body, 0, address_size)?.saturating_add(frame),
                        number(body, address_size, length_size)?.saturating_sub(2 * frame),
                    ]);
                }
                messages.push((kind, body.to_vec()));
                rest = after;
            }
        }
        Ok(Header(messages))
    }

    pub(super) fn layout(&self, address: u64) -> FormatResult<DataLayoutMessage> {
        let header = self.header(address)?;
        let message = header.all(LAYOUT).next().unwrap_or_default();
        Ok(DataLayoutMessage::decode(message, &self.context)?.0)
    }

    /// The members of a group, each of which may be unreadable by itself.
    pub(super) fn links(&self, header: &Header) -> FormatResult<Vec<FormatResult<LinkMessage>>> {
        if let Some(table) = header.all(SYMBOL_TABLE).next() {
            return self.symbols(table);
        }
        let decode = |link| Ok(LinkMessage::decode(link, &self.context)?.0);
        let mut links: Vec<_> = header.all(LINK).map(decode).collect();
        for info in header.all(LINK_INFO) {
            let info = LinkInfoMessage::decode(info, &self.context)?.0;
            let dense = read_dense_links(&info, &self.context, &mut &*self)?;
            let lost = dense.checksum_mismatch().then(|| invalid("a checksum is wrong"));
            links.extend(dense.records.into_iter().map(|record| record.1).chain(lost));
        }
        Ok(links)
    }

    /// The members of a group of the older kind: a tree of entries, with their names in a heap.
    fn symbols(&self, table: &[u8]) -> FormatResult<Vec<FormatResult<LinkMessage>>> {
        let [address, length] = self.sizes();
        let heap = self.block(number(table, address, address)?, 64)?;
        let heap = LocalHeapHeader::decode(&heap, address, length)?;
        let names = self.block(heap.data_addr, heap.data_size)?;
        let text = |offset| {
            let bytes = local_heap_get_bytes(&names, offset)?;
            str::from_utf8(bytes).or(invalid("its name is not UTF-8"))
        };
        let (mut nodes, mut seen) = (vec![number(table, 0, address)?], HashSet::new());
        let mut links = Vec::new();
        while let Some(node) = nodes.pop() {
            if !seen.insert(node) {
                return invalid("a group's tree has a circle");
            }
            let start = self.block(node, 8)?;
            let count = number(&start, 6, 2)?;
            let room = 64 + count * symbol_table_entry_size(address, length) as u64;
            let block = self.block(node, room)?;
            if start.starts_with(b"TREE") {
                nodes.extend(BTreeV1Node::decode(&block, address, length, u16::MAX)?.children);
                continue;
            }
            for entry in SymbolTableNode::decode(&block, address, length, u16::MAX)?.entries {
                links.push(text(entry.name_offset).and_then(|name| match entry.cache {
                    SymbolTableCache::SoftLink { value_offset } => {
                        Ok(LinkMessage::soft(name, text(value_offset.into())?))
                    }
                    _ => Ok(LinkMessage::hard(name, entry.obj_header_addr)),
                }));
            }
        }
        Ok(links)
    }
}

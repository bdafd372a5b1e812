//! The older index of a dataset's chunks. It has no checksum, and a chunk that a search of it
//! misses would read as never written, so all that can be known of it is checked.

use rust_hdf5::format::FormatResult;
use rust_hdf5::format::btree_v1::{ChunkBTreeV1Node, ChunkKey, check_child_level};

use super::structure::{Structure, invalid, number};

/// So many chunks are checked for overlap. Chosen: their list takes 2 MiB.
const COMPARED: usize = 1 << 17;

/// Calls `visit` with the key and the address of each chunk, in order. Returns the key that follows
/// the last, with what lies where its address would be.
pub(super) fn each_chunk(
    file: &Structure,
    root: u64,
    rank: usize,
    visit: &mut dyn FnMut(&ChunkKey, u64) -> FormatResult<()>,
) -> FormatResult<Option<(ChunkKey, u64)>> {
    let mut walk = Walk { file, rank, visit, last: None, beyond: None };
    if root != u64::MAX {
        walk.node(root, None, None)?;
    }
    Ok(walk.beyond)
}

struct Walk<'a> {
    file: &'a Structure,
    rank: usize,
    visit: &'a mut dyn FnMut(&ChunkKey, u64) -> FormatResult<()>,
    /// Where the latest chunk starts.
    last: Option<Vec<u64>>,
    beyond: Option<(ChunkKey, u64)>,
}

impl Walk<'_> {
    /// A search comes here for the chunks from `least` on.
    fn node(&mut self, at: u64, level: Option<u8>, least: Option<&[u64]>) -> FormatResult<()> {
        let (rank, [address, _]) = (self.rank, self.file.sizes());
        let count = number(&self.file.block(at, 8)?, 6, 2)? as usize;
        let end = 8 + 2 * address + (count + 1) * (16 + 8 * rank + address);
        let block = self.file.block(at, end as u64)?;
        let node = ChunkBTreeV1Node::decode(&block, address, rank, u16::MAX)?;
        check_child_level(node.level, level)?;
        if count == 0 && level.is_some() {
            return invalid("a node is empty");
        }
        for (key, &child) in node.keys.iter().zip(&node.children) {
            let start = &key.offsets[..rank];
            if self.last.as_deref() >= Some(start) || least > Some(start) {
                return invalid("its chunks are out of order");
            }
            if let Some(below) = node.level.checked_sub(1) {
                self.node(child, Some(below), Some(start))?;
                continue;
            }
            self.last = Some(start.to_vec());
            let lost = self.beyond.take().filter(|(next, _)| next.offsets[..rank] < *start);
            if lost.is_some_and(|(next, at)| is_chunk(self.file, &next, at)) {
                return invalid("a node has lost chunks");
            }
            (self.visit)(key, child)?;
        }
        if node.level == 0 {
            let next = number(&block, end - address, address).unwrap_or(0);
            self.beyond = Some((node.keys[count].clone(), next));
        }
        Ok(())
    }
}

fn is_chunk(file: &Structure, key: &ChunkKey, at: u64) -> bool {
    key.chunk_size > 0 && at > 0 && at.saturating_add(key.chunk_size.into()) <= file.length
}

/// Fails unless the index at `root` can be that of a dataset that may grow to `limits`, with so
/// many `filters`. `chunk` has the sides of a chunk, and then the size of a sample.
pub(super) fn check(
    file: &Structure,
    root: u64,
    chunk: &[u64],
    limits: &[Option<u64>],
    filters: usize,
) -> FormatResult<()> {
    let is_placed = |key: &ChunkKey| {
        let limits = limits.iter().chain(&[Some(1)]);
        key.offsets.iter().zip(chunk).zip(limits).all(|((&start, &side), limit)| {
            start.checked_rem(side) == Some(0) && limit.is_none_or(|limit| start < limit)
        })
    };
    let mut extents = Vec::new();
    let beyond = each_chunk(file, root, limits.len(), &mut |key, at| {
        if !is_placed(key) {
            return invalid("a chunk lies outside the array, or off the grid of chunks");
        }
        if !is_chunk(file, key, at) {
            return invalid("a chunk lies outside the file");
        }
        // Writers that skip all filters set all bits.
        if key.filter_mask != u32::MAX && u64::from(key.filter_mask) >> filters.min(32) != 0 {
            return invalid("a chunk skips a filter that the array lacks");
        }
        if extents.len() < COMPARED {
            extents.push(at..at + u64::from(key.chunk_size));
        }
        Ok(())
    })?;
    extents.sort_unstable_by_key(|extent| extent.start);
    if extents.windows(2).any(|pair| pair[0].end > pair[1].start) {
        return invalid("two chunks overlap in the file");
    }
    // The last key only bounds the others. If it describes a chunk, the count is too low.
    let is_new = |at: u64| !extents.iter().any(|extent| extent.contains(&at));
    if beyond.is_some_and(|(key, at)| is_placed(&key) && is_chunk(file, &key, at) && is_new(at)) {
        return invalid("a node has lost chunks");
    }
    Ok(())
}

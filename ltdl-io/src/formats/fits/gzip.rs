//! Files that are gzipped whole, as surveys hand them out.

use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;

use flate2::read::MultiGzDecoder;

use crate::base::error::Result;
use crate::base::format::{Format, is_gzipped_fits};
use crate::base::limits::check_expansion;
use crate::storage::shelf::no_room;
use crate::storage::spool::PIECE;

/// The file, or a temporary one with what it unpacks to.
pub(super) fn open(path: &Path) -> Result<File> {
    let file = File::open(path)?;
    // Browsers may unpack a download and leave its name.
    if !is_gzipped_fits(path) || Format::of_signature(path)?.is_some() {
        return Ok(file);
    }
    let (stored, mut unpacked) = (file.metadata()?.len(), 0);
    let (mut stream, mut plain) =
        (MultiGzDecoder::new(file), tempfile::tempfile().map_err(no_room)?);
    let mut piece = vec![0; PIECE];
    while let count @ 1.. = stream.read(&mut piece)? {
        unpacked += count as u64;
        check_expansion(unpacked, stored)?;
        plain.write_all(&piece[..count]).map_err(no_room)?;
    }
    Ok(plain)
}

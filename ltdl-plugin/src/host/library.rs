//! Opening a shared library for good.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use libloading::Library;

use crate::abi::ltdl_plugin;

/// The address of the plugin's entry, valid until the process ends. `file` is absolute, so no
/// search takes place.
pub(super) fn entry(file: &Path) -> Result<*const ltdl_plugin, String> {
    if !file.is_file() {
        return Err("it is not a file".into());
    }
    if is_truncated(file).map_err(|why| why.to_string())? {
        return Err("the library is cut short".into());
    }
    let library =
        open(file).map_err(|why| format!("it cannot be loaded as a shared library: {why}"))?;
    // SAFETY: only the symbol's address is taken.
    let entry = unsafe { library.get::<*const ltdl_plugin>(b"ltdl_plugin_entry\0") }
        .map(|symbol| *symbol)
        .ok();
    // Threads and thread-local destructors that a library starts would outlive its code.
    std::mem::forget(library);
    entry
        .filter(|entry| !entry.is_null())
        .ok_or("it is not an LTDL plugin: it exports no ltdl_plugin_entry".into())
}

/// Binds every symbol now: one found missing in the middle of a run would end the process.
#[cfg(unix)]
fn open(file: &Path) -> Result<Library, libloading::Error> {
    use libloading::os::unix;
    // SAFETY: the user chose to run this library's initialisers.
    unsafe { unix::Library::open(Some(file), unix::RTLD_NOW | unix::RTLD_LOCAL) }.map(Library::from)
}

/// Looks for the libraries that it needs beside it first.
#[cfg(windows)]
fn open(file: &Path) -> Result<Library, libloading::Error> {
    use libloading::os::windows::{self, LOAD_WITH_ALTERED_SEARCH_PATH};
    // SAFETY: the user chose to run this library's initialisers.
    unsafe { windows::Library::load_with_flags(file, LOAD_WITH_ALTERED_SEARCH_PATH) }
        .map(Library::from)
}

/// Whether a 64-bit little-endian ELF file ends before its section table. The system's loader maps
/// such a file, as an interrupted copy leaves it, and the process dies of a bus error.
fn is_truncated(file: &Path) -> std::io::Result<bool> {
    let mut file = File::open(file)?;
    let mut header = [0; 64];
    if file.read_exact(&mut header).is_err() || !header.starts_with(b"\x7fELF\x02\x01") {
        return Ok(false);
    }
    let field = |at: usize, size: usize| {
        header[at..at + size].iter().rfold(0, |n, &byte| n << 8 | u64::from(byte))
    };
    let table = field(40, 8);
    let entry_size = field(58, 2);
    let entries = field(60, 2);
    Ok(file.metadata()?.len() < table.saturating_add(entry_size * entries))
}

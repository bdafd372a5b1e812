//! Writes attributes of text as NetCDF does.

use rust_hdf5::{DatatypeMessage, H5Dataset, H5File, Result, VarLenUnicode};

/// Longer text is stored as NetCDF's string type, which older readers lack. Derived: an attribute
/// and its description must fit in 64 KiB.
const MAX_CHARACTERS: usize = 60_000;

fn characters(text: &str) -> (DatatypeMessage, Vec<u8>) {
    (DatatypeMessage::fixed_string(text.len() as u32 + 1), [text.as_bytes(), &[0]].concat())
}

pub(crate) fn set_text(dataset: &H5Dataset, name: &str, text: &str) -> Result<()> {
    if text.len() > MAX_CHARACTERS {
        return dataset.new_attr::<VarLenUnicode>().shape(()).create(name)?.write_string(text);
    }
    let (kind, bytes) = characters(text);
    dataset.set_attr_typed(name, kind, bytes)
}

pub(crate) fn set_file_text(file: &H5File, name: &str, text: &str) -> Result<()> {
    if text.len() > MAX_CHARACTERS {
        return file.set_attr_string(name, text);
    }
    let (kind, bytes) = characters(text);
    file.set_attr_typed(name, kind, bytes)
}

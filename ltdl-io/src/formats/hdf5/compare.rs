//! Whether an edit has left all other objects of a file as they were.

use flate2::Crc;
use rust_hdf5::format::FormatResult;
use rust_hdf5::format::messages::data_layout::DataLayoutMessage;
use rust_hdf5::{H5Attribute, H5Dataset};

use super::file::{Hdf5, guarded, open_dataset};
use super::index::each_chunk;
use super::objects::Object;
use super::structure::Structure;
use crate::base::error::{Result, bail};
use crate::meta::provenance::NAMES;
use crate::storage::sink::GoOn;
use crate::storage::spool::PIECE;

/// The attribute that follows the samples, beside those of the provenance.
pub(crate) const ACTUAL_RANGE: &str = "actual_range";
/// The file's attribute to which each program adds a line.
pub(crate) const HISTORY: &str = "history";
/// The most places of chunks that are looked at in a dataset, and how many through one handle,
/// which keeps all of the index that it has seen. Chosen.
const MAX_PLACES: u64 = 1 << 22;
const PLACES_A_HANDLE: u64 = 1 << 13;
/// The most texts of a dataset that are fetched from the file's heap. Chosen.
const MAX_TEXTS: u64 = 1 << 16;

/// Fails unless `after` has the objects, links, attributes and stored bytes of `before`, but for
/// the samples and the provenance of the `replaced` datasets.
pub(crate) fn check_rest(
    before: &Hdf5,
    after: &Hdf5,
    replaced: &[String],
    go_on: GoOn<'_>,
) -> Result<()> {
    let [old, new] = [before, after].map(|file| file.objects.iter().count());
    for (path, object) in before.objects.iter() {
        go_on()?;
        let is_replaced = replaced.iter().any(|own| own == path);
        let sum = |file| checksum(file, path, object, is_replaced);
        // References hold addresses, so an object may not even move.
        let is_there = after.objects.get(path) == before.objects.get(path);
        if old != new || !is_there || sum(before) != sum(after) {
            bail!(
                Unsupported,
                "rewriting the product would change /{path:.200} too; choose another format"
            );
        }
    }
    Ok(())
}

/// A part that cannot be read adds nothing, on either side.
fn checksum(file: &Hdf5, path: &str, object: &Object, is_replaced: bool) -> (u32, u32) {
    let mut sum = Crc::new();
    if matches!(object, Object::Group(_) | Object::Dataset { .. }) {
        let mut names = file.attribute_names(path);
        names.sort();
        let is_written = |name: &str| match is_replaced {
            true => name == ACTUAL_RANGE || NAMES.contains(&name),
            false => path.is_empty() && name == HISTORY,
        };
        for name in names.iter().filter(|name| !is_written(name)) {
            sum.update(name.as_bytes());
            let value = file.raw_attribute(path, name);
            value.iter().for_each(|value| _ = guarded(|| add_attribute(value, &mut sum)));
        }
    }
    if let &Object::Dataset { address, .. } = object {
        _ = guarded(|| add_description(&file.file.dataset(path)?, is_replaced, &mut sum));
        if !is_replaced {
            _ = guarded(|| add_samples(file, path, address, &mut sum));
        }
    }
    (sum.sum(), sum.amount())
}

fn add_attribute(value: &H5Attribute, sum: &mut Crc) -> rust_hdf5::Result<()> {
    sum.update(format!("{:?} {:?}", value.datatype()?, value.shape()?).as_bytes());
    match value.read_strings_lossy() {
        Ok(texts) => sum.update(texts.join("\0").as_bytes()),
        Err(_) => sum.update(&value.read_raw()?),
    }
    Ok(())
}

fn add_description(own: &H5Dataset, is_replaced: bool, sum: &mut Crc) -> rust_hdf5::Result<()> {
    let filters: Vec<_> = own.filters()?.into_iter().map(|own| (own.id, own.cd_values)).collect();
    let shapes = (own.shape()?, own.max_shape()?, own.chunk_dims());
    sum.update(format!("{:?}", (own.datatype()?, shapes, filters, own.fill_value()?)).as_bytes());
    if !is_replaced && own.total_elements()? <= MAX_TEXTS && own.element_size() <= 16 {
        sum.update(own.read_strings_lossy()?.join("\0").as_bytes());
    }
    Ok(())
}

fn add_bytes(file: &Structure, at: u64, length: u64, sum: &mut Crc) -> FormatResult<()> {
    for done in (0..length).step_by(PIECE) {
        sum.update(&file.block(at.saturating_add(done), (length - done).min(PIECE as u64))?);
    }
    Ok(())
}

/// As they are stored, so that nothing is decoded and their type does not matter.
fn add_samples(file: &Hdf5, path: &str, at: u64, sum: &mut Crc) -> rust_hdf5::Result<()> {
    let structure = &file.structure;
    match structure.layout(at)? {
        DataLayoutMessage::Contiguous { address, size, .. } => {
            add_bytes(structure, address, size, sum)?;
        }
        DataLayoutMessage::Compact { data, .. } => sum.update(&data),
        DataLayoutMessage::ChunkedV3 { chunk_dims, b_tree_address } => {
            let rank = chunk_dims.len().saturating_sub(1);
            each_chunk(structure, b_tree_address, rank, &mut |key, at| {
                key.offsets.iter().for_each(|start| sum.update(&start.to_le_bytes()));
                sum.update(&key.filter_mask.to_le_bytes());
                add_bytes(structure, at, key.chunk_size.into(), sum)
            })?;
        }
        DataLayoutMessage::ChunkedV4 { chunk_dims, .. } => {
            let mut dataset = file.file.dataset(path)?;
            let sides = dataset.shape()?.into_iter().zip(chunk_dims);
            let grid: Vec<u64> = sides.map(|(all, own)| all.div_ceil(own.max(1))).collect();
            let places = grid.iter().fold(1, |all: u64, &count| all.saturating_mul(count));
            for mut place in 0..places.min(MAX_PLACES) {
                if place % PLACES_A_HANDLE == 0 {
                    dataset = open_dataset(&file.path, path)?;
                }
                let mut at = grid.clone();
                for count in at.iter_mut().rev() {
                    (*count, place) = (place % *count, place / *count);
                }
                let (bytes, mask) = dataset.read_chunk_raw_at(&at).unwrap_or_default();
                sum.update(&bytes);
                sum.update(&mask.to_le_bytes());
            }
        }
        DataLayoutMessage::Virtual { .. } => {
            sum.update(format!("{:?}", file.file.dataset(path)?.virtual_mappings()?).as_bytes());
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use rust_hdf5::H5File;

    use super::*;

    #[test]
    fn any_change_beside_the_cube_is_found() {
        let folder = tempfile::tempdir().unwrap();
        let [before, after] = ["before.h5", "after.h5"].map(|name| folder.path().join(name));
        let file = H5File::create(&before).unwrap();
        for name in ["cube", "plain", "packed"] {
            let new = file.new_dataset::<u8>().shape([4]);
            let new = if name == "packed" { new.chunk(&[2]).deflate(1) } else { new };
            new.create(name).unwrap().write_raw(&[1_u8, 2, 3, 4]).unwrap();
        }
        file.set_attr_numeric("gain", &1).unwrap();
        file.close().unwrap();

        let check = |edit: &dyn Fn(&H5File) -> rust_hdf5::Result<()>| {
            std::fs::copy(&before, &after).unwrap();
            let file = H5File::open_rw(&after).unwrap();
            edit(&file).unwrap();
            file.close().unwrap();
            let [before, after] = [&before, &after].map(|path| Hdf5::open(path).unwrap());
            check_rest(&before, &after, &["cube".to_owned()], &|| Ok(())).map_err(|e| e.to_string())
        };
        let write =
            |name| check(&|file| file.dataset_writer(name)?.write_slice(&[3], &[1], &[9_u8]));
        assert_eq!(write("cube"), Ok(()));
        assert!(write("plain").unwrap_err().contains("/plain"));
        assert!(write("packed").unwrap_err().contains("/packed"));
        assert!(check(&|file| file.set_attr_numeric("gain", &2)).is_err());
        assert!(check(&|file| file.delete_dataset("plain")).is_err());
    }
}

//! The dimension scales and labels of a dataset's axes.

use rust_hdf5::DatatypeMessage;

use super::attribute::Attribute;
use super::file::{Hdf5, guarded};
use super::objects::Object;
use crate::base::sample::ByteOrder;

/// For each of `rank` axes, the path of its dimension scale and its label; each may be empty.
pub(crate) fn axis_names(file: &Hdf5, path: &str, rank: usize) -> Vec<[String; 2]> {
    let mut labels = match file.attribute(path, "DIMENSION_LABELS") {
        Some(Attribute::Texts(labels)) => labels,
        _ => Vec::new(),
    };
    let mut scales = by_number(file, path).unwrap_or_default();
    scales.resize(rank, String::new());
    labels.resize(rank, String::new());
    if let Some(&Object::Dataset { address, .. }) = file.objects.get(path)
        && scales.iter().any(String::is_empty)
        && file.raw_attribute(path, "DIMENSION_LIST").is_some()
    {
        for list in lists(file) {
            let own = uses(file, list).into_iter().flatten().filter(|user| user.0 == address);
            own.filter(|user| user.1 < rank).for_each(|(_, axis)| scales[axis] = list.to_owned());
        }
    }
    scales.into_iter().zip(labels).map(Into::into).collect()
}

/// The paths of the file's scales.
fn lists(file: &Hdf5) -> impl Iterator<Item = &str> {
    let all = file.objects.iter().filter(|own| matches!(own.1, Object::Dataset { rank: 1, .. }));
    all.map(|own| own.0).filter(|list| file.raw_attribute(list, "CLASS").is_some())
}

/// NetCDF numbers its dimensions, and gives each variable the numbers of its own.
fn by_number(file: &Hdf5, path: &str) -> Option<Vec<String>> {
    let wanted = file.attribute(path, "_Netcdf4Coordinates")?.numbers();
    let number = |list: &str| file.attribute(list, "_Netcdf4Dimid")?.numbers().first().copied();
    let known: Vec<_> = lists(file).filter_map(|list| Some((number(list)?, list))).collect();
    let name = |id: &f64| known.iter().find(|own| own.0 == *id).map(|own| own.1.to_owned());
    wanted.iter().map(name).collect()
}

/// The address and axis of each dataset that has this scale.
fn uses(file: &Hdf5, scale: &str) -> Option<Vec<(u64, usize)>> {
    let list = file.raw_attribute(scale, "REFERENCE_LIST")?;
    let (kind, bytes) = guarded(|| Ok((list.datatype()?, list.read_raw()?))).ok()?;
    let DatatypeMessage::Compound { size, members } = kind else { return None };
    let [user, axis] = &members[..] else { return None };
    let entry = |entry: &[u8]| {
        let user = entry.get(user.offset as usize..)?.get(..8)?;
        let axis = entry.get(axis.offset as usize..)?.get(..4)?;
        Some((ByteOrder::Little.unsigned(user), ByteOrder::Little.unsigned(axis) as usize))
    };
    bytes.chunks_exact(size.max(1) as usize).map(entry).collect()
}

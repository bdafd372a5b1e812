//! The names of a dataset's axes.

use std::collections::BTreeMap;

use rust_hdf5::DatatypeMessage;

use super::array::Dataset;
use super::attribute::Attribute;
use super::file::{Hdf5, guarded};
use crate::base::sample::ByteOrder;

/// For each axis, the path of its dimension scale or else its label; empty if it has neither.
/// `lists` are the paths of the file's datasets of one axis.
pub(crate) fn axis_names(
    file: &Hdf5,
    path: &str,
    dimensions: &[usize],
    lists: &[&str],
) -> Vec<String> {
    let labels = || match file.attribute(path, "DIMENSION_LABELS")? {
        Attribute::Texts(labels) => Some(labels),
        Attribute::Numbers(_) => None,
    };
    let mut names = by_number(file, path, lists).or_else(labels).unwrap_or_default();
    names.resize(dimensions.len(), String::new());
    if names.iter().any(String::is_empty) && file.raw_attribute(path, "DIMENSION_LIST").is_some() {
        for (axis, scale) in by_reference(file, dimensions, lists).unwrap_or_default() {
            names[axis] = scale.to_owned();
        }
    }
    names
}

/// NetCDF numbers its dimensions, and gives each variable the numbers of its own.
fn by_number(file: &Hdf5, path: &str, lists: &[&str]) -> Option<Vec<String>> {
    let wanted = file.attribute(path, "_Netcdf4Coordinates")?.numbers();
    let number = |list: &str| file.attribute(list, "_Netcdf4Dimid")?.numbers().first().copied();
    let scales = lists.iter().filter(|list| file.raw_attribute(list, "CLASS").is_some());
    let known: Vec<_> = scales.filter_map(|&list| Some((number(list)?, list))).collect();
    let name = |id: &f64| known.iter().find(|own| own.0 == *id).map(|own| own.1.to_owned());
    wanted.iter().map(name).collect()
}

/// Each scale lists the datasets that use it, by addresses that the library does not resolve. So
/// this takes the scales of all datasets that fit these `dimensions`, if they agree.
fn by_reference<'a>(
    file: &Hdf5,
    dimensions: &[usize],
    lists: &[&'a str],
) -> Option<BTreeMap<usize, &'a str>> {
    let mut users: BTreeMap<Vec<u8>, Vec<(usize, &str, bool)>> = BTreeMap::new();
    for &list in lists {
        for (user, axis) in uses(file, list).unwrap_or_default() {
            let length = Dataset::open(file, list).ok()?.dimensions.first().copied();
            users.entry(user).or_default().push((
                axis,
                list,
                dimensions.get(axis).copied() == length,
            ));
        }
    }
    let mut fitting: Vec<_> =
        users.into_values().filter(|own| own.iter().all(|scale| scale.2)).collect();
    let most = fitting.iter().map(Vec::len).max()?;
    fitting.retain(|scales| scales.len() == most);
    fitting.dedup();
    let [scales] = &fitting[..] else { return None };
    Some(scales.iter().map(|&(axis, scale, _)| (axis, scale)).collect())
}

/// The address and axis of each dataset that has this scale.
fn uses(file: &Hdf5, scale: &str) -> Option<Vec<(Vec<u8>, usize)>> {
    let list = file.raw_attribute(scale, "REFERENCE_LIST")?;
    let (kind, bytes) = guarded(|| Ok((list.datatype()?, list.read_raw()?))).ok()?;
    let DatatypeMessage::Compound { size, members } = kind else { return None };
    let [user, axis] = &members[..] else { return None };
    let entry = |entry: &[u8]| {
        let user = entry.get(user.offset as usize..)?.get(..8)?;
        let axis = entry.get(axis.offset as usize..)?.get(..4)?;
        Some((user.to_vec(), ByteOrder::Little.unsigned(axis) as usize))
    };
    bytes.chunks_exact(size.max(1) as usize).map(entry).collect()
}

//! NeXus: a group names its `signal`, and the `axes` of that array.

use super::container::{Array, Container, Dimension, group_of, last_name};
use crate::formats::hdf5::Attribute;

/// The group that has the array as its signal, under any of its names.
fn group(file: &dyn Container, array: &Array) -> Option<String> {
    let is_signal = |path: &&str| {
        let signal = file.text(group_of(path), "signal");
        signal.as_deref().unwrap_or("data") == last_name(path)
            && (signal.is_some() || file.attribute(group_of(path), "axes").is_some())
    };
    file.names(array).into_iter().find(is_signal).map(|path| group_of(path).to_owned())
}

pub(super) fn is_signal(file: &dyn Container, array: &Array) -> bool {
    group(file, array).is_some() || file.number(&array.path, "signal") == Some(1.0)
}

pub(super) fn holds_spectra(file: &dyn Container, array: &Array) -> bool {
    file.text(&array.path, "interpretation").is_some_and(|kind| kind == "spectrum")
}

pub(super) fn dimensions(file: &dyn Container, array: &Array) -> Option<Vec<Dimension>> {
    let group = group(file, array)?;
    let Attribute::Texts(texts) = file.attribute(&group, "axes")? else { return None };
    let names: Vec<&str> = texts.iter().flat_map(|text| text.split([':', ','])).collect();
    let mut dimensions = vec![Dimension::default(); array.dimensions.len()];
    let is_whole = names.len() == dimensions.len();
    for (place, name) in names.into_iter().map(str::trim).enumerate() {
        let axis = match file.numbers(&group, &format!("{name}_indices"))[..] {
            [axis] => Some(axis as usize),
            _ => Some(place).filter(|_| is_whole),
        };
        if let Some(own) = axis.and_then(|axis| dimensions.get_mut(axis)).filter(|_| name != ".") {
            *own = Dimension::in_group(&group, name);
        }
    }
    Some(dimensions)
}

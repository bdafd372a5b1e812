//! The variable that holds the errors of a product's cube.

use ltdl_roles::companions::{self, Role};
use ltdl_roles::errors::{self, Spread};

use super::container::{Array, Container, last_name};

/// What kind of errors an array holds, by CF's modifier of its standard name or by its own name.
pub(super) fn spread(file: &dyn Container, array: &Array) -> Option<Spread> {
    let standard = file.text(&array.path, "standard_name");
    let is_modified = standard.is_some_and(|name| name.ends_with(" standard_error"));
    is_modified.then_some(Spread::Deviation).or_else(|| errors::spread(array.name()))
}

/// The path of the only array that is named for the cube's errors, or that the cube names for them.
pub(super) fn of(file: &dyn Container, cube: &Array) -> Option<String> {
    let is_alike = |own: &&Array| {
        own.dimensions == cube.dimensions && own.path != cube.path && own.group() == cube.group()
    };
    let (stated, others): (Vec<&Array>, Vec<&Array>) =
        file.arrays().iter().filter(is_alike).partition(|own| spread(file, own).is_some());
    let paths: Vec<&str> = others.iter().map(|own| own.path.as_str()).collect();
    let is_main = !companions::variables(&paths, |path, name| file.text(path, name))
        .contains(&Role::Measurement);
    let ancillary = file.text(&cube.path, "ancillary_variables").unwrap_or_default();
    let is_listed =
        |own: &Array| ancillary.split_whitespace().any(|name| last_name(name) == own.name());
    let units = |array: &Array| file.text(&array.path, "units");
    let is_it = |own: &&Array| {
        let has_other_units = units(own).zip(units(cube)).is_some_and(|(own, other)| own != other);
        let is_comparable = !has_other_units || spread(file, own) != Some(Spread::Deviation);
        is_comparable && (is_listed(own) || errors::are_of(own.name(), cube.name(), is_main))
    };
    let [only] = stated.into_iter().filter(is_it).collect::<Vec<_>>()[..] else { return None };
    Some(only.path.clone())
}

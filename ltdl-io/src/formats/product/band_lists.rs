//! The wavelengths, widths and flags of the bands, as variables or as attributes.

use ltdl_roles::companions::{mentions, words};

use super::container::{Array, Container};
use crate::meta::metadata::Metadata;

/// The starts of words in the names of variables that list wavelengths.
const WAVELENGTHS: [&str; 7] =
    ["wavelength", "wvl", "lambda", "wavenumber", "energy", "wl", "wave"];

/// The attributes that list the wavelengths, their units, the widths and the good bands.
const CENTRES: [&str; 12] = [
    "wavelengths",
    "wavelength",
    "wavenumbers",
    "wavenumber",
    "wvl",
    "wl",
    "band_centers",
    "center_wavelengths",
    "center_wavelength",
    "central_wavelength",
    "radiation_wavelength",
    "wave_nm",
];
const UNITS: [&str; 5] = [
    "wavelengths_units",
    "wavelength_units",
    "wavelength units",
    "wavelength_unit",
    "radiation_wavelength_unit",
];
const WIDTHS: [&str; 3] = ["fwhm", "fwhms", "bandwidth"];
const GOOD: [&str; 3] = ["good_wavelengths", "good_bands", "bbl"];

pub(super) fn names_wavelengths(name: &str) -> bool {
    mentions(name, &WAVELENGTHS)
}

fn is_wavelengths(array: &Array) -> bool {
    array.long_axes() == 1
        && names_wavelengths(array.name())
        && !mentions(array.name(), &["good", "bad", "fwhm", "width", "unc"])
}

/// Each name as it is, with a capital, and in capitals.
fn spellings(names: &[&str]) -> Vec<String> {
    let spell = |name: &&str| {
        [name.to_string(), name[..1].to_uppercase() + &name[1..], name.to_uppercase()]
    };
    names.iter().flat_map(spell).collect()
}

/// The lists that the object at `path` has under any of these names.
fn attributes(file: &dyn Container, path: &str, names: &[&str]) -> Vec<Vec<f64>> {
    let lists = spellings(names).into_iter().map(|name| file.decimals(path, &name));
    lists.filter(|list| !list.is_empty()).collect()
}

/// The wavelength that a variable of one band states.
pub(super) fn own_wavelength(file: &dyn Container, band: &Array) -> Option<f64> {
    attributes(file, &band.path, &CENTRES).iter().find(|list| list.len() == 1).map(|list| list[0])
}

/// The lengths of the lists of wavelengths: on the cube, as variables, and on its groups.
pub(super) fn lengths(file: &dyn Container, cube: &Array) -> [Vec<usize>; 3] {
    let on = |path: &str| {
        let lists = attributes(file, path, &CENTRES);
        lists.iter().map(Vec::len).filter(|&length| length > 1).collect::<Vec<_>>()
    };
    let variables = file.arrays().iter().filter(|list| is_wavelengths(list));
    let variables = variables.map(|list| list.samples() as usize).collect();
    [on(&cube.path), variables, [on(cube.group()), on("")].concat()]
}

/// `axis` is the path of the coordinates of the `bands`, or empty.
pub(super) fn read(
    file: &dyn Container,
    cube: &Array,
    bands: usize,
    axis: &str,
    metadata: &mut Metadata,
) {
    let axis = file.array(axis).map_or(axis, |list| &list.path);
    let is_by_band = |list: &&Array| list.long_axes() <= 1 && list.samples() == bands as f64;
    let is_on_axis = |list: &Array| {
        list.path == axis || file.dimensions(list).iter().any(|own| own.scale == axis)
    };
    let nearness = |list: &Array| {
        let shared = list.path.split('/').zip(cube.path.split('/')).take_while(|(a, b)| a == b);
        (!axis.is_empty() && is_on_axis(list), shared.count())
    };
    let stated = |path: &str, names: &[&str]| {
        let list = attributes(file, path, names).into_iter().find(|list| list.len() == bands)?;
        Some((list, spellings(&UNITS).iter().find_map(|name| file.text(path, name))))
    };
    let units = |list: &Array| {
        spellings(&["units", "unit"]).iter().find_map(|name| file.text(&list.path, name))
    };
    // The values and their units.
    let find = |names: &[&str], fits: &dyn Fn(&Array) -> bool| {
        let variable = || {
            let lists = file.arrays().iter().rev().filter(is_by_band).filter(|list| fits(list));
            let list = lists.max_by_key(|list| nearness(list))?;
            Some((file.unpacked(list)?, units(list)))
        };
        let on_groups = || stated(cube.group(), names).or_else(|| stated("", names));
        stated(&cube.path, names).or_else(variable).or_else(on_groups)
    };
    let has_word = |list: &Array, wanted: &[&str]| {
        words(list.name()).iter().any(|word| wanted.contains(&word.as_str()))
    };
    let is_measured = |list: &Array| {
        list.path == axis
            && units(list).is_some_and(|units| units != "1" && !units.contains(" since "))
    };
    if let Some((values, units)) = find(&CENTRES, &|own| is_wavelengths(own) || is_measured(own)) {
        metadata.wavelengths = Some(values);
        metadata.wavelength_units = units.or(metadata.wavelength_units.take());
    }
    if let Some(widths) = find(&WIDTHS, &|own| has_word(own, &["fwhm", "bandpass", "bandwidth"])) {
        metadata.fwhm = Some(widths.0);
    }
    if let Some((flags, _)) = find(&GOOD, &|own| has_word(own, &["good", "bbl"])) {
        metadata.good_bands = Some(flags.iter().map(|&flag| flag != 0.0).collect());
    }
    if metadata.band_names.is_none() && !axis.is_empty() {
        metadata.band_names = file.texts(axis).filter(|names| names.len() == bands);
    }
}

//! Products with one variable a band, such as `Rrs_412`, `Rrs_443` and so on.

use std::collections::BTreeMap;

use super::axis_roles::Axes;
use super::band_lists::own_wavelength;
use super::container::{Array, Container};
use crate::base::error::Result;
use crate::base::options::Window;
use crate::formats::hdf5::joined;
use crate::meta::metadata::Metadata;
use crate::storage::source::Source;
use crate::storage::transpose::copy_samples;

/// The numbers in names that are wavelengths in nanometres, and do not count the bands. Chosen.
const NANOMETRES: std::ops::Range<f64> = 200.0..15_000.0;

/// The wavelength that a variable states, the number in its name, and the variable.
type Member<'a> = (Option<f64>, f64, &'a Array);

/// A name with `*` for its last number, and that number. A letter may end it, as in `B8A`.
fn pattern(name: &str) -> Option<(String, f64)> {
    let end = name.rfind(|c: char| c.is_ascii_digit())? + 1;
    let start = name[..end].trim_end_matches(|c: char| c.is_ascii_digit() || c == '.').len();
    let rest = &name[end..];
    let is_lettered = rest.len() == 1 && rest.chars().all(|c| c.is_ascii_alphabetic());
    let rest = if is_lettered { "" } else { rest };
    Some((format!("{}*{rest}", &name[..start]), name[start..end].parse().ok()?))
}

/// Whether an array is one image, or one for each moment.
fn could_be_band(file: &dyn Container, array: &Array) -> bool {
    match array.long_axes() {
        3 => Axes::of(file, array).long_time(array).is_some(),
        count => count == 2,
    }
}

/// Whether `other` can be a band of the same cube as `first`.
pub(super) fn are_alike(file: &dyn Container, first: &Array, other: &Array) -> bool {
    could_be_band(file, first)
        && (&first.dimensions, first.is_column_major) == (&other.dimensions, other.is_column_major)
        && first.read_as(file) == other.read_as(file)
}

/// The families among these arrays, each by its pattern, with its members in the order of their
/// wavelengths or numbers. Those that state a wavelength need no number.
pub(super) fn families<'a>(
    file: &dyn Container,
    arrays: &[&'a Array],
) -> Vec<(String, Vec<&'a Array>)> {
    let mut found: BTreeMap<String, Vec<Member<'_>>> = BTreeMap::new();
    for &array in arrays.iter().filter(|array| could_be_band(file, array)) {
        let wavelength = own_wavelength(file, array);
        if let Some((name, number)) =
            pattern(array.name()).or(wavelength.map(|_| ("*".into(), 0.0)))
        {
            found
                .entry(joined(array.group(), &name))
                .or_default()
                .push((wavelength, number, array));
        }
    }
    let family = |(name, mut members): (String, Vec<Member<'a>>)| {
        let are_stated = members.iter().all(|member| member.0.is_some());
        let key = |own: &Member<'_>| own.0.filter(|_| are_stated).unwrap_or(own.1);
        members.sort_by(|a, b| key(a).total_cmp(&key(b)).then(a.2.path.cmp(&b.2.path)));
        let members: Vec<&Array> = members.into_iter().map(|member| member.2).collect();
        let [first, _, ..] = members[..] else { return None };
        let axes = Axes::of(file, first);
        let is_table = |axis: usize| first.dimensions[axis] > 1 && axes.is_spectral(axis);
        let is_cube = !(0..first.dimensions.len()).any(is_table)
            && members.iter().all(|other| are_alike(file, first, other));
        is_cube.then_some((name, members))
    };
    found.into_iter().filter_map(family).collect()
}

/// The metadata of the cube, from that of each of its `members` as one band.
pub(super) fn metadata(
    members: &[&Array],
    bands: Vec<Metadata>,
    warnings: &mut Vec<String>,
) -> Metadata {
    type List = fn(&Metadata) -> &Option<Vec<f64>>;
    let each = |list: List| bands.iter().map(move |band| list(band).as_ref()?.first().copied());
    let or = |list: List, absent: f64| {
        let is_stated = each(list).any(|value| value.is_some());
        is_stated.then(|| each(list).map(|value| value.unwrap_or(absent)).collect())
    };
    let named =
        |own: &&Array| pattern(own.name()).map(|own| own.1).filter(|x| NANOMETRES.contains(x));
    let mut cube = Metadata {
        description: None,
        wavelengths: each(|band| &band.wavelengths).collect(),
        fwhm: each(|band| &band.fwhm).collect(),
        gains: or(|band| &band.gains, 1.0),
        offsets: or(|band| &band.offsets, 0.0),
        good_bands: None,
        band_names: Some(members.iter().map(|member| member.name().to_owned()).collect()),
        no_data: bands.iter().find_map(|band| band.no_data),
        ..bands[0].clone()
    };
    if cube.wavelengths.is_none() {
        cube.wavelengths = members.iter().map(named).collect();
        cube.wavelength_units = cube.wavelengths.as_ref().map(|_| "nm".to_owned());
    }
    for band in &bands {
        let others = band.habits.validity.iter().flat_map(|own| own.marks.iter().copied());
        for mark in band.no_data.into_iter().chain(others) {
            if !mark.is_nan() && Some(mark) != cube.no_data {
                cube.habits.validity.get_or_insert_default().marks.push(mark);
            }
        }
        cube.habits.default_fill = cube.habits.default_fill.or(band.habits.default_fill);
    }
    // Limits in physical units differ once they are packed by another scale.
    let range = |band: &Metadata| {
        let stated = band.habits.stated_range?;
        Some((stated.limits, stated.packing.filter(|_| stated.are_floats)))
    };
    if bands.iter().any(|band| range(band) != range(&bands[0])) {
        cube.habits.stated_range = None;
        warnings.push("the valid ranges are ignored, since they differ between bands".to_owned());
    }
    cube
}

/// Sources of one band each, as a cube.
pub(super) struct Stack {
    pub(super) bands: Vec<Box<dyn Source>>,
    pub(super) size: usize,
}

impl Source for Stack {
    fn read(&mut self, window: &Window, bands: &[usize], pixels: &mut [u8]) -> Result<()> {
        let mut plane = vec![0; window.pixels() * self.size];
        for (place, &band) in bands.iter().enumerate() {
            self.bands[band].read(window, &[0], &mut plane)?;
            let pairs = (0..window.pixels()).map(|pixel| (pixel, pixel * bands.len() + place));
            copy_samples(&plane, pixels, self.size, pairs);
        }
        Ok(())
    }

    fn memory(&self) -> u64 {
        self.bands.iter().map(|band| band.memory()).max().unwrap_or(0)
    }
}

/// One band of a cube, as an image of its own.
pub(super) struct Band<'a>(pub(super) &'a mut dyn Source, pub(super) usize);

impl Source for Band<'_> {
    fn read(&mut self, window: &Window, _: &[usize], pixels: &mut [u8]) -> Result<()> {
        self.0.read(window, &[self.1], pixels)
    }
}

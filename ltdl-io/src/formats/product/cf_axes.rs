//! What a product says of the places along its axes, beside a map and wavelengths.

use super::axis_roles::Axes;
use super::cf_map::NOMINAL;
use super::container::{Array, Container, Dimension};
use crate::base::arrangement::Arrangement;
use crate::meta::coordinates::Coordinate;
use crate::meta::metadata::Metadata;
use crate::meta::pixel_size::PixelSize;

/// The long name of coordinates that only count the bands.
pub(super) const BAND_NUMBERS: &str = "number of the band";
/// The comment on coordinates that say no more than the size of a pixel does.
pub(super) const SIZED: &str = "These coordinates follow from the size of a pixel.";
/// The attributes that stay true of any part of an axis.
const KEPT: [&str; 4] = ["long_name", "standard_name", "units", "calendar"];

/// The numbers along an axis, unless they were made up for a file that had none.
fn coordinate(file: &dyn Container, axis: &Dimension, length: usize) -> Option<Coordinate> {
    let list = file.array(&axis.scale).filter(|list| list.dimensions == [length])?;
    let text = |name| file.text(&list.path, name);
    let is_made_up = text("comment").is_some_and(|own| own == NOMINAL || own == SIZED)
        || text("long_name").is_some_and(|own| own == BAND_NUMBERS);
    let values = file.unpacked(list).filter(|all| {
        !is_made_up && all.iter().all(|own| own.is_finite()) && all.iter().any(|own| *own != all[0])
    })?;
    let counts_from =
        |first: u32| values.iter().zip(first..).all(|(own, count)| *own == f64::from(count));
    Some(Coordinate {
        name: axis.name()?.to_owned(),
        is_count: text("units").is_none() && (counts_from(0) || counts_from(1)),
        attributes: KEPT.into_iter().filter_map(|name| Some((name, text(name)?))).collect(),
        values,
    })
}

/// Adds what the `metadata` of the cube does not hold yet.
pub(super) fn complete(
    file: &dyn Container,
    array: &Array,
    axes: &Axes,
    cube: Arrangement,
    metadata: &mut Metadata,
) {
    let places = cube.axes().map(|(length, stride)| array.axis_with(length, stride));
    let read = |own: usize| coordinate(file, &axes.dimensions[places[own]?], cube.shape[own]);
    let [rows, columns] = [0, 1].map(|own| metadata.georeference.is_none().then(|| read(own))?);
    let bands = read(2).filter(|own| Some(&own.values) != metadata.wavelengths.as_ref());
    let labelled = |own: usize| {
        let axis = places[own]?;
        let dimension = Some(&axes.dimensions[axis]).filter(|own| !own.scale.is_empty())?;
        file.texts(&dimension.scale).filter(|all| all.len() == array.dimensions[axis])?;
        dimension.name().map(str::to_owned)
    };
    let size = || {
        let [down, across] = [0, 1].map(|own| file.series_axis(array, places[own]?));
        let (down, across) = (down?, across?);
        PixelSize::new(
            (across.step?, across.units.as_deref()?),
            (down.step?, down.units.as_deref()?),
        )
    };
    let habits = &mut metadata.habits;
    habits.coordinates.axes = [rows, columns, bands];
    habits.coordinates.labelled = [0, 1, 3, 4].into_iter().filter_map(labelled).collect();
    habits.pixel_size = size().or(habits.pixel_size);
}

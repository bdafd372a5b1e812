//! Opens the cube of a product.

use std::path::Path;

use super::axis_roles::Axes;
use super::band_variables::{self, Stack};
use super::choose::{Candidate, Form, Images};
use super::container::{Array, Container};
use super::split_radiance::{self, Joined};
use super::zarr_store::ZarrStore;
use super::{cf_axes, cf_read, classic, eos, hierarchy, missions, npz, uncertainty};
use crate::base::arrangement::Arrangement;
use crate::base::error::Result;
use crate::base::format::Format;
use crate::base::limits::{byte_count, check_shape};
use crate::base::options::{ImageShape, Layout, ReadOptions};
use crate::formats::zarr;
use crate::meta::description::Description;
use crate::meta::metadata::Metadata;
use crate::meta::origin::{Join, Origin};
use crate::meta::series::Series;
use crate::storage::axes::{Arranged, arrange};
use crate::storage::source::{Opened, Source};

pub(crate) fn open(path: &Path, format: Format, options: &ReadOptions) -> Result<Opened> {
    let file: Box<dyn Container> = match format {
        Format::NetCdf => Box::new(classic::Classic::open(path)?),
        Format::Zarr => Box::new(ZarrStore::open(path)?),
        Format::Npz => Box::new(npz::Npz::open(path)?),
        _ => Box::new(hierarchy::Hierarchy::open(path)?),
    };
    let mut warnings = Vec::new();
    let images = Images::of(&*file);
    let cube = images.cube(options, &mut warnings)?;
    let description = Description {
        variable: Some(cube.name.clone()).filter(|name| !name.is_empty()),
        candidates: images.candidates(),
        uncertainty: uncertainty::of(&*file, cube.members[0]).filter(|_| cube.form == Form::Array),
        spread: uncertainty::spread(&*file, cube.members[0]),
        warnings,
        ..Description::new(format, path, [0; 3], cube.members[0].read_as(&*file))
    };
    let (mut description, source) =
        open_cube(&*file, &cube, description, options).map_err(|error| {
            match cube.name.as_str() {
                "" => error,
                name => error.about(&format!("variable {name:.200}")),
            }
        })?;
    if format == Format::Zarr && !options.is_survey {
        description.files = zarr::files(path, &[])?;
    }
    Ok((description, source))
}

/// A variable that is one band, whatever axes of length 1 it has beside its two sides and its time.
fn arrange_band(band: &Array, axes: &Axes, given: &ReadOptions) -> Result<Arranged> {
    let time = axes.long_time(band);
    let is_side = |&own: &usize| band.dimensions[own] > 1 && Some(own) != time;
    let sides: Vec<usize> = (0..band.dimensions.len()).filter(is_side).collect();
    if let Some(time) = time {
        // The array is given a last axis of length 1, for its band.
        let long: Vec<usize> = band.dimensions.iter().copied().filter(|&own| own > 1).collect();
        let positions = if axes.are_swapped(sides[0], sides[1]) { [1, 0, 2] } else { [0, 1, 2] };
        let place = sides.iter().filter(|&&side| side < time).count();
        let layout = Some(Layout { positions, further: [Some(place), None] });
        let options = ReadOptions { layout, ..given.clone() };
        let own =
            arrange(&[&long[..], &[1]].concat(), band.is_column_major, Format::Npy, &options)?;
        return Ok(Arranged { further: own.further.iter().map(|_| time).collect(), ..own });
    }
    let [rows, columns] = [0, 1].map(|side| band.dimensions[sides[side]]);
    let swapped = axes.are_swapped(sides[0], sides[1]).then(|| "crb".parse()).transpose()?;
    let (shape, layout) = (Some(ImageShape { rows, columns }), given.layout.or(swapped));
    let options = ReadOptions { shape, layout, ..given.clone() };
    arrange(&[rows, columns], band.is_column_major, Format::Npy, &options)
}

/// What the file says of one array.
fn describe(
    file: &dyn Container,
    array: &Array,
    axes: &Axes,
    Arrangement { shape, strides, .. }: Arrangement,
    warnings: &mut Vec<String>,
) -> Metadata {
    let scale = |own: usize| {
        array.axis_with(shape[own], strides[own]).map_or("", |axis| &axes.dimensions[axis].scale)
    };
    let mut metadata = cf_read::metadata(file, array, shape, [0, 1, 2].map(scale), warnings);
    missions::complete(file, array, shape, &mut metadata, warnings);
    if metadata.georeference.is_none() {
        metadata.georeference = eos::georeference(file, array, [shape[0], shape[1]], warnings);
    }
    metadata
}

fn open_cube(
    file: &dyn Container,
    cube: &Candidate<'_>,
    mut description: Description,
    options: &ReadOptions,
) -> Result<Opened> {
    let (first, format) = (cube.members[0], description.format);
    byte_count(&first.dimensions, description.sample_type.size())?;
    let axes = Axes::of(file, first);
    let is_whole = cube.form != Form::Bands;
    let options = &match is_whole {
        true => axes.settle(file, first, missions::band_axis(file, first), options),
        false => options.clone(),
    };
    let Arranged { cube: arrangement, layout, further } = match is_whole {
        true => arrange(&first.dimensions, first.is_column_major, Format::Npy, options)?,
        false => arrange_band(first, &axes, options)?,
    };
    let shape = arrangement.shape;
    check_shape(shape)?;

    let warnings = &mut description.warnings;
    let mut metadata = describe(file, first, &axes, arrangement, warnings);
    cf_axes::complete(file, first, &axes, arrangement, &mut metadata);
    let join = match cube.form {
        Form::Array => Join::Whole,
        Form::Bands => {
            // The others have the first one's map.
            let band = |own: &&Array| cf_read::metadata(file, own, shape, [""; 3], &mut Vec::new());
            let bands = [metadata].into_iter().chain(cube.members[1..].iter().map(band)).collect();
            metadata = band_variables::metadata(&cube.members, bands, warnings);
            Join::Bands
        }
        Form::Sum => {
            let sum = split_radiance::sum(file, [first, cube.members[1]])?;
            sum.describe(&mut metadata);
            description.sample_type = sum.sample_type();
            Join::Sum(sum)
        }
    };
    let open = |array: &&Array| file.source(array, arrangement, metadata.no_data.is_some());
    let mut sources = cube.members.iter().map(open).collect::<Result<Vec<_>>>()?;
    let source: Box<dyn Source> = match join {
        Join::Whole => sources.remove(0),
        Join::Bands => Box::new(Stack { bands: sources, size: description.sample_type.size() }),
        Join::Sum(sum) => Box::new(Joined(sum, sources)),
    };

    let variables: Vec<String> = cube.members.iter().map(|member| member.path.clone()).collect();
    let others: Vec<_> = cube.members.iter().filter_map(|member| file.other_file(member)).collect();
    let origin = Origin {
        is_netcdf: file.is_netcdf(),
        join,
        is_one_frame: first.samples()
            > arrangement.axes().iter().map(|axis| axis.0 as f64).product(),
        obstacle: (!others.is_empty()).then_some("the cube lies in another file"),
        ..Origin::new(
            &description.files[0],
            format,
            variables,
            description.sample_type,
            arrangement,
        )?
    };
    let series_axis = |axis: usize| {
        let own = cf_read::series_axis(file, &axes.dimensions[axis], first.dimensions[axis]);
        missions::series_axis(file, first, axis).or(file.series_axis(first, axis)).unwrap_or(own)
    };
    metadata.series = Series::of(further.into_iter().map(series_axis).collect());
    let habits = &mut metadata.habits;
    habits.dimensions.clone_from(&first.dimensions);
    habits.variable = cube.name.rsplit('/').next().map(str::to_owned);
    habits.has_other_variables = file
        .arrays()
        .iter()
        .any(|own| !origin.variables.contains(&own.path) && own.long_axes() > 1);
    description.shape = origin.cube_shape();
    habits.origin = Some(origin);
    description.files.extend(others);
    description.metadata = metadata;
    if is_whole {
        description.note_axes(layout, options);
        description.axis_names = axes.names(first, layout, options);
    }
    Ok((description, source))
}

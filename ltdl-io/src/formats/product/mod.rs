//! Files of many named arrays, as sensors' products are: HDF5, NetCDF and NPZ.

mod axis_roles;
mod cf_read;
mod cf_write;
mod choose;
mod classic;
mod container;
mod hierarchy;
mod missions;
mod npz;
mod replace;

use std::path::Path;

use self::container::{Array, Container};
use crate::base::error::{Result, bail};
use crate::base::format::{Format, HDF5_EXTENSIONS, NETCDF_EXTENSIONS, extension};
use crate::base::limits::{byte_count, check_shape};
use crate::base::options::ReadOptions;
use crate::meta::description::Description;
use crate::meta::metadata::Metadata;
use crate::meta::origin::Origin;
use crate::storage::axes;
use crate::storage::raw::Arrangement;
use crate::storage::sink::{Request, Sink};
use crate::storage::source::Opened;
use crate::storage::staging::Staging;

pub(crate) fn open(path: &Path, format: Format, options: &ReadOptions) -> Result<Opened> {
    let file: Box<dyn Container> = match format {
        Format::NetCdf => Box::new(classic::Classic::open(path)?),
        Format::Npz => Box::new(npz::Npz::open(path)?),
        _ => Box::new(hierarchy::Hierarchy::open(path)?),
    };
    let mut warnings = Vec::new();
    let cube = choose::cube(file.arrays(), options, &mut warnings)?;
    let mut description = Description::new(format, path, [0; 3], cube.read_as(&*file));
    description.warnings = warnings;
    open_array(&*file, cube, description, options)
        .map_err(|error| error.about(&format!("variable {:.200}", cube.path)))
}

fn open_array(
    file: &dyn Container,
    cube: &Array,
    mut description: Description,
    options: &ReadOptions,
) -> Result<Opened> {
    let Description { format, sample_type, ref mut warnings, .. } = description;
    byte_count(&cube.dimensions, sample_type.size())?;
    let names = file.axis_names(cube);
    let known = missions::band_axis(file, cube);
    let options = axis_roles::settle(file, cube, &names, known, options);
    let arrangement =
        axes::arrange(&cube.dimensions, cube.is_column_major, Format::Npy, &options, warnings)?;
    let Arrangement { shape, strides, start } = arrangement;
    check_shape(shape)?;

    let named = [0, 1, 2].map(|own| cube.axis_with(strides[own]).map_or("", |axis| &names[axis]));
    let mut metadata = cf_read::metadata(file, cube, shape, named, warnings);
    missions::complete(file, cube, shape, &mut metadata, warnings);
    let source = file.source(cube, arrangement, metadata.no_data.is_some())?;
    let path = &description.files[0];
    metadata.habits.variable = Some(cube.name().to_owned());
    metadata.habits.has_other_variables =
        file.arrays().iter().any(|other| other.path != cube.path && other.long_axes() > 1);
    metadata.habits.origin = Some(Origin {
        file: std::path::absolute(path)?,
        format,
        is_netcdf: format == Format::NetCdf
            || file.attribute("", "_NCProperties").is_some()
            || NETCDF_EXTENSIONS.contains(&extension(path).as_str()),
        variable: cube.path.clone(),
        sample_type,
        shape,
        strides,
        start,
        is_whole: true,
    });
    let candidates = choose::candidates(file.arrays()).iter().map(ToString::to_string).collect();
    let is_cube = shape[2] > 1 && options.shape.is_none();
    let layout = is_cube.then(|| options.layout.map_or("rcb".into(), |layout| layout.to_string()));
    let are_axes_assumed = options.layout.is_none() && options.shape.is_none();
    let variable = Some(cube.path.clone());
    Ok((
        Description {
            shape,
            variable,
            candidates,
            layout,
            are_axes_assumed,
            metadata,
            ..description
        },
        source,
    ))
}

/// The product that an output with this extension is a copy of.
fn template<'a>(ending: &str, metadata: &'a Metadata) -> Option<&'a Origin> {
    metadata.habits.origin.as_ref().filter(|origin| match origin.format {
        Format::Npz => false,
        _ if NETCDF_EXTENSIONS.contains(&ending) => origin.is_netcdf,
        format if HDF5_EXTENSIONS.contains(&ending) && format == Format::Hdf5 => true,
        _ => !ending.is_empty() && ending == extension(&origin.file),
    })
}

pub(crate) fn output_format(ending: &str, metadata: &Metadata) -> Option<Format> {
    let is_known = NETCDF_EXTENSIONS.contains(&ending) || HDF5_EXTENSIONS.contains(&ending);
    template(ending, metadata).map(|origin| origin.format).or(is_known.then_some(Format::Hdf5))
}

/// The input's product with another cube, or else CF NetCDF.
pub(crate) fn create(
    request: &Request,
    staging: &mut Staging,
    warnings: &mut Vec<String>,
) -> Result<Sink> {
    let ending = extension(&request.path);
    let obstacle = match template(&ending, &request.metadata) {
        None => "the input has another format",
        Some(origin) if !origin.is_whole || origin.shape != request.shape => {
            "part of the cube is selected"
        }
        Some(origin) if origin.sample_type != request.sample_type => {
            "the type of the samples changes"
        }
        Some(origin) => match replace::create(request, origin, staging)? {
            Some(sink) => return Ok(sink),
            None => "the cube is stored as a matrix",
        },
    };
    if matches!(ending.as_str(), "he5" | "hspy" | "nxs") {
        bail!(
            Unsupported,
            "a .{ending} file is only written as a copy of the input with the whole cube replaced, \
             but {obstacle}; use .nc or another format"
        );
    }
    if request.metadata.habits.origin.is_some() || request.metadata.habits.has_other_variables {
        warnings.push(format!(
            "the input's other variables and attributes are not copied, since {obstacle}"
        ));
    }
    cf_write::create(request, staging, warnings)
}

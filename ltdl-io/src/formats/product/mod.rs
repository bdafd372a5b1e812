//! Files of many named arrays, as sensors' products are: HDF5, NetCDF and NPZ.

mod actual_range;
mod axis_roles;
mod band_lists;
mod band_variables;
mod cf_map;
mod cf_read;
mod cf_write;
mod choose;
mod classic;
mod classic_record;
mod container;
mod eos;
mod hierarchy;
mod missions;
mod nexus;
mod npz;
mod read;
mod replace;
mod split_radiance;

pub(crate) use self::read::open;
use crate::base::error::{Result, bail};
use crate::base::format::{Format, HDF5_EXTENSIONS, NETCDF_EXTENSIONS, extension};
use crate::base::options::Layout;
use crate::meta::metadata::Metadata;
use crate::meta::origin::Origin;
use crate::storage::sink::{Request, Sink};
use crate::storage::staging::Staging;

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
    let template = template(&ending, &request.metadata);
    let is_evidence = request.metadata.habits.origin.as_ref().is_some_and(|own| own.is_evidence);
    let must_copy = matches!(ending.as_str(), "he5" | "hspy" | "nxs");
    let obstacle = match template {
        None => "the input has another format",
        Some(Origin { obstacle: Some(obstacle), .. }) => obstacle,
        Some(origin)
            if origin.cube_shape() != request.shape
                || origin.cube.frames.count() != request.metadata.frames() =>
        {
            "part of the cube is selected"
        }
        Some(origin) if origin.sample_type != request.sample_type => {
            "the type of the samples changes"
        }
        Some(_) if is_evidence && !must_copy => "it is evidence",
        Some(origin) => match replace::create(request, origin, staging)? {
            Some(sink) => return Ok(sink),
            None => "the cube is stored as a matrix",
        },
    };
    if must_copy {
        bail!(
            Unsupported,
            "a .{ending} file is only written as a copy of the input with the whole cube replaced, \
             but {obstacle}; use .nc or another format"
        );
    }
    let habits = &request.metadata.habits;
    if !is_evidence && (habits.origin.is_some() || habits.has_other_variables) {
        warnings.push(format!(
            "the input's other variables and attributes are not copied, since {obstacle}"
        ));
    }
    // GDAL reads only this order, so it is the one for an input of another format.
    let order = habits.order.filter(|_| template.is_some()).map_or(Layout::BRC, |own| own.layout);
    cf_write::create(request, order.with_further(request.further().len(), false), staging, warnings)
}

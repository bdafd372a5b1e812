//! Files of many named arrays, as sensors' products are: HDF5, NetCDF, Zarr and NPZ.

mod actual_range;
mod axis_roles;
mod band_lists;
mod band_variables;
mod cf_axes;
mod cf_map;
mod cf_read;
mod cf_variables;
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
mod uncertainty;
mod zarr_copy;
mod zarr_store;
mod zarr_write;

pub(crate) use self::read::open;
use crate::base::error::{Result, bail};
use crate::base::format::{Format, HDF5_EXTENSIONS, NETCDF_EXTENSIONS, extension};
use crate::base::options::Layout;
use crate::formats::zarr;
use crate::meta::metadata::Metadata;
use crate::meta::origin::Origin;
use crate::storage::sink::{Request, Sink};
use crate::storage::staging::Staging;

const OTHER_FRAMES: &str = "the output holds the whole series, and the frames that --index did not \
    choose are copied as they were; an output of another format holds the one frame alone";

/// The product that an output with this extension is a copy of.
fn template<'a>(ending: &str, metadata: &'a Metadata) -> Option<&'a Origin> {
    metadata.habits.origin.as_ref().filter(|origin| match origin.format {
        Format::Npz | Format::Zarr | Format::Fits => false,
        _ if NETCDF_EXTENSIONS.contains(&ending) => origin.is_netcdf,
        format if HDF5_EXTENSIONS.contains(&ending) && format == Format::Hdf5 => true,
        _ => !ending.is_empty() && ending == extension(&origin.file),
    })
}

pub(crate) fn output_format(ending: &str, metadata: &Metadata) -> Option<Format> {
    let is_known = NETCDF_EXTENSIONS.contains(&ending) || HDF5_EXTENSIONS.contains(&ending);
    template(ending, metadata).map(|origin| origin.format).or(is_known.then_some(Format::Hdf5))
}

/// The input's product with another cube, or else one by the CF conventions.
pub(crate) fn create(
    request: &Request,
    format: Format,
    staging: &mut Staging,
    warnings: &mut Vec<String>,
) -> Result<Sink> {
    let ending = extension(&request.path);
    let is_zarr = format == Format::Zarr;
    let template = match is_zarr {
        true => request.metadata.habits.origin.as_ref().filter(|own| own.format == format),
        false => template(&ending, &request.metadata),
    };
    let is_ome = template.filter(|_| is_zarr).map_or(Ok(false), zarr_copy::is_ome_image)?;
    let is_evidence = request.metadata.habits.origin.as_ref().is_some_and(|own| own.is_evidence);
    let must_copy = !is_zarr && matches!(ending.as_str(), "he5" | "hspy" | "nxs");
    let obstacle = match template {
        None => "the input has another format",
        Some(Origin { obstacle: Some(obstacle), .. }) => obstacle,
        Some(origin)
            if origin.cube_shape() != request.shape
                || origin.cube.frames.count() != request.metadata.frames() =>
        {
            "part of the cube is selected"
        }
        Some(origin) if origin.sample_type != request.sample_type && !is_ome => replace::RETYPED,
        Some(_) if is_evidence && !must_copy && !is_ome => "it is evidence",
        Some(origin) => {
            let create = if is_zarr { zarr_copy::create } else { replace::create };
            match create(request, origin, staging)? {
                Ok(sink) => {
                    warnings.extend(origin.is_one_frame.then(|| OTHER_FRAMES.to_owned()));
                    return Ok(sink);
                }
                Err(obstacle) => obstacle,
            }
        }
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
    let order = order.with_further(request.further().len(), false);
    if !is_zarr {
        return cf_write::create(request, order, staging, warnings);
    }
    if is_ome || request.path.file_stem().is_some_and(|stem| extension(stem.as_ref()) == "ome") {
        warnings.push(format!(
            "the store is written as xarray does, and is no OME-Zarr, since {obstacle}"
        ));
    }
    let version = template.map(|origin| zarr::version(&origin.file)).unwrap_or(3);
    zarr_write::create(request, order, version, staging, warnings)
}

//! Writes a copy of a product in which only the cube differs.

use std::fs::File;
use std::io;
use std::path::Path;

use super::classic::Classic;
use super::container::Container;
use crate::base::error::{InFile, Result, bail};
use crate::base::format::Format;
use crate::formats::hdf5::{Dataset, Hdf5, overwrite};
use crate::meta::origin::Origin;
use crate::storage::raw::{Arrangement, RawFile};
use crate::storage::sink::{GoOn, Request, Sink};
use crate::storage::staging::Staging;

fn copy(from: &Path, mut to: &File) -> Result<()> {
    io::copy(&mut File::open(from).in_file(from)?, &mut to)?;
    Ok(())
}

/// `None` if the cube cannot be put back.
pub(super) fn create(
    request: &Request,
    origin: &Origin,
    staging: &mut Staging,
) -> Result<Option<Sink>> {
    let cube = Arrangement { shape: origin.shape, strides: origin.strides, start: origin.start };
    if origin.format == Format::NetCdf {
        let classic = Classic::open(&origin.file)?;
        let Some(array) = classic.array(&origin.variable) else {
            bail!(Damaged, "{} has changed since it was opened", origin.file.display());
        };
        let file = staging.add(&request.path)?;
        copy(&origin.file, &file)?;
        return Ok(Some(Sink::direct(classic.raw(file, array, cube)?)));
    }

    let original = Dataset::open(&Hdf5::open(&origin.file)?, &origin.variable)?;
    let Some(memory) = overwrite(original, cube)?.map(|plan| plan.memory()) else {
        return Ok(None);
    };
    let path = staging.add_named(&request.path)?;
    copy(&origin.file, &File::options().write(true).open(&path)?)?;
    // Opened now, so that a file which cannot be edited is refused before the work is done.
    let edit = || {
        let file = Hdf5::edit(&path)?;
        Ok((overwrite(Dataset::open(&file, &origin.variable)?, cube)?, file))
    };
    let (plan, file) = edit().map_err(|cause: crate::base::error::Error| {
        cause.about("the input's product cannot be rewritten; choose another format")
    })?;
    let variable = origin.variable.clone();
    let encode = move |samples: &mut RawFile, _: &mut Staging, go_on: GoOn<'_>| {
        plan.map_or(Ok(()), |plan| plan.with(samples, go_on))?;
        file.close()?;
        let written = overwrite(Dataset::open(&Hdf5::open(&path)?, &variable)?, cube)?;
        written.map_or(Ok(()), |written| written.verify(samples, go_on))
    };
    Sink::spooled(request, staging, memory, Box::new(encode)).map(Some)
}

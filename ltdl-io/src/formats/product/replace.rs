//! Writes a copy of a product in which only the cube and its provenance differ.

use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::Arc;

use super::actual_range;
use super::band_variables::Band;
use super::classic::Classic;
use super::classic_record;
use super::container::Container;
use super::hierarchy::Hierarchy;
use super::split_radiance::Part;
use crate::base::error::{InFile, Result, error};
use crate::base::format::Format;
use crate::formats::hdf5::{ACTUAL_RANGE, Dataset, Edit, HISTORY, Hdf5, check_rest, overwrite};
use crate::meta::origin::{Join, Origin};
use crate::meta::provenance::Provenance;
use crate::storage::raw::RawFile;
use crate::storage::sink::{Encode, Record, Request, Sink};
use crate::storage::source::Source;
use crate::storage::staging::Staging;
use crate::storage::woven;

/// A file that takes less memory than this to edit is tried before the work is done. Chosen:
/// within what a run sets aside for files.
const TRIAL_BYTES: u64 = 8 << 20;

/// The sink of a copy, or else why the cube cannot be put back.
pub(super) type Placed = std::result::Result<Sink, &'static str>;
pub(super) const MATRIX: &str = "the cube is stored as a matrix";
pub(super) const RETYPED: &str = "the type of the samples changes";

fn copy(from: &Path, mut to: &File) -> Result<()> {
    io::copy(&mut File::open(from).in_file(from)?, &mut to)?;
    Ok(())
}

/// Gives `take` each variable with its share of the cube's `samples`.
pub(super) fn each_share(
    origin: &Origin,
    samples: &mut RawFile,
    mut take: impl FnMut(&str, &mut dyn Source) -> Result<()>,
) -> Result<()> {
    origin.variables.iter().enumerate().try_for_each(|(index, name)| match origin.join {
        Join::Whole => take(name, samples),
        Join::Bands => take(name, &mut Band(samples, index)),
        Join::Sum(sum) => take(name, &mut Part(samples, sum, index)),
    })
}

/// The attributes that a copy of `file` needs to hold `record`: each with its variable, or none
/// for the file, and its name.
pub(super) fn attributes<'a>(
    file: &dyn Container,
    origin: &'a Origin,
    record: Record<'_>,
) -> Vec<(&'a str, &'static str, String)> {
    let held = Provenance::find(|name| file.text(&origin.variables[0], name));
    let Some(record) = record.filter(|&record| Some(record) != held.as_ref()) else {
        return Vec::new();
    };
    let own = origin.variables.iter().flat_map(|variable| {
        record.entries().map(move |(name, value)| (variable.as_str(), name, value.to_owned()))
    });
    let history = || ("", HISTORY, record.history(file.text("", HISTORY), &origin.variables));
    own.chain(origin.is_netcdf.then(history)).collect()
}

pub(super) fn create(request: &Request, origin: &Origin, staging: &mut Staging) -> Result<Placed> {
    if origin.format == Format::NetCdf {
        return classic(request, origin, staging).map(Ok);
    }
    let before = Hdf5::open(&origin.file)?;
    let mut memory = 0;
    for name in &origin.variables {
        let Some(plan) = overwrite(Dataset::open(&before, name)?, origin.cube)? else {
            return Ok(Err(MATRIX));
        };
        memory = plan.memory().max(memory);
    }
    let path = staging.add_named(&request.path)?;
    copy(&origin.file, &File::options().write(true).open(&path)?)?;
    let index = Edit::memory(&before);
    if index < TRIAL_BYTES {
        let trial = Edit::open(&path).and_then(|file| {
            origin.variables.iter().try_for_each(|name| file.dataset(name).map(drop))?;
            file.close()
        });
        trial.map_err(|cause| {
            cause.about("the input's product cannot be rewritten; choose another format")
        })?;
    }
    let (origin, metadata) = (origin.clone(), request.metadata.clone());
    let encode: Encode = Box::new(move |samples, _, go_on, record| {
        let cube = origin.cube;
        let file = Edit::open(&path)?;
        each_share(&origin, samples, |name, share| {
            overwrite(file.dataset(name)?, cube)?.map_or(Ok(()), |plan| plan.with(share, go_on))
        })?;
        file.close()?;
        let written = Hierarchy::open(&path)?;
        let ranges = actual_range::measure(&written, &origin, &metadata, go_on)?;
        let texts = attributes(&written, &origin, record);
        drop(written);
        if !ranges.is_empty() || !texts.is_empty() {
            let file = Edit::open(&path)?;
            ranges
                .iter()
                .try_for_each(|(name, range)| file.set_numbers(name, ACTUAL_RANGE, range))?;
            texts.iter().try_for_each(|(owner, name, text)| file.set_text(owner, name, text))?;
            file.close()?;
        }
        let after = Hdf5::open(&path)?;
        each_share(&origin, samples, |name, share| {
            let plan = overwrite(Dataset::open(&after, name)?, cube)?;
            plan.map_or(Ok(()), |plan| plan.verify(share, go_on))
        })?;
        check_rest(&before, &after, &origin.variables, go_on)
    });
    Sink::spooled(request, staging, memory + index, encode).map(Ok)
}

fn classic(request: &Request, origin: &Origin, staging: &mut Staging) -> Result<Sink> {
    let path = staging.add_named(&request.path)?;
    let file = Arc::new(File::options().read(true).write(true).open(&path)?);
    let (original, source) = (Classic::open(&origin.file)?, File::open(&origin.file)?);
    let (origin, metadata) = (origin.clone(), request.metadata.clone());
    let encode: Encode = Box::new(move |samples, _, go_on, record| {
        let texts = attributes(&original, &origin, record);
        let texts: Vec<_> =
            texts.iter().map(|(owner, name, text)| (*owner, *name, &**text)).collect();
        classic_record::copy_with(source, &file, &texts)?;
        let classic = Classic::open(&path)?;
        each_share(&origin, samples, |name, share| {
            let changed =
                || error!(Damaged, "{} has changed since it was opened", origin.file.display());
            let array = classic.array(name).ok_or_else(changed)?;
            woven::fill(&mut classic.raw(file.clone(), array, origin.cube)?, share, go_on)
        })?;
        let ranges = actual_range::measure(&classic, &origin, &metadata, go_on)?;
        ranges
            .iter()
            .try_for_each(|(name, range)| classic.set_numbers(&file, name, ACTUAL_RANGE, range))
    });
    Sink::spooled(request, staging, 0, encode)
}

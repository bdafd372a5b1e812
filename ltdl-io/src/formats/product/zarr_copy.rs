//! Writes a copy of a Zarr store in which only the cube, its coarser levels and its provenance differ.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use super::actual_range;
use super::replace::{MATRIX, Placed, RETYPED, attributes, each_share};
use super::zarr_store::ZarrStore;
use crate::base::error::{InFile, Result};
use crate::base::sample::SampleType;
use crate::formats::hdf5::ACTUAL_RANGE;
use crate::formats::zarr::{self, ChunkReader, Store, ZarrArray};
use crate::meta::origin::Origin;
use crate::storage::blocks::Blocks;
use crate::storage::boxes::Boxed;
use crate::storage::sink::{Encode, GoOn, Request, Sink};
use crate::storage::source::Source;
use crate::storage::staging::Staging;

/// Whether the cube is all of an OME image. Nothing in its metadata depends on the type or the
/// meaning of its samples, so that a copy can hold evidence, or another type.
pub(super) fn is_ome_image(origin: &Origin) -> Result<bool> {
    let input = ZarrStore::open(&origin.file)?;
    let [name] = &origin.variables[..] else { return Ok(false) };
    let samples: usize = origin.cube.axes().iter().map(|axis| axis.0).product();
    let is_whole = samples == input.store.array(name)?.dimensions.iter().product::<usize>();
    Ok(is_whole && input.image(name).is_some_and(|image| image.levels[0] == *name))
}

/// Gives an array another type. It keeps its chunks and the names of its axes.
fn retype(store: &mut Store, path: &str, own: SampleType) -> Result<()> {
    let ZarrArray { dimensions, chunk, .. } = store.array(path)?;
    let Some(node) = store.nodes.get_mut(path) else { return Ok(()) };
    let mut document = zarr::new_document(node.version(), &dimensions, &chunk, own, Some(0.0));
    for key in ["dimension_names", "dimension_separator", "chunk_key_encoding"] {
        node.document.get(key).into_iter().for_each(|value| document[key] = value.clone());
    }
    node.document = document;
    Ok(())
}

fn copy_files(from: &Path, to: &Path, skipped: &[PathBuf], go_on: GoOn<'_>) -> Result<()> {
    for file in zarr::files(from, skipped)? {
        go_on()?;
        let target = to.join(file.strip_prefix(from).unwrap_or(&file));
        target.parent().map_or(Ok(()), fs::create_dir_all)?;
        // Unlike `fs::copy`, this does not make the copy of a read-only store read-only.
        io::copy(&mut File::open(&file).in_file(&file)?, &mut File::create(target)?)?;
    }
    Ok(())
}

/// Writes the array that was `old`, with `samples` in the place of the cube.
fn replace(
    old: &ZarrArray,
    new: &ZarrArray,
    blocks: &Blocks,
    samples: &mut dyn Source,
    go_on: GoOn<'_>,
) -> Result<()> {
    let (reader, mut template) = (ChunkReader::new(old.clone())?, new.clone());
    template.folder.clone_from(&old.folder);
    template.write(
        &new.folder,
        go_on,
        |ranges| blocks.part(ranges).is_none(),
        |ranges| {
            let own = blocks.part(ranges).map(|part| blocks.fetch(samples, &part)).transpose()?;
            if own.as_ref().is_some_and(|own| own.0 == ranges) {
                return Ok(own.unwrap_or_default().1);
            }
            // The chunk holds other cubes of a series.
            let mut all = reader.read(ranges)?;
            own.iter()
                .for_each(|(place, bytes)| zarr::overlay(bytes, place, &mut all, ranges, new.size));
            Ok(all)
        },
    )
}

pub(super) fn create(request: &Request, origin: &Origin, staging: &mut Staging) -> Result<Placed> {
    let input = ZarrStore::open(&origin.file)?;
    let first = &origin.variables[0];
    let levels = input.image(first).map(|image| &image.levels).filter(|levels| levels[0] == *first);
    let coarser = levels.map_or(Vec::new(), |levels| levels[1..].to_vec());
    let changed = [&origin.variables[..], &coarser].concat();
    let mut output = input.store.clone();
    if request.sample_type != origin.sample_type
        || input.store.array(first)?.size != origin.sample_type.size()
    {
        if !is_ome_image(origin)? {
            return Ok(Err(RETYPED));
        }
        changed.iter().try_for_each(|path| retype(&mut output, path, request.sample_type))?;
    }
    let (mut plans, mut memory) = (Vec::new(), 0);
    for name in &origin.variables {
        let array = output.array(name)?;
        memory = array.memory_to_write()?.max(memory);
        let Some(blocks) = Blocks::new(ChunkReader::new(array)?.grid(), origin.cube)? else {
            return Ok(Err(MATRIX));
        };
        plans.push(blocks);
    }
    let pyramid: Vec<String> = [first].into_iter().chain(&coarser).cloned().collect();
    for pair in pyramid.windows(2) {
        memory =
            zarr::memory_to_shrink(&output.array(&pair[0])?, &output.array(&pair[1])?)?.max(memory);
    }

    output.root = staging.add_folder(&request.path)?;
    let (origin, metadata, input) = (origin.clone(), request.metadata.clone(), input.store);
    let encode: Encode = Box::new(move |samples, _, go_on, record| {
        let skipped: Vec<PathBuf> = changed.iter().map(|path| input.root.join(path)).collect();
        copy_files(&input.root, &output.root, &skipped, go_on)?;
        let mut plans = plans.iter();
        each_share(&origin, samples, |name, share| {
            let blocks = plans.next().expect("each variable has its blocks");
            replace(&input.array(name)?, &output.array(name)?, blocks, share, go_on)
        })?;
        let summary = zarr::Summary::of(&metadata);
        for pair in pyramid.windows(2) {
            zarr::shrink(&output.array(&pair[0])?, &output.array(&pair[1])?, &summary, go_on)?;
        }
        let written = ZarrStore::new(output.clone());
        let ranges = actual_range::measure(&written, &origin, &metadata, go_on)?;
        let ranges =
            ranges.iter().map(|(owner, range)| (owner.as_str(), ACTUAL_RANGE, range[..].into()));
        let texts = attributes(&written, &origin, record)
            .into_iter()
            .map(|(owner, name, text)| (owner, name, text.into()));
        for (owner, name, value) in ranges.chain(texts) {
            output.nodes.get_mut(owner).map(|node| node.attributes.insert(name.to_owned(), value));
        }
        output.save(&changed)
    });
    Sink::spooled(request, staging, memory, encode).map(Ok)
}

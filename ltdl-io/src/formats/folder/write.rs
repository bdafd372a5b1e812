//! Writes one image for each band.

use std::io::Write;
use std::path::{Path, PathBuf};

use super::names::{images, is_in_order, listing, pattern};
use super::no_data;
use super::read::{open_grey, sort_by_name};
use crate::base::error::{Result, bail};
use crate::base::format::extension;
use crate::base::limits::{byte_count, reserve};
use crate::base::sample::ByteOrder;
use crate::formats::{png, tiff};
use crate::storage::sink::{Encode, Request, Sink};
use crate::storage::staging::Staging;

/// The files that a folder output consists of, and those of an earlier output that it removes.
struct Plan {
    is_png: bool,
    files: Vec<PathBuf>,
    obsolete: Vec<PathBuf>,
}

impl Plan {
    fn new(request: &Request) -> Result<Self> {
        let bands = request.shape[2];
        let names = request.metadata.habits.file_names.iter().flatten();
        let inherited: Vec<PathBuf> = names.map(|name| request.path.join(name)).collect();
        let is_png = png::holds(request.sample_type)
            && inherited.iter().all(|path| extension(path) == "png");
        let suffix = if is_png { "png" } else { "tif" };
        let retype = |path: PathBuf| {
            if extension(&path).starts_with(suffix) { path } else { path.with_extension(suffix) }
        };
        let files: Vec<PathBuf> = if inherited.len() == bands && is_in_order(&inherited) {
            inherited.into_iter().map(retype).collect()
        } else {
            let width = bands.to_string().len().max(3);
            (1..=bands)
                .map(|band| request.path.join(format!("band_{band:0width$}.{suffix}")))
                .collect()
        };

        // Other band images would be read back as part of this cube. Only those with our own names
        // are ours to remove.
        let mut others = if request.path.is_dir() { images(&request.path)? } else { Vec::new() };
        others.retain(|path| !files.contains(path));
        let (obsolete, foreign): (Vec<_>, Vec<_>) =
            others.into_iter().partition(|path| has_own_name(path));
        let (mut foreign, _) = sort_by_name([foreign, files.clone()].concat());
        foreign.retain(|path| !files.contains(path) && !matches!(open_grey(path), Ok(None)));
        if !foreign.is_empty() {
            bail!(
                Usage,
                "the folder holds other images that would be mixed up with the new bands ({}); \
                 remove them or choose another folder",
                listing(&foreign)
            );
        }
        Ok(Self { is_png, files, obsolete })
    }
}

fn has_own_name(path: &Path) -> bool {
    let stem = path.file_stem().unwrap_or_default();
    pattern(path) == "band_#" && stem.len() >= "band_001".len()
}

pub(crate) fn touched_files(request: &Request) -> Result<Vec<PathBuf>> {
    Plan::new(request).map(|plan| [plan.files, plan.obsolete].concat())
}

pub(crate) fn create(
    request: &Request,
    staging: &mut Staging,
    warnings: &mut Vec<String>,
) -> Result<Sink> {
    let Plan { is_png, files, obsolete } = Plan::new(request)?;
    for file in &files {
        Staging::check_target(file)?;
    }
    obsolete.into_iter().for_each(|path| staging.remove(path));
    let Request { shape: [rows, columns, _], sample_type, .. } = *request;
    // A band is encoded whole.
    reserve(byte_count(&[rows, columns], sample_type.size())?)?;
    if is_png {
        warnings.extend(png::loss_warning(&request.metadata));
    } else {
        tiff::header(&single_band(request, 0), warnings)?;
        if !png::holds(sample_type) && request.metadata.habits.file_names.is_none() {
            warnings.push(format!(
                "PNG cannot hold {sample_type}, so the bands are TIFF images; \
                 --dtype uint16 gives PNG"
            ));
        }
    }
    let mut cube = request.clone();
    let encode: Encode = Box::new(move |samples, staging, go_on, record| {
        cube.metadata.provenance = record.cloned();
        for (band, path) in files.iter().enumerate() {
            go_on()?;
            let mut file = staging.add(path)?;
            let mut pixels = samples.band(band)?;
            if is_png {
                png::encode(file, [rows, columns, 1], sample_type.size(), pixels, record)?;
            } else {
                let mut request = single_band(&cube, band);
                let metadata = &mut request.metadata;
                if let Some(files) = &metadata.habits.band_files {
                    metadata.no_data = no_data::restore(
                        &mut pixels,
                        sample_type,
                        metadata.no_data,
                        files[0].no_data,
                    );
                }
                ByteOrder::Little.swap(&mut pixels, sample_type.size());
                file.write_all(&tiff::header(&request, &mut Vec::new())?)?;
                file.write_all(&pixels)?;
            }
        }
        Ok(())
    });
    Sink::spooled(
        request,
        staging,
        request.bytes()? / request.shape[2] as u64 * (1 + u64::from(is_png)),
        encode,
    )
}

fn single_band(cube: &Request, band: usize) -> Request {
    let mut request = cube.clone();
    request.metadata.subset(&[band], cube.shape[2], [0, 0]);
    request.shape[2] = 1;
    let metadata = &mut request.metadata;
    if let Some(own) = metadata.habits.band_files.as_ref().and_then(|files| files.first()).cloned()
    {
        metadata.georeference = own.georeference;
        metadata.description = own.description;
        metadata.extra = own.extra;
        metadata.habits.tiff.tags = own.tags;
        metadata.habits.tiff.sub_directories = own.sub_directories;
    }
    request
}

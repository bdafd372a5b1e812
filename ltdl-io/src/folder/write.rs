//! Writes one image for each band.

use std::path::{Path, PathBuf};

use super::names::{images, is_in_order, listing, pattern};
use super::read::{open_grey, sort_by_name};
use crate::error::bail;
use crate::format::extension;
use crate::staging::Staging;
use crate::writer::{Request, Sink};
use crate::{Result, png};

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
        let is_png = png::holds(request.sample_type) && inherited.iter().all(|path| extension(path) == "png");
        let suffix = if is_png { "png" } else { "tif" };
        let retype =
            |path: PathBuf| if extension(&path).starts_with(suffix) { path } else { path.with_extension(suffix) };
        let files: Vec<PathBuf> = if inherited.len() == bands && is_in_order(&inherited) {
            inherited.into_iter().map(retype).collect()
        } else {
            let width = bands.to_string().len().max(3);
            (1..=bands).map(|band| request.path.join(format!("band_{band:0width$}.{suffix}"))).collect()
        };

        // Other band images would be read back as part of this cube. Only those with our own names are ours to remove.
        let mut others = if request.path.is_dir() { images(&request.path)? } else { Vec::new() };
        others.retain(|path| !files.contains(path));
        let (obsolete, foreign): (Vec<_>, Vec<_>) = others.into_iter().partition(|path| has_own_name(path));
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

pub(crate) fn create(request: &Request, staging: &mut Staging, warnings: &mut Vec<String>) -> Result<Sink> {
    let Plan { is_png, files, obsolete } = Plan::new(request)?;
    if !is_png {
        bail!(
            Unsupported,
            "PNG holds only uint8 and uint16, not {}; use another format, or --dtype",
            request.sample_type
        );
    }
    warnings.extend(request.metadata.loss_warning("PNG", &[]));
    for file in &files {
        Staging::check_target(file)?;
    }
    obsolete.into_iter().for_each(|path| staging.remove(path));
    let (shape, size) = ([request.shape[0], request.shape[1], 1], request.sample_type.size());
    Sink::spooled(
        request,
        staging,
        Box::new(move |samples, staging| {
            for (band, path) in files.iter().enumerate() {
                png::encode(staging.add(path)?, shape, size, samples.band(band)?)?;
            }
            Ok(())
        }),
    )
}

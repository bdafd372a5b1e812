//! TIFF and BigTIFF, with the conventions of GeoTIFF, GDAL, OME and ImageJ.
//!
//! The `tiff` crate decodes a whole strip or tile at a time, and a strip can be the whole of a 40
//! GB image. Here rows are streamed out of the decompressors instead.

mod beside;
mod codec;
mod directory;
mod gdal;
mod geo;
mod hyperstack;
mod imagej;
mod imagej_parts;
mod lsm;
mod mask;
mod ome;
mod ome_remarks;
mod page;
mod picture;
mod resolution;
mod series;
mod shaped;
mod source;
mod spill;
mod stack;
mod tag;
mod write;

use std::fs::File;
use std::path::Path;

use self::beside::Beside;
use self::directory::TiffFile;
use self::page::Page;
use self::stack::Stack;
use crate::base::error::{Result, bail};
use crate::base::format::Format;
use crate::base::limits::check_shape;
use crate::base::options::ReadOptions;
use crate::base::text::parse_number;
use crate::formats::sidecars;
use crate::meta::description::Description;
use crate::meta::metadata::{Interleave, Metadata};
use crate::meta::tiff_habits::Style;
use crate::storage::source::Opened;

pub(crate) use write::{create, header};

pub(crate) fn open(path: &Path, options: &ReadOptions) -> Result<Opened> {
    let (tiff, directories) = TiffFile::open(File::open(path)?)?;
    let mut warnings = Vec::new();
    let stack = Stack::find(&tiff, &directories, options, &mut warnings)?;
    let first = &stack.pages[0];
    let frames = stack.metadata.frames();
    let stored = [first.rows, first.columns, first.samples * stack.pages.len() / frames];
    check_shape(stored)?;
    let sample_type = first.sample_type;

    // Where the samples of a pixel are apart from each other, the bands are the first axis of what
    // is stored.
    let is_planar = stored[2] > 1 && (first.is_planar || first.samples == 1);
    let axes = if is_planar { [2, 0, 1] } else { [0, 1, 2] };
    let layout = options.layout.or(stack.layout);
    let are_frames_first = layout
        .is_none_or(|own| own.axes().1.into_iter().zip(0..).all(|(axis, place)| axis == place));
    if frames > 1 && !are_frames_first {
        bail!(Usage, "the frames of a TIFF file follow each other, so t comes first in --layout");
    }
    let order = layout
        .filter(|_| stored[2] > 1)
        .map_or([0, 1, 2], |layout| layout.positions.map(|p| axes[p]));
    let beside = Beside::find(path);
    let mut metadata = Metadata::default();
    if order == [0, 1, 2] {
        metadata = read_metadata(&tiff, &stack, &beside, stored, &mut warnings)?;
        metadata.habits.tiff.mask = mask::read(&tiff, &directories, [stored[0], stored[1]])?;
        if let Some(file) = sidecars::appended(path, ".msk") {
            warnings.push(format!(
                "the mask in {} is not read; move it inside with gdal_translate",
                file.display()
            ));
        }
    } else {
        // It stays true whichever way the axes are read.
        let stated = read_metadata(&tiff, &stack, &beside, stored, &mut Vec::new());
        metadata.provenance = stated.ok().and_then(|stated| stated.provenance);
        metadata.series.clone_from(&stack.metadata.series);
        metadata.habits.tiff.shape.clone_from(&stack.metadata.habits.tiff.shape);
        metadata.habits.tiff.remarks = stack.metadata.habits.tiff.remarks.given_up();
    }
    // An output is then an array with its axes in the same order.
    let bands_at = layout.map_or(if is_planar { 0 } else { 2 }, |layout| layout.positions[2]);
    let bands_at = if stored[2] > 1 { bands_at } else { 2 };
    metadata.interleave = Some([Interleave::Bsq, Interleave::Bil, Interleave::Bip][bands_at]);
    // Given rows x columns x bands, `tifffile` writes a narrow page for each row.
    let [height, width, pages] = stored;
    let looks_sideways =
        pages == height && width != height || width >= 2 && 2 * width <= height.min(pages);
    let is_assumed = layout.is_none() && stack.style == Some(Style::Plain) && first.samples == 1;
    if is_assumed && looks_sideways {
        warnings.push(
            "each page is read as a band; if the pages are the rows of the cube, give --layout rcb"
                .to_owned(),
        );
    }
    let source = source::open(tiff, stack.pages, frames, order, metadata.no_data)?;
    let mut description =
        Description::new(Format::Tiff, path, order.map(|axis| stored[axis]), sample_type);
    description.files.extend(beside.files());
    let are_axes_assumed = is_assumed && !looks_sideways;
    Ok((Description { metadata, warnings, are_axes_assumed, ..description }, source))
}

fn read_metadata(
    tiff: &TiffFile,
    stack: &Stack<'_>,
    beside: &Beside,
    shape: [usize; 3],
    warnings: &mut Vec<String>,
) -> Result<Metadata> {
    let (directory, bands) = (stack.directory, shape[2]);
    let mut metadata = stack.metadata.clone();
    if let Some(text) = tiff.text(directory, tag::GDAL_NO_DATA)? {
        metadata.no_data = parse_number(&text);
        warnings.extend(
            metadata
                .no_data
                .is_none()
                .then(|| format!("the no-data value '{text:.40}' is not a number")),
        );
    }
    metadata.georeference = geo::read(tiff, directory)?;
    let tagged = tiff.text(directory, tag::GDAL_METADATA)?;
    let mut items = tagged.map_or(Vec::new(), |text| gdal::items(&text, warnings));
    items.extend(beside.read(&mut metadata, warnings)?);
    gdal::read(items, bands, &mut metadata);
    beside.read_envi(shape, &mut metadata, warnings)?;
    for tag in tag::SUB_DIRECTORIES {
        match tiff.sub_directory(directory, tag) {
            Ok(found) => metadata.habits.tiff.sub_directories.extend(found.map(|tags| (tag, tags))),
            Err(cause) => warnings.push(format!("the EXIF or GPS tags are left out: {cause}")),
        }
    }
    for tag in tag::COPIED {
        metadata.habits.tiff.tags.extend(tiff.value(directory, tag)?.map(|value| (tag, value)));
    }
    lsm::read(tiff, directory, bands, &mut metadata)?;
    metadata.habits.pixel_size = resolution::read(&stack.convention, &metadata.habits.tiff.tags);
    let Page { photometric, .. } = stack.pages[0];
    match photometric {
        0 => warnings
            .push("the file shows 0 as white; its samples are read as they are stored".to_owned()),
        3 if !tiff.is_lsm => {
            warnings.push("the file has a colour table; its samples are read as indices".to_owned())
        }
        _ => {}
    }
    let extras = tiff.integers(directory, tag::EXTRA_SAMPLES)?;
    let first_extra = stack.pages[0].samples.saturating_sub(extras.len());
    let opacity = (first_extra..bands).zip(extras).find(|(_, kind)| matches!(kind, 1 | 2));
    metadata.habits.tiff.alpha = opacity.map(|(band, kind)| (band, kind as u16));
    metadata.habits.tiff.is_rgb = matches!(photometric, 2 | 6) && bands >= 3 && !tiff.is_lsm;
    metadata.habits.tiff.style = stack.style.clone();
    Ok(metadata)
}

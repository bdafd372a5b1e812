//! TIFF and BigTIFF, with the conventions of GeoTIFF, GDAL, OME and ImageJ.
//!
//! The `tiff` crate decodes a whole strip or tile at a time, and a strip can be the whole of a 40
//! GB image. Here rows are streamed out of the decompressors instead.

mod codec;
mod directory;
mod gdal;
mod geo;
mod imagej;
mod ome;
mod page;
mod series;
mod source;
mod stack;
mod tag;
mod write;
mod xml;

use std::fs::File;
use std::path::Path;

use self::directory::{Directory, TiffFile};
use self::page::Page;
use self::stack::Stack;
use crate::base::error::Result;
use crate::base::format::Format;
use crate::base::limits::check_shape;
use crate::base::options::ReadOptions;
use crate::base::text::parse_number;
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
    let stored = [first.rows, first.columns, first.samples * stack.pages.len()];
    check_shape(stored)?;
    let sample_type = first.sample_type;

    // Where the samples of a pixel are apart from each other, the bands are the first axis of what
    // is stored.
    let is_planar = stored[2] > 1 && (first.is_planar || first.samples == 1);
    let axes = if is_planar { [2, 0, 1] } else { [0, 1, 2] };
    let order = options
        .layout
        .filter(|_| stored[2] > 1)
        .map_or([0, 1, 2], |layout| layout.positions.map(|p| axes[p]));
    let mut metadata = Metadata::default();
    if order == [0, 1, 2] {
        metadata = read_metadata(&tiff, stack.directory, &stack, stored[2], &mut warnings)?;
        metadata.interleave = Some(if is_planar { Interleave::Bsq } else { Interleave::Bip });
    }
    // Given rows x columns x bands, `tifffile` writes a narrow page for each row.
    let [height, width, pages] = stored;
    let looks_sideways =
        pages == height && width != height || width >= 2 && 2 * width <= height.min(pages);
    if options.layout.is_none() && stack.style == Some(Style::Plain) && looks_sideways {
        warnings.push(
            "each page is read as a band; if the pages are the rows of the cube, give --layout rcb"
                .to_owned(),
        );
    }
    let source = source::open(tiff, stack.pages, order, metadata.no_data)?;
    let description =
        Description::new(Format::Tiff, path, order.map(|axis| stored[axis]), sample_type);
    Ok((Description { metadata, warnings, ..description }, source))
}

fn read_metadata(
    tiff: &TiffFile,
    directory: &Directory,
    stack: &Stack<'_>,
    bands: usize,
    warnings: &mut Vec<String>,
) -> Result<Metadata> {
    let mut metadata = stack.metadata.clone();
    if let Some(text) = tiff.text(directory, tag::GDAL_METADATA)? {
        gdal::read(&text, bands, &mut metadata, warnings);
    }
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
    for tag in tag::COPIED {
        metadata.habits.tiff.tags.extend(tiff.value(directory, tag)?.map(|value| (tag, value)));
    }
    let Page { photometric, .. } = stack.pages[0];
    match photometric {
        0 => warnings
            .push("the file shows 0 as white; its samples are read as they are stored".to_owned()),
        3 => {
            warnings.push("the file has a colour table; its samples are read as indices".to_owned())
        }
        _ => {}
    }
    metadata.habits.tiff.is_rgb = photometric == 2 && bands == 3;
    metadata.habits.tiff.has_alpha =
        matches!(tiff.integer(directory, tag::EXTRA_SAMPLES)?, Some(1 | 2));
    metadata.habits.tiff.style = stack.style.clone();
    Ok(metadata)
}

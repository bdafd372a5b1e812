//! Opens a file of any format, with its axes as it is meant.

use std::path::Path;

use ltdl_roles::band_axis::{self, Signs, Verdict};
use ndarray::Axis;

use crate::base::error::Result;
use crate::base::format::Format;
use crate::base::limits::{by, check_shape};
use crate::base::options::{Layout, ReadOptions};
use crate::detect;
use crate::formats::{enmap, envi, fits, folder, mat, npy, png, product, tiff};
use crate::meta::metadata::AxisOrder;
use crate::storage::source::{Opened, gather};

fn open_format(path: &Path, options: &ReadOptions) -> Result<Opened> {
    let (mut description, source) = match detect::input_format(path)? {
        Format::Npy => npy::open(path, options),
        Format::Png => png::open(path),
        Format::Folder => folder::open(path),
        Format::Envi => envi::open(path, options),
        Format::Tiff => tiff::open(path, options),
        Format::Fits => fits::open(path, options),
        Format::Mat => mat::open(path, options),
        format @ (Format::Hdf5 | Format::NetCdf | Format::Npz | Format::Zarr) => {
            product::open(path, format, options)
        }
    }?;
    check_shape(description.shape)?;
    if matches!(description.format, Format::Envi | Format::Tiff) {
        enmap::complete(path, &mut description)?;
    }
    if let Some(layout) = description.layout.as_deref().map(str::parse).transpose()? {
        let order = AxisOrder { layout, format: description.format, is_guessed: false };
        description.metadata.habits.order = Some(order);
    }
    Ok((description, source))
}

/// Where neither the user nor the file says which axis holds the bands, asks the shape and values.
pub(crate) fn open(path: &Path, options: &ReadOptions) -> Result<Opened> {
    let (mut description, mut source) = open_format(path, options)?;
    if !description.are_axes_assumed {
        return Ok((description, source));
    }
    let (shape, format) = (description.shape, description.format);
    let samples = gather(&mut *source, description.sample_type, &band_axis::grid(shape))?;
    let signs = Signs::new(shape, samples.view());
    let last = description.metadata.further_axes().last().map_or(1, |axis| axis.length);
    let warning = if format == Format::Tiff {
        let sign = "its values suggest that the pages are the rows of the cube";
        let warning = format!("each page is read as a band, but {sign}; if so, give --layout rcb");
        signs.hint_at_second().then_some(warning)
    } else if shape[2] == 1 {
        let remedy = format!("if its rows are spectra, give --shape {}x1", shape[0]);
        let is_table = band_axis::is_table(samples.index_axis(Axis(2), 0));
        is_table.then(|| format!("the matrix is read as one band; {remedy}"))
    } else if signs.verdict() == Verdict::First && format != Format::Mat {
        drop(source);
        let options = ReadOptions { layout: Some(Layout::BRC), ..options.clone() };
        (description, source) = open_format(path, &options)?;
        description.metadata.habits.order.iter_mut().for_each(|order| order.is_guessed = true);
        Some(format!(
            "the values of the {} array show that its bands come first, so it is read with \
             --layout brc; --layout rcb overrules that",
            by(&shape)
        ))
    } else if format != Format::Mat && last.min(shape[0]) > shape[1].max(shape[2]) {
        Some(format!(
            "the array is read as {}, but its first axes may be the image; if so, give --layout \
             rcbt or the like, and if not, --layout rcb",
            description.layout.as_deref().unwrap_or_default()
        ))
    } else {
        signs.verdict().doubt(shape).map(|(axis, doubt)| {
            format!(
                "{doubt}; if so, give --layout {}, and if not, --layout rcb",
                ["brc", "rbc"][axis]
            )
        })
    };
    description.warnings.extend(warning);
    Ok((description, source))
}

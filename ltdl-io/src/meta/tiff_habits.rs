//! How a TIFF input was stored.

use std::collections::BTreeMap;

use super::mask::Mask;
use super::remarks::Remarks;
use super::tiff_value::Tags;

/// What only another TIFF file can take over from a TIFF file.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct TiffHabits {
    /// GDAL metadata that has no place in `Metadata`.
    pub(crate) items: Vec<Item>,
    /// The tags that are copied as they are.
    pub(crate) tags: Tags,
    /// EXIF and GPS, each with the tag that points to it.
    pub(crate) sub_directories: Vec<(u16, Tags)>,
    /// Set if each band was a page, or the pages were a series.
    pub(crate) style: Option<Style>,
    /// The length and the letter of each axis, as `tifffile` declared them.
    pub(crate) shape: Vec<(usize, Option<char>)>,
    /// How many of the further axes run faster through its pages than the bands.
    pub(crate) faster_axes: usize,
    pub(crate) remarks: Remarks,
    /// ImageJ's label of each band in each frame of a series.
    pub(crate) labels: Vec<Vec<String>>,
    pub(crate) is_rgb: bool,
    /// The band that is opacity, and TIFF's code for its kind.
    pub(crate) alpha: Option<(usize, u16)>,
    pub(crate) mask: Option<Mask>,
}

impl TiffHabits {
    pub(crate) fn subset(&mut self, bands: &[usize], origin: [usize; 2]) {
        self.is_rgb &= bands.starts_with(&[0, 1, 2]);
        let place = |alpha: usize| bands.iter().position(|&band| band == alpha);
        self.alpha = self.alpha.and_then(|(band, kind)| Some((place(band)?, kind)));
        if let Some(mask) = &mut self.mask {
            mask.origin = [0, 1].map(|axis| mask.origin[axis] + origin[axis]);
        }
        self.items = select(&self.items, bands);
        let are_slices = matches!(self.style, Some(Style::ImageJ { band_axis: 'Z', .. }));
        let slice = bands.first().copied().filter(|_| are_slices).unwrap_or(0);
        self.remarks.shift([origin[0], origin[1], slice]);
        self.remarks.select(bands);
        // A page of colours has one label for all its bands.
        for labels in self.labels.iter_mut().filter(|labels| labels.len() > 1) {
            *labels = bands.iter().filter_map(|&band| labels.get(band).cloned()).collect();
        }
    }

    /// Makes these, of the first of some images of one band each, the habits of the cube that the
    /// images form.
    pub(crate) fn join<'a>(&mut self, images: impl Iterator<Item = &'a Self> + Clone) {
        self.style = None;
        self.remarks = self.remarks.given_up();
        self.tags.retain(|tag| images.clone().all(|image| image.tags.contains(tag)));
        self.sub_directories
            .retain(|inner| images.clone().all(|image| image.sub_directories.contains(inner)));
        self.items = join(images.map(|image| &image.items[..]));
    }
}

/// The convention of a file with a page for each band, and what its description said that an output
/// should repeat. Axes are `C`, `Z` and `T`, and their `order` has the fastest first.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Style {
    Plain,
    ImageJ { band_axis: char, keys: Vec<(String, String)> },
    Ome { band_axis: char, order: String, attributes: Vec<(String, String)> },
}

impl Style {
    /// As [`Remarks`] name it.
    pub(crate) fn convention(&self) -> &'static str {
        match self {
            Self::Plain => "tifffile",
            Self::ImageJ { .. } => "ImageJ",
            Self::Ome { .. } => "OME",
        }
    }
}

/// An item of GDAL's metadata, about the file or about one band.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Item {
    pub(crate) name: String,
    pub(crate) band: Option<usize>,
    /// Empty if there is none, like `domain`.
    pub(crate) role: String,
    pub(crate) domain: String,
    pub(crate) value: String,
}

/// The items of the given bands, renumbered, and those about the whole file.
fn select(items: &[Item], bands: &[usize]) -> Vec<Item> {
    let mut by_band: BTreeMap<Option<usize>, Vec<&Item>> = BTreeMap::new();
    items.iter().for_each(|item| by_band.entry(item.band).or_default().push(item));
    let numbers = [(None, None)]
        .into_iter()
        .chain(bands.iter().enumerate().map(|(new, &old)| (Some(old), Some(new))));
    let renumbered = |(old, band)| {
        by_band.get(&old).into_iter().flatten().map(move |&item| Item { band, ..item.clone() })
    };
    numbers.flat_map(renumbered).collect()
}

/// The items of images of one band each, as those of a cube. The first image speaks for the whole.
fn join<'a>(images: impl Iterator<Item = &'a [Item]>) -> Vec<Item> {
    let items =
        images.enumerate().flat_map(|(band, items)| items.iter().map(move |item| (band, item)));
    let items = items.filter(|(band, item)| *band == 0 || item.band.is_some());
    items.map(|(band, item)| Item { band: item.band.and(Some(band)), ..item.clone() }).collect()
}

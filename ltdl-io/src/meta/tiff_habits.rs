//! How a TIFF input was stored.

use std::collections::BTreeMap;

use super::tiff_value::Value;

/// What only another TIFF file can take over from a TIFF file.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct TiffHabits {
    /// GDAL metadata that has no place in `Metadata`.
    pub(crate) items: Vec<Item>,
    /// The tags that are copied as they are.
    pub(crate) tags: Vec<(u16, Value)>,
    /// Set if each band was a page.
    pub(crate) style: Option<Style>,
    pub(crate) is_rgb: bool,
    /// Whether the first sample after the colours is opacity.
    pub(crate) has_alpha: bool,
}

impl TiffHabits {
    pub(crate) fn subset(&mut self, bands: &[usize]) {
        self.is_rgb &= bands == [0, 1, 2];
        self.items = select(&self.items, bands);
    }

    /// Makes these, of the first of some images of one band each, the habits of the cube that the
    /// images form.
    pub(crate) fn join<'a>(&mut self, images: impl Iterator<Item = &'a Self>) {
        self.style = None;
        self.items = join(images.map(|image| &image.items[..]));
    }
}

/// The convention of a file with a page for each band, and what its description said that an output
/// should repeat.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Style {
    Plain,
    ImageJ { band_axis: &'static str, keys: Vec<(String, String)> },
    Ome { attributes: Vec<(String, String)> },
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

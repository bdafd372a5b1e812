//! A Zarr store as a product, by the conventions of xarray and of OME.

use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::container::{Array, Container, Dimension, PassedOver};
use crate::base::arrangement::Arrangement;
use crate::base::error::Result;
use crate::base::sample::from_half;
use crate::formats::hdf5::{Attribute, joined};
use crate::formats::zarr::{self, ChunkReader, Multiscale, Store};
use crate::meta::series::SeriesAxis;
use crate::storage::chunked;
use crate::storage::shelf::SharedShelf;
use crate::storage::source::{Halves, Source};

pub(super) const FILL_VALUE: &str = "_FillValue";
/// What OME's axis of channels is called. Its path within an array stands for their names.
const CHANNEL: &str = "channel";

/// In version 3, xarray spells the fill value of floats by the bytes of a double.
pub(super) fn spell_float(value: f64) -> String {
    STANDARD.encode(value.to_le_bytes())
}

fn spelled_float(text: &str) -> Option<f64> {
    STANDARD.decode(text).ok()?.try_into().ok().map(f64::from_le_bytes)
}

pub(super) struct ZarrStore {
    pub(super) store: Store,
    arrays: Vec<Array>,
    passed_over: Vec<PassedOver>,
    images: Vec<Multiscale>,
    shelf: SharedShelf,
}

impl ZarrStore {
    pub(super) fn open(path: &Path) -> Result<Self> {
        let store = Store::open(path)?;
        if store.nodes.get("").is_some_and(|root| root.is_array()) {
            store.array("")?;
        }
        Ok(Self::new(store))
    }

    pub(super) fn new(store: Store) -> Self {
        let (mut arrays, mut passed_over) = (Vec::new(), Vec::new());
        for (path, node) in store.nodes.iter().filter(|own| own.1.is_array()) {
            let could_be_cube = node.document["shape"].as_array().is_none_or(|all| all.len() > 2);
            match store.array(path) {
                Ok(own) => arrays.extend(own.sample_type().map(|sample_type| Array {
                    path: path.clone(),
                    dimensions: own.dimensions,
                    sample_type,
                    is_column_major: false,
                })),
                Err(cause) if could_be_cube => {
                    passed_over.push(PassedOver {
                        path: path.clone(),
                        why: cause.to_string(),
                        could_be_cube,
                    });
                }
                Err(_) => {}
            }
        }
        Self {
            images: Multiscale::all(&store),
            store,
            arrays,
            passed_over,
            shelf: SharedShelf::default(),
        }
    }

    /// OME's image that has a level at `path`.
    pub(super) fn image(&self, path: &str) -> Option<&Multiscale> {
        self.images.iter().find(|image| image.levels.iter().any(|level| level == path))
    }

    fn reader(&self, path: &str) -> Result<ChunkReader> {
        ChunkReader::new(self.store.array(path)?)
    }
}

impl Container for ZarrStore {
    fn arrays(&self) -> &[Array] {
        &self.arrays
    }

    fn passed_over(&self) -> &[PassedOver] {
        &self.passed_over
    }

    fn is_derived(&self, array: &Array) -> bool {
        let is_alone = self.images.iter().all(|image| image.is_labels);
        self.image(&array.path)
            .is_some_and(|image| image.levels[0] != array.path || image.is_labels && !is_alone)
    }

    fn dimensions(&self, array: &Array) -> Vec<Dimension> {
        let of_ome = |label: String| Dimension { scale: joined(&array.path, &label), label };
        let named = || {
            let names = self.store.nodes.get(&array.path)?.dimension_names()?.iter();
            Some(
                names
                    .map(|name| {
                        Dimension::in_group(array.group(), name.as_str().unwrap_or_default())
                    })
                    .collect(),
            )
        };
        let stated = self
            .image(&array.path)
            .map(|image| image.axis_names().into_iter().map(of_ome).collect());
        let fits = |all: &Vec<Dimension>| all.len() == array.dimensions.len();
        let all = stated.filter(fits).or_else(named).filter(fits);
        all.unwrap_or_else(|| vec![Dimension::default(); array.dimensions.len()])
    }

    fn series_axis(&self, array: &Array, axis: usize) -> Option<SeriesAxis> {
        self.image(&array.path)?.series_axis(&array.path, axis, array.dimensions[axis])
    }

    fn attribute(&self, path: &str, name: &str) -> Option<Attribute> {
        let node = self.store.nodes.get(path)?;
        let stated = node.attributes.get(name);
        if name != FILL_VALUE {
            return zarr::attribute(stated?);
        }
        // Only to xarray, and only in version 2, does the fill of absent chunks mark missing samples.
        let is_mark =
            node.version() == 2 && node.dimension_names().is_some() && self.image(path).is_none();
        let value = stated.or(is_mark.then(|| &node.document["fill_value"]))?;
        let spelled = value.as_str().and_then(spelled_float);
        spelled.map(|own| Attribute::Floats(vec![own])).or_else(|| zarr::attribute(value))
    }

    fn texts(&self, path: &str) -> Option<Vec<String>> {
        match path.strip_suffix(CHANNEL).and_then(|level| self.image(level.trim_end_matches('/'))) {
            Some(image) => image.channels.clone(),
            None => self.reader(path).ok()?.texts(),
        }
    }

    fn values(&self, array: &Array) -> Option<Vec<f64>> {
        let bytes = self.reader(&array.path).ok()?.bytes()?;
        if self.store.array(&array.path).ok()?.size == array.sample_type.size() {
            return Some(array.decode(&bytes));
        }
        Some(
            bytes
                .as_chunks()
                .0
                .iter()
                .map(|&half| from_half(u16::from_ne_bytes(half)).into())
                .collect(),
        )
    }

    fn source(&self, array: &Array, cube: Arrangement, _: bool) -> Result<Box<dyn Source>> {
        let is_half = self.store.array(&array.path)?.size < array.sample_type.size();
        let source = chunked::source(self.reader(&array.path)?, cube, self.shelf.clone())?;
        Ok(if is_half { Box::new(Halves(source)) } else { source })
    }
}

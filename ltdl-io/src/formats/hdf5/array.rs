//! A dataset, and boxes of its samples as bytes in the machine's order.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use rust_hdf5::format::messages::data_layout::DataLayoutMessage;
use rust_hdf5::{DatatypeMessage, Filter, H5Dataset, StorageLayout};

use super::file::{Hdf5, guarded, open_dataset};
use super::objects::Object;
use super::structure::Structure;
use super::{filters, index};
use crate::base::arrangement::Arrangement;
use crate::base::error::{Result, bail};
use crate::base::limits::{MAX_EMPTY_BYTES, byte_count, check_expansion};
use crate::base::sample::{SampleType, with_type};
use crate::storage::blocks::Grid;
use crate::storage::boxes::Boxed;
use crate::storage::chunked;
use crate::storage::shelf::SharedShelf;
use crate::storage::source::Source;

/// The most bytes of a list or a text that is read whole. Chosen: a coordinate of the longest side.
const MAX_LIST_BYTES: u64 = 128 << 20;
/// The chunks that are looked at to tell whether a dataset is mostly unwritten. Chosen.
const PROBES: u64 = 256;

pub(crate) struct Dataset {
    inner: H5Dataset,
    /// The slowest axis first.
    pub(crate) dimensions: Vec<usize>,
    /// `None` unless it holds real numbers. Half precision is read as single.
    pub(crate) sample_type: Option<SampleType>,
    /// Its pieces that are compressed whole, if it has any.
    pub(super) chunk: Option<Vec<usize>>,
    pub(super) filters: Vec<Filter>,
    pub(super) unpacked: SharedShelf,
    /// `None` if it is being written.
    place: Option<Place>,
}

struct Place {
    file: PathBuf,
    path: String,
    structure: Arc<Structure>,
    address: u64,
}

fn lengths(values: Vec<u64>) -> Vec<usize> {
    values.into_iter().map(|length| usize::try_from(length).unwrap_or(usize::MAX)).collect()
}

impl Dataset {
    pub(crate) fn open(file: &Hdf5, path: &str) -> Result<Self> {
        let path = file.objects.resolve(path).to_owned();
        let Some(&Object::Dataset { address, .. }) = file.objects.get(&path) else {
            bail!(Damaged, "the dataset {path:.200} is not in the file");
        };
        let this = Self::new(guarded(|| file.file.dataset(&path))?)?;
        let place =
            Place { file: file.path.clone(), path, structure: file.structure.clone(), address };
        Ok(Self { unpacked: file.unpacked.clone(), place: Some(place), ..this })
    }

    pub(crate) fn new(inner: H5Dataset) -> Result<Self> {
        let sample_type = match guarded(|| inner.datatype())? {
            DatatypeMessage::FixedPoint { size, signed, .. } => {
                SampleType::from_kind(if signed { 'i' } else { 'u' }, size as usize)
            }
            DatatypeMessage::FloatingPoint { size, .. } => {
                SampleType::from_kind('f', size.max(4) as usize)
            }
            _ => None,
        };
        let dimensions = lengths(guarded(|| inner.shape())?);
        let chunk = inner.chunk_dims().map(lengths);
        if chunk.as_ref().is_some_and(|own| own.len() != dimensions.len() || own.contains(&0)) {
            bail!(Damaged, "the chunks of an HDF5 dataset do not match its shape");
        }
        let filters = guarded(|| inner.filters()).unwrap_or_default();
        let unpacked = Arc::default();
        Ok(Self { inner, dimensions, sample_type, chunk, filters, unpacked, place: None })
    }

    /// `has_no_data` says whether it has a value for missing samples.
    pub(crate) fn source(self, cube: Arrangement, has_no_data: bool) -> Result<Box<dyn Source>> {
        self.check(has_no_data)?;
        let shelf = self.unpacked.clone();
        chunked::source(self, cube, shelf)
    }

    /// How many chunks it has once all are written.
    pub(super) fn chunks(&self) -> u64 {
        let Some(chunk) = &self.chunk else { return 0 };
        let grid = self.dimensions.iter().zip(chunk).map(|(all, &own)| all.div_ceil(own) as u64);
        grid.fold(1, u64::saturating_mul)
    }

    pub(super) fn size(&self) -> usize {
        self.sample_type.map_or(self.inner.element_size(), SampleType::size)
    }

    pub(super) fn is_half_precision(&self) -> bool {
        self.inner.element_size() < self.size()
    }

    /// Refuses samples that lie in other files, bombs, and an index of chunks that cannot be right.
    pub(super) fn check(&self, has_no_data: bool) -> Result<()> {
        let Some(Place { structure, address, .. }) = &self.place else { return Ok(()) };
        if guarded(|| self.inner.storage_layout())? == StorageLayout::Virtual
            || !guarded(|| self.inner.external_files())?.is_empty()
        {
            bail!(Unsupported, "its samples lie in other files; gather them with h5repack");
        }
        self.check_size(has_no_data, structure.length)?;
        if let Ok(DataLayoutMessage::ChunkedV3 { chunk_dims, b_tree_address }) =
            guarded(|| Ok(structure.layout(*address)?))
        {
            let (limits, filters) = (guarded(|| self.inner.max_shape())?, self.filters.len());
            guarded(|| Ok(index::check(structure, b_tree_address, &chunk_dims, &limits, filters)?))
                .map_err(|cause| cause.about("the index of its chunks"))?;
        }
        Ok(())
    }

    /// A value for missing data excuses what is highly compressed, and chunks that were never
    /// written count for nothing.
    fn check_size(&self, has_no_data: bool, file_length: u64) -> Result<()> {
        let bytes = byte_count(&self.dimensions, self.size())?;
        let Some(chunk) = &self.chunk else { return check_expansion(bytes, file_length) };
        let chunk_bytes = byte_count(chunk, self.size())?;
        check_expansion(chunk_bytes, file_length)?;
        let suspect = check_expansion(bytes, file_length);
        if suspect.is_ok() || bytes > MAX_EMPTY_BYTES {
            return suspect;
        }
        let is_written = |probe: &u64| {
            let mut random = fastrand::Rng::with_seed(*probe);
            let grid = self.dimensions.iter().zip(chunk);
            let at: Vec<u64> =
                grid.map(|(&all, &own)| random.u64(..all.div_ceil(own) as u64)).collect();
            guarded(|| self.inner.read_chunk_raw_at(&at)).is_ok()
        };
        let written = if has_no_data { 0 } else { (0..PROBES).filter(is_written).count() as u64 };
        check_expansion(bytes / PROBES * written, file_length)
    }

    pub(super) fn write(&self, part: &[Range<usize>], bytes: &[u8]) -> Result<()> {
        let (starts, counts) = extent(part);
        with_type!(self.numeric()?, T => {
            let values: Vec<T> = bytes.as_chunks().0.iter().map(|&x| T::from_ne_bytes(x)).collect();
            guarded(|| self.inner.write_slice(&starts, &counts, &values))
        })
    }

    pub(super) fn flush(&self) -> Result<()> {
        if self.chunk.is_some() { guarded(|| self.inner.flush()) } else { Ok(()) }
    }

    fn numeric(&self) -> Result<SampleType> {
        match self.sample_type {
            Some(sample_type) => Ok(sample_type),
            None => bail!(Unsupported, "it is not an array of real numbers"),
        }
    }

    fn check_list(&self) -> Result<()> {
        if byte_count(&self.dimensions, self.size())? > MAX_LIST_BYTES {
            bail!(TooLarge, "a list may have at most {} MiB", MAX_LIST_BYTES >> 20);
        }
        self.check(false)
    }

    /// All samples of a small one.
    pub(crate) fn bytes(&self) -> Result<Vec<u8>> {
        self.check_list()?;
        self.read(&self.dimensions.iter().map(|&length| 0..length).collect::<Vec<_>>())
    }

    pub(crate) fn texts(&self) -> Result<Vec<String>> {
        self.check_list()?;
        guarded(|| self.inner.read_strings_lossy())
    }
}

impl Boxed for Dataset {
    fn grid(&self) -> Grid<'_> {
        Grid { dimensions: &self.dimensions, chunk: self.chunk.as_deref(), size: self.size() }
    }

    fn read(&self, part: &[Range<usize>]) -> Result<Vec<u8>> {
        let (starts, counts) = extent(part);
        // A handle keeps every node of the index that it has seen, so none is used twice.
        let place = self.place.as_ref().filter(|_| self.chunk.is_some());
        let fresh = place.map(|at| guarded(|| open_dataset(&at.file, &at.path))).transpose()?;
        let inner = fresh.as_ref().unwrap_or(&self.inner);
        with_type!(self.numeric()?, T => {
            let values = guarded(|| inner.read_numeric_slice_as::<T>(&starts, &counts))
                .map_err(|cause| filters::lacking(&self.filters).unwrap_or(cause))?;
            let samples: Vec<_> = values.into_iter().map(T::to_ne_bytes).collect();
            Ok(samples.into_flattened())
        })
    }
}

fn extent(part: &[Range<usize>]) -> (Vec<u64>, Vec<u64>) {
    part.iter().map(|range| (range.start as u64, range.len() as u64)).unzip()
}

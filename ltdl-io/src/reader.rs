//! Reads windows of the selected part of a file.

use std::path::{Path, PathBuf};

use ndarray::{Array3, ArrayViewMut3, s};

use crate::base::error::{InFile, Result, bail, printable};
use crate::base::format::Format;
use crate::base::limits::{by, byte_count, check_frame};
use crate::base::options::{ReadOptions, Window};
use crate::base::sample::SampleType;
use crate::formats::enmap;
use crate::meta::description::Description;
use crate::meta::envi_value::numbers;
use crate::meta::extra_keys::NO_DATA_VALUES;
use crate::meta::metadata::Metadata;
use crate::storage::source::Source;
use crate::{missing, opening};

/// The largest cube that is read through merely to describe it. Chosen.
const SURVEYED_BYTES: u64 = 64 << 20;

/// An opened cube, or a series of them, of which one frame is selected.
pub struct Reader {
    pub(crate) path: PathBuf,
    pub(crate) options: ReadOptions,
    /// The shape before anything was selected.
    pub(crate) whole: [usize; 3],
    description: Description,
    source: Box<dyn Source>,
    /// The selected bands, and the first selected pixel, in the file's numbering.
    bands: Vec<usize>,
    origin: [usize; 2],
    frame: usize,
    buffer: Vec<u8>,
}

/// Opens a file, or a folder of band images. An ENVI image may be named by its header or its data
/// file, and an EnMAP product by its metadata or its image.
pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Reader> {
    let path = path.as_ref();
    match enmap::image_of(path, options.variable.as_deref()).in_file(path)? {
        Some(image) => open(image, &ReadOptions { variable: None, ..options.clone() }),
        None => Reader::open(path, options).in_file(path),
    }
}

impl Reader {
    fn open(path: &Path, options: &ReadOptions) -> Result<Self> {
        let (mut description, mut source) = opening::open(path, options)?;
        let Description { shape, sample_type, format, metadata, warnings, .. } = &mut description;
        if options.shape.is_some_and(|given| [given.rows, given.columns] != shape[..2]) {
            bail!(
                Usage,
                "--shape does not match the file, which is {} (rows x columns x bands)",
                by(shape)
            );
        }
        let has_variables = format.has_variables();
        let is_array = has_variables || matches!(format, Format::Npy | Format::Tiff);
        for (flag, is_idle) in [
            ("--variable", options.variable.is_some() && !has_variables),
            ("--layout", options.layout.is_some() && !is_array),
            ("--index", options.index.is_some() && !is_array),
        ] {
            if is_idle {
                warnings.push(format!(
                    "{flag} is ignored: it does not apply to this format ({format})"
                ));
            }
        }
        if let Some(value) = metadata.no_data {
            // Headers print the value with few digits or too many, so it may differ from the
            // samples it marks.
            let nearest = sample_type.nearest(value);
            metadata.no_data = (sample_type.is_float() || nearest == value).then_some(nearest);
            if metadata.no_data.is_none() {
                warnings.push(format!(
                    "the no-data value {value} is ignored: no {sample_type} sample can have it"
                ));
            }
        }

        let window = options.window.clone().unwrap_or(Window::whole(*shape));
        window.check_inside(*shape)?;
        let bands = options
            .bands
            .as_ref()
            .map_or_else(|| Ok((0..shape[2]).collect()), |b| b.indices(shape[2]))?;
        let selected = [window.rows.len(), window.columns.len(), bands.len()];
        let bytes = byte_count(&selected, sample_type.size() * metadata.frames())?;
        let is_scanned = !options.is_survey || bytes <= SURVEYED_BYTES;
        missing::settle_range(&mut description, &mut *source)?;
        if is_scanned {
            missing::find_unwritten(&mut description, &mut *source, &window, &bands)?;
        }
        description.metadata.subset(&bands, description.shape[2], window.origin());
        let whole = std::mem::replace(&mut description.shape, selected);
        description.warnings.iter_mut().for_each(|warning| *warning = printable(warning));
        Ok(Self {
            path: path.to_owned(),
            options: options.clone(),
            whole,
            description,
            source,
            bands,
            origin: window.origin(),
            frame: 0,
            buffer: Vec::new(),
        })
    }

    /// The format, files, warnings and all else that is known about the cube.
    pub fn description(&self) -> &Description {
        &self.description
    }

    /// Rows, columns and bands of the selection.
    pub fn shape(&self) -> [usize; 3] {
        self.description.shape
    }

    /// How many cubes there are: 1, unless it is a series.
    pub fn frames(&self) -> usize {
        self.metadata().frames()
    }

    /// The frame that is read, from 0.
    pub fn frame(&self) -> usize {
        self.frame
    }

    /// Makes later reads give this frame.
    pub fn select_frame(&mut self, frame: usize) -> Result<()> {
        check_frame(frame, self.frames()).in_file(&self.path)?;
        self.frame = frame;
        Ok(())
    }

    /// The type of the samples.
    pub fn sample_type(&self) -> SampleType {
        self.description.sample_type
    }

    /// The metadata of the selection.
    pub fn metadata(&self) -> &Metadata {
        &self.description.metadata
    }

    /// Fills `into` with all selected bands of the window that starts at `origin` (row, column) of
    /// the selection.
    ///
    /// Values come as stored: no scale factor is applied, and no-data keeps its value. `into` may
    /// have any strides.
    pub fn read(&mut self, origin: [usize; 2], into: ArrayViewMut3<'_, f64>) -> Result<()> {
        self.read_as(origin, into, SampleType::F64, SampleType::decode)
    }

    /// [`read`](Self::read) in single precision, which is exact if the type
    /// [fits](SampleType::fits_single).
    pub fn read_single(&mut self, origin: [usize; 2], into: ArrayViewMut3<'_, f32>) -> Result<()> {
        self.read_as(origin, into, SampleType::F32, SampleType::decode_single)
    }

    /// Samples that are stored as the `wanted` type go straight to their place.
    fn read_as<T: bytemuck::Pod>(
        &mut self,
        origin: [usize; 2],
        mut into: ArrayViewMut3<'_, T>,
        wanted: SampleType,
        decode: fn(SampleType, &[u8], &mut [T]),
    ) -> Result<()> {
        let (rows, columns, bands) = into.dim();
        Window::at(origin, rows, columns).check_inside(self.shape()).in_file(&self.path)?;
        if bands != self.bands.len() {
            bail!(
                Usage,
                "the array to fill has {bands} bands, but the cube has {}",
                self.bands.len()
            );
        }
        let sample_type = self.sample_type();
        let mut spectrum = vec![T::zeroed(); bands];
        for piece in Window::at([0, 0], rows, columns).pieces(self.piece_pixels()) {
            let first = [origin[0] + piece.rows.start, origin[1] + piece.columns.start];
            let window = Window::at(first, piece.rows.len(), piece.columns.len());
            let mut target = into.slice_mut(s![piece.rows, piece.columns, ..]);
            if let Some(values) = target.as_slice_mut() {
                match sample_type == wanted {
                    true => self.fill(&window, bytemuck::cast_slice_mut(values))?,
                    false => decode(sample_type, self.read_bytes(&window)?, values),
                }
                continue;
            }
            let bytes = self.read_bytes(&window)?;
            for (pixel, bytes) in
                target.rows_mut().into_iter().zip(bytes.chunks(bands * sample_type.size()))
            {
                decode(sample_type, bytes, &mut spectrum);
                pixel.into_iter().zip(&spectrum).for_each(|(target, value)| *target = *value);
            }
        }
        Ok(())
    }

    /// The memory that it takes to decode one chunk of the file.
    pub fn memory(&self) -> u64 {
        self.source.memory()
    }

    /// Whether a mask, an alpha band, GDAL's `NODATA_VALUES` or a valid range may mark samples as
    /// missing.
    pub fn has_mask(&self) -> bool {
        let metadata = self.metadata();
        metadata.habits.tiff.mask.is_some()
            || metadata.alpha_band().is_some()
            || metadata.habits.validity.is_some()
            || metadata.extra.contains_key(NO_DATA_VALUES)
    }

    /// Sets those samples to NaN in a `window` that was [read](Self::read) at `origin`.
    pub fn blank_masked(&self, origin: [usize; 2], mut window: ArrayViewMut3<'_, f64>) {
        let metadata = self.metadata();
        let marks =
            metadata.extra.get(NO_DATA_VALUES).and_then(|text| numbers(text)).unwrap_or_default();
        let marks: Vec<f64> = marks.iter().map(|&mark| self.sample_type().nearest(mark)).collect();
        for (row, mut line) in (origin[0]..).zip(window.outer_iter_mut()) {
            for (column, mut pixel) in (origin[1]..).zip(line.rows_mut()) {
                let is_masked = metadata
                    .habits
                    .tiff
                    .mask
                    .as_ref()
                    .is_some_and(|mask| !mask.is_valid(row, column));
                let is_clear = metadata.alpha_band().is_some_and(|band| pixel[band] == 0.0);
                if is_masked || is_clear || pixel.iter().eq(&marks) {
                    pixel.fill(f64::NAN);
                }
            }
        }
        if let Some(validity) = &metadata.habits.validity {
            window.mapv_inplace(|x| {
                if validity.admits(x) || Some(x) == metadata.no_data { x } else { f64::NAN }
            });
        }
    }

    /// Reads the whole selection of one frame.
    pub fn read_all(&mut self) -> Result<Array3<f64>> {
        let bytes = byte_count(&self.shape(), size_of::<f64>())?;
        if !usize::try_from(bytes)
            .is_ok_and(|bytes| Vec::<u8>::new().try_reserve_exact(bytes).is_ok())
        {
            bail!(
                TooLarge,
                "{}: not enough memory for the whole cube ({bytes} bytes)",
                self.path.display()
            );
        }
        let mut cube = Array3::zeros(self.shape());
        self.read([0, 0], cube.view_mut())?;
        Ok(cube)
    }

    pub(crate) fn piece_pixels(&self) -> usize {
        (self.source.piece_bytes() / (self.bands.len() * self.sample_type().size())).min(1 << 20)
    }

    /// The bytes of a window of the selection, as [`Source::read`] gives them.
    pub(crate) fn read_bytes(&mut self, window: &Window) -> Result<&mut [u8]> {
        let mut bytes = std::mem::take(&mut self.buffer);
        bytes.resize(window.pixels() * self.bands.len() * self.sample_type().size(), 0);
        self.fill(window, &mut bytes)?;
        self.buffer = bytes;
        Ok(&mut self.buffer)
    }

    fn fill(&mut self, window: &Window, bytes: &mut [u8]) -> Result<()> {
        let is_last = window.rows.end == self.shape()[0];
        let first = [self.origin[0] + window.rows.start, self.origin[1] + window.columns.start];
        let window =
            Window::at(first, window.rows.len(), window.columns.len()).in_frame(self.frame);
        self.source.read(&window, &self.bands, bytes).in_file(&self.path)?;
        if is_last {
            self.source.verify().in_file(&self.path)?;
        }
        Ok(())
    }
}

impl std::fmt::Debug for Reader {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Reader").field("description", &self.description).finish_non_exhaustive()
    }
}

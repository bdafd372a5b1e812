//! Writes a cube, window by window, in any format.

use std::path::{Path, PathBuf};

use ndarray::{ArrayView3, ArrayViewMut3, s};

use crate::base::error::{InFile, Result, bail, printable};
use crate::base::format::Format;
use crate::base::limits::{by, check_frame, check_shape};
use crate::base::options::Window;
use crate::base::sample::{Encoder, SampleType};
use crate::detect;
use crate::formats::{envi, fits, folder, mat, npy, png, product, sidecars, tiff, zarr};
use crate::meta::metadata::Metadata;
use crate::reader::Reader;
use crate::storage::sink::{Request, Sink};
use crate::storage::source::Source;
use crate::storage::staging::{Staging, parent};

/// About how much is converted and written at a time. Chosen.
const PIECE_BYTES: usize = 4 << 20;

/// An output in the making. Dropping it before [`finish`](Self::finish) leaves no trace.
pub struct Writer {
    request: Request,
    format: Format,
    sink: Sink,
    staging: Staging,
    encoder: Encoder,
    frame: usize,
    /// For each frame that has been begun, how many columns of each row have been written.
    filled: Vec<Vec<u32>>,
    warnings: Vec<String>,
    buffer: Vec<u8>,
}

/// Starts an output of `shape` (rows, columns, bands). Any earlier output stays until
/// [`Writer::finish`]. If the metadata has a series, that is the shape of each frame.
///
/// The extension chooses the format. An existing folder, a name that ends in `/`, or one without an
/// extension gets band images: PNG for `uint8` and `uint16`, TIFF otherwise. The exception is
/// metadata read from an ENVI data file without an extension, which keeps ENVI for such a name.
///
/// This fails at once if the place is not writable, the disk has no room, or the format cannot hold
/// the cube.
pub fn create(
    path: impl AsRef<Path>,
    shape: [usize; 3],
    sample_type: SampleType,
    metadata: &Metadata,
) -> Result<Writer> {
    let request =
        Request { path: path.as_ref().to_owned(), shape, sample_type, metadata: metadata.clone() };
    Writer::create(request).in_file(path.as_ref())
}

/// The existing files that [`create`], given the same arguments, would replace or remove when
/// finished.
pub fn replaced_files(
    path: impl AsRef<Path>,
    shape: [usize; 3],
    sample_type: SampleType,
    metadata: &Metadata,
) -> Result<Vec<PathBuf>> {
    let path = path.as_ref();
    let request = Request { path: path.to_owned(), shape, sample_type, metadata: metadata.clone() };
    check_shape(shape).in_file(path)?;
    touched_files(&request, detect::output_format(path, metadata).in_file(path)?)
        .map(|[own, stale]| own.into_iter().chain(stale).filter(|file| file.exists()).collect())
        .in_file(path)
}

/// The files of an output, and the sidecars of an earlier one.
fn touched_files(request: &Request, format: Format) -> Result<[Vec<PathBuf>; 2]> {
    let own = match format {
        Format::Folder => folder::touched_files(request)?,
        Format::Envi => envi::touched_files(&request.path),
        Format::Zarr => return Ok([earlier_store(&request.path)?, Vec::new()]),
        _ => vec![request.path.clone()],
    };
    let stale = own.iter().flat_map(|file| sidecars::stale(file, format)).collect();
    Ok([own, stale])
}

/// The files of the store that an output replaces. Any other folder is refused unless it is empty.
fn earlier_store(path: &Path) -> Result<Vec<PathBuf>> {
    let files = if path.exists() { zarr::files(path, &[])? } else { Vec::new() };
    if !files.is_empty() && !zarr::is_store(path) {
        bail!(Usage, "this exists and is no Zarr store, so it is not replaced");
    }
    Ok(files)
}

/// Copies all frames that `reader` selects into `writer`, which must have the same shape, in bounded
/// memory.
///
/// Where the sample types are the same every bit is kept, also of 64-bit integers. `progress` gets
/// the fraction done, and returns `false` to cancel.
pub fn copy(
    reader: &mut Reader,
    writer: &mut Writer,
    mut progress: impl FnMut(f64) -> bool,
) -> Result<()> {
    let shape = reader.shape();
    let from = reader.sample_type();
    if shape != writer.request.shape {
        bail!(
            Usage,
            "cannot copy a cube of {} into one of {}",
            by(&shape),
            by(&writer.request.shape)
        );
    }
    let frames = reader.frames();
    if frames != writer.frames() {
        bail!(Usage, "cannot copy {frames} frames into {}", writer.frames());
    }
    let is_verbatim = from == writer.sample_type();
    let mut values = Vec::new();
    let pixels = reader.piece_pixels().max(PIECE_BYTES / (shape[2] * from.size())).min(1 << 20);
    for piece in Window::whole(shape).frames(frames).flat_map(|frame| frame.pieces(pixels)) {
        reader.select_frame(piece.frame)?;
        writer.select_frame(piece.frame)?;
        let done = piece.frame as f64 + piece.rows.start as f64 / shape[0] as f64;
        if !progress(done / frames as f64) {
            bail!(Cancelled, "cancelled");
        }
        let bytes = reader.read_bytes(&piece)?;
        if is_verbatim {
            writer.write_bytes(&piece, bytes)?;
        } else {
            values.resize(bytes.len() / from.size(), 0.0);
            from.decode(bytes, &mut values);
            writer.write_values(&piece, &values, None)?;
        }
    }
    Ok(())
}

impl Writer {
    fn create(mut request: Request) -> Result<Self> {
        check_shape(request.shape)?;
        request.metadata.check(request.shape[2])?;
        let format = detect::output_format(&request.path, &request.metadata)?;
        let frames = request.metadata.frames();
        if frames == 1 {
            request.metadata.series = None;
        } else if !format.holds_series() {
            bail!(
                Unsupported,
                "this format ({format}) cannot hold a series of {frames} cubes; use .tif, .nc, .h5, \
                 .zarr, .fits, .mat or .npy, or choose one with --index 1 to {frames}"
            );
        }
        request.bytes()?;
        let mut warnings = Vec::new();
        if (format, request.sample_type) == (Format::Envi, SampleType::I8) {
            warnings.push("ENVI has no int8 type, so the samples are written as int16".to_owned());
            request.sample_type = SampleType::I16;
        }
        // In a copy of a NetCDF file, no sample may round to the default fill value either.
        let Metadata { no_data, habits, .. } = &request.metadata;
        let is_like_input =
            habits.origin.as_ref().is_some_and(|own| own.sample_type == request.sample_type);
        let default_fill = habits.default_fill.filter(|_| is_like_input && format.is_container());
        let encoder = Encoder::new(request.sample_type, no_data.or(default_fill));
        if let (Some(given), Some(stored)) = (request.metadata.no_data, encoder.stored_no_data()) {
            if given != stored && !request.sample_type.is_float() {
                warnings.push(format!(
                    "the no-data value {given} becomes {stored} in {}",
                    request.sample_type
                ));
            }
            request.metadata.no_data = Some(stored);
        }
        let mut staging = match format {
            Format::Folder => Staging::for_folder(&request.path)?,
            _ => Staging::new(parent(&request.path))?,
        };
        let sink = match format {
            Format::Npy => npy::create(&request, &mut staging, &mut warnings)?,
            Format::Png => png::create(&request, &mut staging, &mut warnings)?,
            Format::Folder => folder::create(&request, &mut staging, &mut warnings)?,
            Format::Envi => envi::create(&request, &mut staging, &mut warnings)?,
            Format::Tiff => tiff::create(&request, &mut staging, &mut warnings)?,
            Format::Fits => fits::create(&request, &mut staging, &mut warnings)?,
            Format::Mat => mat::create(&request, &mut staging, &mut warnings)?,
            Format::Hdf5 | Format::NetCdf | Format::Npz | Format::Zarr => {
                product::create(&request, format, &mut staging, &mut warnings)?
            }
        };
        let [_, stale] = touched_files(&request, format)?;
        stale.into_iter().for_each(|path| staging.remove(path));
        warnings.extend(request.metadata.habits.loss_warning(format));
        let warnings = warnings.iter().map(|warning| printable(warning)).collect();
        let (filled, buffer) = (vec![Vec::new(); frames], Vec::new());
        Ok(Self { request, format, sink, staging, encoder, frame: 0, filled, warnings, buffer })
    }

    /// The type being written: the one asked for, except that ENVI widens `int8` to `int16`.
    pub fn sample_type(&self) -> SampleType {
        self.request.sample_type
    }

    /// The memory that [`finish`](Self::finish) takes, for formats that are encoded at the end.
    pub fn memory(&self) -> u64 {
        self.sink.memory
    }

    /// Rows, columns and bands.
    pub fn shape(&self) -> [usize; 3] {
        self.request.shape
    }

    /// How many cubes there are: 1, unless it is a series.
    pub fn frames(&self) -> usize {
        self.filled.len()
    }

    /// Makes later writes and reads go to this frame, counted from 0. Frames may come in any order.
    pub fn select_frame(&mut self, frame: usize) -> Result<()> {
        check_frame(frame, self.frames()).in_file(&self.request.path)?;
        self.frame = frame;
        Ok(())
    }

    /// Whether the format has a place for the provenance.
    pub fn holds_provenance(&self) -> bool {
        self.format != Format::Npy
    }

    /// Adds what is known last to the provenance that it was created with, in which text of the
    /// same length stood for the checksum.
    pub fn complete_provenance(&mut self, input_sha256: &str, verdict: &str) {
        if let Some(own) = &mut self.request.metadata.provenance {
            (own.input_sha256, own.verdict) = (input_sha256.into(), verdict.into());
        }
    }

    /// Reads back all bands of a window that has been written, as it is stored.
    pub fn read(&mut self, origin: [usize; 2], mut into: ArrayViewMut3<'_, f64>) -> Result<()> {
        let Request { ref path, shape, sample_type, .. } = self.request;
        let (rows, columns, _) = into.dim();
        let window = Window::at(origin, rows, columns).in_frame(self.frame);
        window.check_inside(shape).in_file(path)?;
        let Some(values) = into.as_slice_mut().filter(|all| all.len() == rows * columns * shape[2])
        else {
            bail!(Usage, "the array to fill must have all bands, in standard layout");
        };
        self.buffer.resize(values.len() * sample_type.size(), 0);
        let bands: Vec<usize> = (0..shape[2]).collect();
        self.sink.samples.read(&window, &bands, &mut self.buffer).in_file(path)?;
        sample_type.decode(&self.buffer, values);
        Ok(())
    }

    /// What the format cannot hold, for the user to see.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Writes all bands of the window that starts at `origin` (row, column). Within each row,
    /// windows must come from left to right, as they do when tiles are walked in reading order.
    /// `values` may have any strides.
    ///
    /// Integer types are rounded (ties to even) and saturated. NaN becomes the no-data value, or 0
    /// without one, and a valid value that would round to the no-data value gets its neighbour.
    pub fn write(&mut self, origin: [usize; 2], values: ArrayView3<'_, f64>) -> Result<()> {
        self.write_over(origin, values, None)
    }

    /// [`write`](Self::write), in which a sample that has the value of the `input`'s gets its bits
    /// too. That keeps 64-bit integers, which have more digits than `values`.
    pub fn write_over(
        &mut self,
        origin: [usize; 2],
        values: ArrayView3<'_, f64>,
        input: Option<&mut Reader>,
    ) -> Result<()> {
        let mut input = input.filter(|own| own.sample_type() == self.sample_type());
        for (window, part) in self.pieces(origin, values)? {
            let part = part.as_standard_layout();
            let part = part.as_slice().expect("the standard layout is contiguous");
            let given = input.as_mut().map(|input| input.read_bytes(&window)).transpose()?;
            self.write_values(&window, part, given.as_deref())?;
        }
        Ok(())
    }

    /// [`write`](Self::write) from single precision, which is quicker if that is what is stored.
    pub fn write_single(&mut self, origin: [usize; 2], values: ArrayView3<'_, f32>) -> Result<()> {
        for (window, part) in self.pieces(origin, values)? {
            if self.sample_type() != SampleType::F32 {
                self.write(window.origin(), part.mapv(f64::from).view())?;
                continue;
            }
            let part = part.as_standard_layout();
            let part = part.as_slice().expect("the standard layout is contiguous");
            self.write_bytes(&window, bytemuck::cast_slice(part))?;
        }
        Ok(())
    }

    /// The parts of `values` that are written at a time, each with its place in the cube.
    fn pieces<'a, T>(
        &self,
        origin: [usize; 2],
        values: ArrayView3<'a, T>,
    ) -> Result<Vec<(Window, ArrayView3<'a, T>)>> {
        let (rows, columns, bands) = values.dim();
        Window::at(origin, rows, columns)
            .check_inside(self.request.shape)
            .in_file(&self.request.path)?;
        if bands != self.request.shape[2] {
            bail!(
                Usage,
                "the array to write has {bands} bands, but the cube has {}",
                self.request.shape[2]
            );
        }
        let pixels = PIECE_BYTES / (bands * self.sample_type().size().max(4));
        let part = |piece: Window| {
            let first = [origin[0] + piece.rows.start, origin[1] + piece.columns.start];
            let window = Window::at(first, piece.rows.len(), piece.columns.len());
            (window, values.slice_move(s![piece.rows, piece.columns, ..]))
        };
        Ok(Window::at([0, 0], rows, columns).pieces(pixels).map(part).collect())
    }

    /// Makes the output appear, replacing any earlier one. Returns warnings about values that did
    /// not fit the type.
    pub fn finish(self) -> Result<Vec<String>> {
        self.finish_unless(|| false)
    }

    /// [`finish`](Self::finish), which leaves any earlier output as it was once `is_cancelled`.
    pub fn finish_unless(self, is_cancelled: impl Fn() -> bool) -> Result<Vec<String>> {
        let go_on = || if is_cancelled() { bail!(Cancelled, "cancelled") } else { Ok(()) };
        let Self {
            request: Request { path, shape, sample_type, metadata },
            mut sink,
            mut staging,
            encoder,
            filled,
            ..
        } = self;
        for (frame, rows) in filled.iter().enumerate() {
            let is_short = |&row: &usize| rows.get(row).is_none_or(|&own| own != shape[1] as u32);
            if let Some(row) = (0..shape[0]).find(is_short) {
                let of = if filled.len() > 1 {
                    format!(" of frame {}", frame + 1)
                } else {
                    String::new()
                };
                bail!(Usage, "{}: row {}{of} was not written in full", path.display(), row + 1);
            }
        }
        if let Some(encode) = sink.encode {
            let record = metadata.provenance.as_ref();
            encode(&mut sink.samples, &mut staging, &go_on, record).in_file(&path)?;
        }
        drop(sink.samples);
        staging.commit(go_on).in_file(&path)?;
        let mut warnings = Vec::new();
        if encoder.saturated > 0 {
            warnings.push(format!(
                "{} values outside the range of {sample_type} were saturated",
                encoder.saturated
            ));
        }
        if encoder.nans > 0 {
            warnings.push(format!(
                "{} NaN values were written as 0, since {sample_type} has no NaN",
                encoder.nans
            ));
        }
        Ok(warnings)
    }

    fn write_values(
        &mut self,
        window: &Window,
        values: &[f64],
        given: Option<&[u8]>,
    ) -> Result<()> {
        let mut bytes = std::mem::take(&mut self.buffer);
        bytes.resize(values.len() * self.sample_type().size(), 0);
        self.encoder.encode(values, &mut bytes);
        let (sample_type, mut old) = (self.sample_type(), [0.0]);
        let samples = bytes.chunks_exact_mut(sample_type.size()).zip(values);
        for (given, (sample, value)) in
            given.unwrap_or_default().chunks_exact(sample_type.size()).zip(samples)
        {
            sample_type.decode(given, &mut old);
            if old[0] == *value {
                sample.copy_from_slice(given);
            }
        }
        self.write_bytes(window, &bytes)?;
        self.buffer = bytes;
        Ok(())
    }

    fn write_bytes(&mut self, window: &Window, pixels: &[u8]) -> Result<()> {
        self.filled[self.frame].resize(self.request.shape[0], 0);
        let filled = &mut self.filled[self.frame][window.rows.clone()];
        if filled.iter().any(|&columns| columns < window.columns.start as u32) {
            bail!(Usage, "the windows of a row must be written from left to right");
        }
        let window = window.clone().in_frame(self.frame);
        self.sink.samples.write(&window, pixels).in_file(&self.request.path)?;
        filled.iter_mut().for_each(|columns| *columns = (*columns).max(window.columns.end as u32));
        Ok(())
    }
}

impl std::fmt::Debug for Writer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Writer")
            .field("path", &self.request.path)
            .field("format", &self.format)
            .finish_non_exhaustive()
    }
}

//! What a format gives the reader.

use ndarray::{Array3, aview1};

use crate::base::error::Result;
use crate::base::options::Window;
use crate::base::sample::{SampleType, from_half};
use crate::meta::description::Description;

/// What the module of each format returns.
pub(crate) type Opened = (Description, Box<dyn Source>);

/// The samples of an opened file.
pub(crate) trait Source: Send {
    /// Fills `pixels` with the window's samples in `[row, column, band]` order and the machine's
    /// byte order.
    fn read(&mut self, window: &Window, bands: &[usize], pixels: &mut [u8]) -> Result<()>;

    /// Checks the checksums of the chunks that were read only in part.
    fn verify(&mut self) -> Result<()> {
        Ok(())
    }

    /// How much to ask for at once.
    fn piece_bytes(&self) -> usize {
        4 << 20
    }

    /// The memory that it takes to decode one chunk of the file.
    fn memory(&self) -> u64 {
        0
    }
}

/// The samples of a window, pixel by pixel.
pub(crate) fn read_values(
    source: &mut dyn Source,
    sample_type: SampleType,
    window: &Window,
    bands: &[usize],
) -> Result<Vec<f64>> {
    let mut values = vec![0.0; window.pixels() * bands.len()];
    let mut bytes = vec![0; values.len() * sample_type.size()];
    source.read(window, bands, &mut bytes)?;
    sample_type.decode(&bytes, &mut values);
    Ok(values)
}

/// The samples at these rising rows, columns and bands.
pub(crate) fn gather(
    source: &mut dyn Source,
    sample_type: SampleType,
    [rows, columns, bands]: &[Vec<usize>; 3],
) -> Result<Array3<f64>> {
    let mut values = Array3::zeros([rows.len(), columns.len(), bands.len()]);
    let width = columns[columns.len() - 1] + 1 - columns[0];
    for (&row, mut values) in rows.iter().zip(values.outer_iter_mut()) {
        let line =
            read_values(source, sample_type, &Window::at([row, columns[0]], 1, width), bands)?;
        for (column, mut spectrum) in columns.iter().zip(values.rows_mut()) {
            spectrum.assign(&aview1(&line[(column - columns[0]) * bands.len()..][..bands.len()]));
        }
    }
    Ok(values)
}

/// Gives `go_on` all samples of a window in so many `frames`, a piece at a time, until it returns `false`.
pub(crate) fn scan(
    source: &mut dyn Source,
    sample_type: SampleType,
    window: &Window,
    frames: usize,
    bands: &[usize],
    mut go_on: impl FnMut(&[f64]) -> Result<bool>,
) -> Result<()> {
    let pixels = source.piece_bytes() / (bands.len() * size_of::<f64>());
    for piece in window.clone().frames(frames).flat_map(|frame| frame.pieces(pixels)) {
        if !go_on(&read_values(source, sample_type, &piece, bands)?)? {
            break;
        }
    }
    Ok(())
}

/// Presents half-precision samples as `f32`.
pub(crate) struct Halves(pub(crate) Box<dyn Source>);

impl Source for Halves {
    fn read(&mut self, window: &Window, bands: &[usize], pixels: &mut [u8]) -> Result<()> {
        let mut halves = vec![0; pixels.len() / 2];
        self.0.read(window, bands, &mut halves)?;
        for (single, half) in pixels.as_chunks_mut().0.iter_mut().zip(halves.as_chunks().0) {
            *single = from_half(u16::from_ne_bytes(*half)).to_ne_bytes();
        }
        Ok(())
    }

    fn memory(&self) -> u64 {
        self.0.memory()
    }
}

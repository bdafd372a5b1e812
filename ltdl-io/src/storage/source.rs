//! What a format gives the reader.

use crate::base::error::Result;
use crate::base::options::Window;
use crate::base::sample::from_half;
use crate::meta::description::Description;

/// What the module of each format returns.
pub(crate) type Opened = (Description, Box<dyn Source>);

/// The samples of an opened file.
pub(crate) trait Source: Send {
    /// Fills `pixels` with the window's samples in `[row, column, band]` order and the machine's
    /// byte order.
    fn read(&mut self, window: &Window, bands: &[usize], pixels: &mut [u8]) -> Result<()>;

    /// How much to ask for at once.
    fn piece_bytes(&self) -> usize {
        4 << 20
    }

    /// The memory that it takes to decode one chunk of the file.
    fn memory(&self) -> u64 {
        0
    }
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
}

//! Images: their samples, windows, blocks and limits, and where they come from and go to.

pub(crate) mod blocks;
mod limits;
mod numbering;
mod sample;
mod stream;
mod window;

pub(crate) use limits::{MOST_BANDS, check_shape, try_image};
pub use numbering::Numbering;
pub use sample::Sample;
pub use stream::{Sink, Source};
pub(crate) use window::{Piece, Window};

//! One module a format. Each has `open`, which gives a `Source`, and `create`, which gives a
//! `Sink`.

pub(crate) mod enmap;
pub(crate) mod envi;
pub(crate) mod fits;
pub(crate) mod folder;
pub(crate) mod hdf5;
pub(crate) mod mat;
pub(crate) mod npy;
pub(crate) mod png;
pub(crate) mod product;
pub(crate) mod sidecars;
pub(crate) mod tiff;
pub(crate) mod zarr;

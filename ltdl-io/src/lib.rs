//! Reads and writes spectral image cubes with their metadata.
//!
//! This crate is internal to the `ltdl` command. It has no stable interface: any release may change
//! it.
//!
//! Every cube is indexed `[row, column, band]`, however its file stores it. [`open`] gives a
//! [`Reader`] of any spatial window; [`create`] gives a [`Writer`] whose output appears only when
//! it is finished; [`copy`] joins the two without loss. A [`Series`] is read and written as frames,
//! each of which is a cube.
//!
//! ```
//! use ltdl_io::{Metadata, ReadOptions, SampleType};
//! use ndarray::Array3;
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("cube.npy");
//! let cube = Array3::from_elem([4, 5, 3], 7.4);
//! let mut writer = ltdl_io::create(&path, [4, 5, 3], SampleType::U16, &Metadata::default())?;
//! writer.write([0, 0], cube.view())?;
//! writer.finish()?;
//!
//! let mut reader = ltdl_io::open(&path, &ReadOptions::default())?;
//! assert_eq!(reader.read_all()?[[3, 4, 2]], 7.0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// Imports run one way: `writer` and `uncertainty`, `alike`, `reader`, `opening` and `missing`, `detect`, `formats`,
// `storage`, `meta`, `base`.
mod alike;
mod base;
mod detect;
mod formats;
mod meta;
mod missing;
mod opening;
mod reader;
mod spectra;
mod storage;
mod uncertainty;
mod writer;

pub use base::error::{Error, ErrorKind, Result};
pub use base::format::Format;
pub use base::options::{Bands, ImageShape, Layout, ReadOptions, Window};
pub use base::sample::SampleType;
pub use formats::zarr::is_store as is_zarr_store;
pub use meta::description::Description;
pub use meta::georeference::Georeference;
pub use meta::metadata::{Interleave, Metadata};
pub use meta::provenance::Provenance;
pub use meta::series::{Series, SeriesAxis};
pub use meta::spectra::Spectra;
pub use reader::{Reader, open};
pub use spectra::{BandGrid, read_names, read_spectra};
pub use uncertainty::Uncertainty;
pub use writer::{Writer, copy, create, replaced_files};

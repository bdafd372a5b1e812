//! The PNG pictures that show a run's work.

mod canvas;
pub mod charts;
pub mod dictionaries;
pub mod files;
mod levels;
mod plot;
pub mod preview;
pub mod recovery;
pub mod spectra;
pub mod subject;

//! The PNG pictures that show a run's work.

mod canvas;
mod dictionaries;
pub mod files;
mod plot;
pub mod preview;

//! The PNG pictures that show a run's work.

mod canvas;
pub mod dictionaries;
mod plot;
pub mod preview;

//! The public interface, on small generated images.

mod config;
mod edges;
mod gaps;
mod models;
mod noise;
mod runs;
mod scene;

//! The page on which a result can be explored: one HTML file that needs no network.
//!
//! This crate is internal to the front ends. It has no stable interface. The script, the style and
//! the markup are in `web/`.

mod document;
mod findings;
mod images;
mod impulses;
mod labels;
mod layer;
mod methods;
mod page;
mod plan;
mod report;
mod rounding;
#[cfg(test)]
mod tests;
mod wording;

pub use document::is_page;
pub use images::Images;
pub use labels::Labels;
pub use page::page;

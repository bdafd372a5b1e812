//! Samples and bands that are no measurements of the scene.

use serde::Serialize;

use crate::image::Piece;

/// Samples and bands that are no measurements of the scene.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Findings {}

impl Findings {
    /// Adds what was found in one tile.
    pub(crate) fn absorb(&mut self, _tile: Self, _piece: &Piece) {}

    /// A sentence for each finding.
    pub(crate) fn sentences(&self) -> Vec<String> {
        Vec::new()
    }
}

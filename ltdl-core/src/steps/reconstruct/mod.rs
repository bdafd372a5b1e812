//! The way back from the subspace.

mod drift;

use ndarray::Array3;

use crate::Result;
use crate::linalg::{flat, flat_mut};
use crate::stage::RunContext;
use crate::steps::subspace::Subspace;
use crate::steps::whitened::Whitened;
use drift::Drift;

/// The pixels in one task. Tuned for speed.
const RUN: usize = 96;

/// Whether the basis may differ from one part of the image to the next.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Bases {
    Local,
    One,
}

/// Replaces the noisy tile with the spectra of `estimate`.
pub(crate) fn reconstruct(
    run: &RunContext<'_>,
    tile: &mut Whitened<'_>,
    subspace: &Subspace,
    estimate: &Array3<f32>,
    bases: Bases,
) -> Result<()> {
    let RunContext { params, runner, .. } = run;
    let Whitened { cube, holes, .. } = tile;
    runner.enter("restoring")?;
    let (count, bands) = subspace.basis.dim();
    // A number of components that the user chose is the rank of the result.
    let drifts = bases == Bases::Local
        && params.grouping
        && params.components == 0
        && subspace.omits_only_noise();
    let is_measured = |pixel: usize| holes.get(pixel) != Some(&true);
    let drift = drifts
        .then(|| Drift::fit(runner, &subspace.basis, cube, estimate, is_measured))
        .transpose()?;
    let runs = flat_mut(cube).chunks_mut(RUN * bands).zip(flat(estimate).chunks(RUN * count));
    runner.each(runs.enumerate(), |(run, (noisy, estimate))| {
        subspace.replace(noisy, estimate);
        drift.iter().for_each(|drift| drift.add(run * RUN, estimate, noisy));
    })
}

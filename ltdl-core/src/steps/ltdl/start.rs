//! What the solver starts from: its dictionaries and its scale.

use ndarray::{Array2, Axis, concatenate};

use super::solver::{Atoms, normalise_atoms, random_dictionary};
use crate::Result;
use crate::config::Params;
use crate::exec::Runner;
use crate::image::blocks::bin;
use crate::linalg::flat;
use crate::report::Dictionaries;
use crate::steps::whitened::Whitened;

/// The dictionaries to start from: those `known` from a model, or random ones.
pub(super) fn first_atoms(
    params: &Params,
    block: [usize; 2],
    basis: &Array2<f32>,
    known: Option<&Dictionaries>,
    active: &[usize],
) -> Atoms {
    let Some(Dictionaries { spatial, spectral, .. }) = known else {
        let mut random = fastrand::Rng::with_seed(params.seed);
        let spatial =
            random_dictionary(block[0] * block[1], params.spatial_redundancy, &mut random);
        return Atoms {
            spatial,
            spectral: random_dictionary(basis.nrows(), params.spectral_redundancy, &mut random),
        };
    };
    let mut spectral = basis.dot(&spectral.select(Axis(0), active));
    // A component that the model's atoms barely reach becomes an atom itself.
    let (reach, directions) =
        crate::linalg::eigen_f64(&spectral.dot(&spectral.t()).mapv(f64::from));
    let lacking: Vec<usize> = (0..reach.len()).filter(|&k| reach[k] < 1e-3).collect();
    let extra = directions.select(Axis(0), &lacking).mapv(|x| x as f32);
    spectral = concatenate![Axis(1), spectral, extra.t()].as_standard_layout().into_owned();
    Atoms { spatial: spatial.clone(), spectral: normalise_atoms(spectral) }
}

/// The darkest level of each band and the range of the signal: the 0 and the 1 of the scale that
/// the paper's weights assume. Means of 4 x 4 pixels keep the noise from widening it.
pub(super) fn floor_and_range(runner: &Runner<'_>, tile: &Whitened<'_>) -> Result<(Vec<f32>, f32)> {
    let binned = bin(runner, &tile.cube, 4)?;
    let bands = binned.dim().2;
    let mut lows = vec![f32::MAX; bands];
    let mut highs = vec![f32::MIN; bands];
    for pixel in flat(&binned).chunks_exact(bands) {
        for ((low, high), &x) in lows.iter_mut().zip(&mut highs).zip(pixel) {
            (*low, *high) = (low.min(x), high.max(x));
        }
    }
    // Zero is the floor of data that reaches down near it; otherwise the data's own floor is.
    let zeros = tile.zero.iter().copied();
    let span = highs.iter().zip(&lows).map(|(high, low)| high - low).fold(1.0, f32::max);
    let near = zeros.clone().zip(&lows).all(|(zero, low)| (-2.0..span).contains(&(low - zero)));
    let floor: Vec<f32> = if near { zeros.collect() } else { lows };
    let range = highs.iter().zip(&floor).map(|(high, floor)| high - floor).fold(1.0, f32::max);
    Ok((floor, range))
}
